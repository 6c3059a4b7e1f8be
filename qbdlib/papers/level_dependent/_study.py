"""The chapter's queues and tables."""

import math
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ... import ConvergenceError, Estimate, LevelDependentQueue, ModelError, Simulation
from ... import _checks as check
from .._claims import Claim, placed
from .._simulated import ESTIMATES, Point, Refereed, agrees, near
from .._tables import Rows, ratios, steps, table, within_reach
from . import _claims as judged
from . import _examples as examples
from . import _proportionality
from . import _theorems as theory
from ._matrices import Matrices
from ._parameters import Parameters

_ADMISSIONS = ("integrated", "mixed")
# Section 7 measures errors up to five mean sizes. Whether a line lies above is tested further out.
_SIZES = np.array([0.02, 0.05, *steps(0.1, 5, 50)])
_LARGE_SIZES = np.array([7, 10, 15, 20, 30, 60.0])
# The library takes far larger links, but the chapter's many questions would then need minutes.
_MOST_STATES, _MOST_STATES_IN_MAPS = 50_000, 15_000
# With more calls than this for each transfer, a simulation spends too long on the environment.
_MOST_CALLS_PER_JOB = 20
# A run must expect this many losses before its interval for their fraction can be trusted.
_FEWEST_LOSSES = 1000


class Study(Parameters, Refereed):
    """A link for calls and transfers, and some small examples. All of the values are ours.

    A call needs one unit of capacity, and a transfer has an exponential size with mean 1.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        slow = self.peak_rates < self.minimum_rate
        check.refuse("peak_rates", self.peak_rates, slow, "must be at least minimum_rate")
        fewest = self.phase_counts[0]
        integrated, mixed = (self._capacity_for(name, fewest) for name in _ADMISSIONS)
        if min(integrated, self.reserved_fraction * mixed) < self.minimum_rate:
            raise ModelError(
                f"phase_counts[0]={fewest} makes a link too small for a transfer; "
                "raise it or reserved_fraction, or lower minimum_rate"
            )
        if self.reserved_fraction * self.capacity < self.minimum_rate * (1 - 1e-12):
            raise ModelError(
                f"capacity={self.capacity:g} with reserved_fraction={self.reserved_fraction:g} "
                "reserves too little for a transfer; raise one of them, or lower minimum_rate"
            )
        self._check_states(f"capacity={self.capacity:g}", self.capacity, _MOST_STATES)
        self._check_states(f"phase_counts[0]={fewest}", fewest, _MOST_STATES_IN_MAPS)
        rates = self.capacity, self.call_service_rate, self.peak_rate
        self._links = {name: self._link(name, *rates) for name in _ADMISSIONS}
        self._examples = examples.queues(self.example_rate, self.example_levels)

    def link(self, admission: str) -> LevelDependentQueue:
        """The link under "integrated" or "mixed" admission."""
        return self._links[check.choice("admission", admission, _ADMISSIONS)]

    @table("time", "service", "jobs", "capacity")
    def figure_2(self) -> Rows:
        """A path, with a row for each jump: ``time``, ``service``, ``jobs``, ``capacity``."""
        return examples.path(self._examples["environment"], self.seed)

    @table("admission", "curve", "size", "mean")
    def mean_by_size(self) -> Rows:
        """The mean sojourn and its two lines: ``admission``, ``curve``, ``size``, ``mean``."""
        sizes = steps(0, 5, 51)
        for admission, queue in self._links.items():
            yield admission, "exact", sizes, queue.sojourn(sizes).mean()
            yield admission, "tangent", sizes, queue.tangent()(sizes)
            yield admission, "asymptote", sizes, queue.asymptote()(sizes)

    @table("admission", "line", "size", "error")
    def line_errors(self) -> Rows:
        """Each line's excess in percent: ``admission``, ``line``, ``size``, ``error``."""
        sizes = ratios(0.01, 100, 41)
        for admission, queue in self._links.items():
            for line, errors in zip(("tangent", "asymptote"), _errors(queue, sizes), strict=True):
                yield admission, line, sizes, errors

    @cached_property
    def error_map(self) -> pd.DataFrame:
        """Errors in percent, by ``admission``, ``peak_rate``, ``phases`` and ``call_service_rate``.

        ``tangent_error`` and ``approximation_error`` are the largest in size, for sizes up to 5.
        ``tangent_lowest`` and ``asymptote_lowest`` are negative if that line dips below the mean at
        a size up to 60. A number of phases is left out if any of its links is out of reach.
        """
        rows, small = [], slice(len(_SIZES))
        sizes = np.append(_SIZES, _LARGE_SIZES)
        counts = [n for n in self.phase_counts if self._states(n) <= _MOST_STATES_IN_MAPS]
        for key in product(_ADMISSIONS, self.peak_rates, counts, self.call_service_rates):
            admission, peak, phases, speed = key
            queue = self._link(admission, self._capacity_for(admission, phases), speed, peak)
            errors = _errors(queue, sizes)
            largest = np.abs([errors[0, small], errors[:, small].min(axis=0)]).max(axis=1)
            rows.append((*key, *largest, *errors.min(axis=1)))
        keys = ["admission", "peak_rate", "phases", "call_service_rate"]
        measures = ["tangent_error", "approximation_error", "tangent_lowest", "asymptote_lowest"]
        maps = pd.DataFrame(rows, columns=keys + measures)
        maps = maps.groupby("phases").filter(lambda links: links.notna().all(axis=None))
        if maps.empty:
            raise ConvergenceError(
                "the maps are out of reach at every number of phases; use call_service_rates "
                "nearer to 1"
            )
        return maps

    @table("example", "size", "slowdown")
    def proportionality(self) -> Rows:
        """The mean sojourn per unit of size: ``example``, ``size``, ``slowdown``."""
        sizes = ratios(0.1, 1000, 33)
        for name, queue in self._examples.items():
            yield name, sizes, examples.slowdown(queue, sizes)
        queue = self._examples["arrivals by level"]
        found = examples.at_random_times(queue)
        yield "added at a random time", sizes, examples.slowdown(queue, sizes, found)

    @table("terms", "size", "slowdown")
    def taylor_sums(self) -> Rows:
        """The Taylor sums of Remark 7.5, per unit of size: ``terms``, ``size``, ``slowdown``.

        They are for the small queue with an environment. The exact mean has infinitely many terms.
        """
        queue, sizes = self._examples["environment"], steps(0.05, 2, 40)
        paper = Matrices(queue)
        for terms in (1, 2, 3, 6):
            yield terms, sizes, [paper.taylor(size, terms)[-1] / size for size in sizes]
        yield math.inf, sizes, examples.slowdown(queue, sizes)

    @table("admission", "blocked", "mean", "p50", "p99")
    def service_levels(self) -> Rows:
        """What a transfer can expect: ``admission``, ``blocked``, ``mean``, ``p50``, ``p99``."""
        for name, queue in self._links.items():
            time, blocked = queue.sojourn(), queue.blocking_probability()
            yield name, blocked, time.mean(), *within_reach(2, time.ppf, [0.5, 0.99])

    @table("queue", "size", *ESTIMATES)
    def simulated(self) -> Rows:
        """Simulated means near a size, on the links and with outages: ``queue``, ``size``."""
        for name, queue in self._simulable.items():
            points = [
                ((name, size), partial(_simulated_mean, size=size), queue.sojourn(size).mean())
                for size in (0.5, 1.5, 2.5, 3.5, 4.5)
            ]
            yield from self._referee(name, queue, points)

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        small, outages = (Matrices(self._examples[name]) for name in ("environment", "outages"))
        # The job must outlast the calls at its top speed, and the swings of the longest queue.
        slowest = max(min(self.peak_rate, self.capacity), self.capacity / self.minimum_rate / 10, 1)
        large = 1000 * slowest / min(self.call_service_rate, 1)
        return placed(
            ("the-model", judged.DIAGRAMS),
            ("the-model", agrees("Theorem 3.1 and Remark 7.1, by simulation", self._overall_runs)),
            ("the-main-result", *theory.main_claims(small)),
            ("the-main-result", judged.asymptote(self._links.values(), large)),
            ("two-clocks", agrees("Theorem 4.1", self.simulated), *theory.clock_claims(small)),
            ("how-good-are-the-lines", *judged.line_claims(self.error_map)),
            ("how-good-are-the-lines", judged.covered(small.queue.service), judged.EXPERIMENTS),
            ("more-terms-than-the-tangent", *theory.series_claims(small)),
            (
                "when-is-the-mean-proportional-to-the-size",
                *_proportionality.claims(self._examples),
                agrees("Our answer to Remark 6.1", self._proportional_runs),
            ),
            ("outages", *theory.outage_claims(outages)),
            ("a-model-of-your-own", *theory.worked_claims(small.queue)),
        )

    @property
    def _simulable(self) -> dict[str, LevelDependentQueue]:
        """The links are left out if a run would spend too long on their calls."""
        if not self.simulated_jobs:
            return {}
        quick = self.call_load * self.call_service_rate < _MOST_CALLS_PER_JOB * self.transfer_load
        return {**(self._links if quick else {}), "outages": self._examples["outages"]}

    @table(*ESTIMATES)
    def _overall_runs(self) -> Rows:
        """The mean, the 99th percentile, and the shares of the jobs that are alone or lost."""
        for name, queue in self._simulable.items():
            sojourn, blocked = queue.sojourn(), queue.blocking_probability()
            points: list[Point] = [
                ((), Simulation.mean, sojourn.mean()),
                ((), lambda run: run.quantile(0.99), within_reach(1, sojourn.ppf, 0.99)[0]),
                ((), lambda run: run.mean(run.present == 0), queue.after_arrival(1)[0].sum()),
            ]
            if blocked * self.simulated_jobs > _FEWEST_LOSSES:
                points.append(((), Simulation.blocking_probability, blocked))
            yield from self._referee(f"whole {name}", queue, points)

    @table(*ESTIMATES)
    def _proportional_runs(self) -> Rows:
        """Our answer to Remark 6.1: small and large jobs lie on one line through the origin."""
        queue = self._examples["arrivals by level"]
        slope = queue.asymptote().slope
        points = [((), partial(_simulated_mean, size=x), slope * x) for x in (0.1, 1, 3)]
        return self._referee("arrivals by level", queue, points)

    def _states(self, capacity: float) -> int:
        """About how many the integrated link has, which is the larger."""
        return round(min((capacity / self.minimum_rate + 1) * (capacity / 2 + 1), 1e18))

    def _check_states(self, given: str, capacity: float, most: int) -> None:
        """Refuse a link with too many states, and blame the parameter that was `given`."""
        what = f"with {given}, the link's number of states"
        check.at_most(what, self._states(capacity), most, "lower it, or raise minimum_rate")

    def _capacity_for(self, admission: str, phases: int) -> float:
        return (phases - 1) / (1 - self.reserved_fraction * (admission == "mixed"))

    def _link(
        self, admission: str, capacity: float, speed: float, peak: float
    ) -> LevelDependentQueue:
        rates = (self.transfer_load * capacity, capacity, self.call_load * capacity * speed, speed)
        limits: dict[str, Any] = {"minimum_rate": self.minimum_rate, "peak_rate": peak}
        if admission == "integrated":
            return LevelDependentQueue.integrated_link(*rates, **limits)
        reserved = self.reserved_fraction * capacity
        return LevelDependentQueue.mixed_link(*rates, reserved=reserved, **limits)


def _simulated_mean(run: Simulation, size: float) -> Estimate:
    """The mean sojourn at a size, from the slowdowns of the jobs that are near it."""
    scaled = run.sojourn_times * size / np.maximum(run.sizes, size / 2)
    return run.mean(scaled, where=near(run, size))


def _errors(queue: LevelDependentQueue, sizes: np.ndarray) -> np.ndarray:
    """The excess of the tangent and of the asymptote over the mean, in percent, as two rows."""

    def excess() -> np.ndarray:
        lines = np.array([queue.tangent()(sizes), queue.asymptote()(sizes)])
        return 100 * (lines / queue.sojourn(sizes).mean() - 1)

    return within_reach(2 * len(sizes), excess).reshape(2, -1)
