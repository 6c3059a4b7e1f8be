"""The chapter's queues and tables."""

import math
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ... import ModelError, PhaseTypeQueue, Population, Simulation, UnstableError, VaryingRateQueue
from ..._base import Floats
from ...laws import Exponential
from .._claims import Claim, at_defaults, observed, placed
from .._simulated import ESTIMATES, Point, Refereed, agrees, light_loads
from .._tables import Rows, ratios, steps, table, tidy, within_reach
from . import _affordable as reach
from . import _claims as judged
from . import _theorems as theory
from ._parameters import Parameters


class Study(Parameters, Refereed):
    """The link of Section 8.

    In the tables an infinite ``priority_arrival_rate`` stands for the M/M/1 limit, and a
    number that is out of reach is NaN.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rates = [*self.priority_arrival_rates, math.inf]
        # The capacity depends on neither the jobs nor the speed of the calls.
        try:
            self.capacity = self._link(1e-200, 1.0).mean_capacity
            self._with_room = self._link(1e-200, 1.0, waiting_room=self.waiting_room)
        except UnstableError:
            raise ModelError(
                f"priority_load={self.priority_load:g} with waiting_room={self.waiting_room} "
                "leaves the jobs no capacity; lower one of them, or add units"
            ) from None

    def queue(self, priority_arrival_rate: float, load: float) -> VaryingRateQueue:
        """The link at this speed of the calls and this load."""
        return self._link(load * self.capacity, priority_arrival_rate)

    can_follow = staticmethod(reach.can_follow)

    @cached_property
    def figure_1(self) -> pd.DataFrame:
        """The mean number of jobs: ``priority_arrival_rate``, ``load``, ``mean``."""
        return self._moments.drop(columns="variance")

    @cached_property
    def figure_2(self) -> pd.DataFrame:
        """Its variance: ``priority_arrival_rate``, ``load``, ``variance``."""
        return self._moments.drop(columns="mean")

    @table("priority_arrival_rate", "jobs", "tail")
    def population_tail(self) -> Rows:
        """The tail of the number of jobs: ``priority_arrival_rate``, ``jobs``, ``tail``."""
        variances = [self._mean_and_variance(rate, self.tail_load)[1] for rate in self._rates]
        longest = 20 * math.sqrt(np.nanmax(variances))
        jobs = np.unique(ratios(1, 10 ** max(1, math.ceil(math.log10(longest))), 41).round())

        def tails(rate: float) -> Floats:
            return self._population(rate, self.tail_load).sf(jobs)

        for rate in self._rates:
            yield rate, jobs.astype(int), within_reach(len(jobs), tails, rate)

    @table("measure", "priority_arrival_rate", "time")
    def percentiles(self) -> Rows:
        """The sojourn at `tail_load`: ``measure``, ``priority_arrival_rate``, ``time``.

        A time is NaN where the backlog is too long for the chain to hold.
        """
        for rate in self.priority_arrival_rates:
            queue = self.queue(rate, self.tail_load)
            median = p99 = math.nan
            if self.can_follow(followed := reach.trimmed(queue, for_moments=False)):
                median, p99 = within_reach(2, followed.sojourn(tol=1e-6).ppf, [0.5, 0.99])
            yield ["median", "mean", "p99"], rate, [median, reach.mean_time(queue), p99]

    @table("priority_arrival_rate", *ESTIMATES)
    def simulated_percentiles(self) -> Rows:
        """Simulated 99th percentiles, by ``priority_arrival_rate``, from longer runs."""
        for _, rate, time in self.percentiles.query("measure == 'p99'").dropna().to_numpy():
            queue = self.queue(rate, self.tail_load)
            if reach.can_simulate(queue, 4 * self.simulated_jobs):
                point = ((rate,), partial(Simulation.quantile, p=0.99), time)
                yield from self._referee(f"p99 {rate:g}", queue, [point], longer=4)

    @table("jobs", "calls", "probability")
    def joint(self) -> Rows:
        """The joint law with the slowest calls: ``jobs``, ``calls``, ``probability``."""
        queue = self.queue(self.priority_arrival_rates[0], self.tail_load)
        law = within_reach(101 * (self.units + 1), reach.joint, queue, 101).reshape(101, -1)
        return ((jobs, range(self.units + 1), law[jobs]) for jobs in (0, 1, 10, 100))

    @cached_property
    def small_link(self) -> VaryingRateQueue:
        """A link with few enough roots to draw."""
        capacity = VaryingRateQueue.priority_link(1e-9, self.small_units, 1, 1).mean_capacity
        return VaryingRateQueue.priority_link(self.tail_load * capacity, self.small_units, 1, 1)

    @table("curve", "z", "eigenvalue")
    def eigenvalue_curves(self) -> Rows:
        """The eigenvalues of T(z) on the small link: ``curve``, ``z``, ``eigenvalue``."""
        z = steps(0, float(f"{1.2 * self.small_link.roots()[-1]:.2g}"), 121)
        return ((k, z, curve) for k, curve in enumerate(self.small_link.eigenvalue_curves(z).T))

    @table("root", "speed", "value")
    def roots_by_speed(self) -> Rows:
        """Its roots in (0, 1) by the speed of the calls: ``root``, ``speed``, ``value``."""
        speeds = ratios(1e-4, 1e4, 33)
        spectra = np.array([theory.sped_up(self.small_link, x).spectrum() for x in speeds])
        return ((k, speeds, root) for k, root in enumerate(spectra.T))

    @table("threshold", "carried", "mean_time", "uncontrolled_time")
    def feedback(self) -> Rows:
        """What feedback buys: ``threshold``, ``carried``, ``mean_time``, ``uncontrolled_time``.

        ``carried`` is the fraction of the traffic that is let in. The last column is the mean
        sojourn if just as much came at a constant rate.
        """

        def compare(link: VaryingRateQueue) -> list[float]:
            queue = reach.for_r(reach.trimmed(link))
            time = queue.sojourn().mean()
            load = queue.population().mean() / time / self.capacity
            plain = reach.mean_time(self.queue(self.priority_arrival_rates[0], load))
            return [load / self.tail_load, time, plain]

        return ((j, *within_reach(3, compare, queue)) for j, queue in self._controlled.items())

    @table("link", "mean_capacity", "mean_jobs")
    def variants(self) -> Rows:
        """Remark 8.1 at one arrival rate: ``link``, ``mean_capacity``, ``mean_jobs``."""
        for name, queue in self._variants.items():
            yield name, queue.mean_capacity, reach.mean_jobs(queue)

    @table("measure", "priority_arrival_rate", "load", *ESTIMATES)
    def simulated(self) -> Rows:
        """Simulated points for Figures 1 and 2: ``measure``, ``priority_arrival_rate``, ``load``.

        Like every simulated table, it ends with ``simulated``, ``low``, ``high`` and ``exact``.
        """
        for rate, load in product(self.priority_arrival_rates, light_loads(self.loads)):
            mean, variance = self._mean_and_variance(rate, load)
            # Poisson arrivals see the queue as it is at a random time.
            points: list[Point] = [
                (("mean", rate, load), lambda run: run.mean(run.present), mean),
                (("variance", rate, load), lambda run: run.var(run.present), variance),
            ]
            if reach.can_simulate(queue := self.queue(rate, load), self.simulated_jobs):
                yield from self._referee(f"{rate:g} {load:g}", queue, points)

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        small, papers_own = self.small_link, at_defaults(self, "units", "priority_load")
        busiest = [self.queue(rate, self.loads[-1]) for rate in self.priority_arrival_rates]
        at_highest_load = partial(replace, self, loads=self.loads[-1:], waiting_room=0)
        others = [at_highest_load(priority_load=k * self.priority_load) for k in (0.5, 1.5)]
        figures = [figure for other in others for figure in (other.figure_1, other.figure_2)]
        mean, variance = self._mean_and_variance(judged.VERY_FAST, self.loads[-1])
        percentiles = agrees("Section 9, on the sojourn", self.simulated_percentiles)
        return placed(
            ("the-model", theory.stability(small)),
            (
                "the-mean-and-the-variance",
                observed(judged.convergence("Figure 1", self.figure_1, mean), papers_own),
                observed(judged.convergence("Figure 2", self.figure_2, variance), papers_own),
                agrees("Figures 1 and 2, by simulation", self.simulated),
                judged.other_priority_loads(figures),
                judged.PICTURES,
            ),
            ("the-main-result", judged.two_forms(busiest), judged.roots(busiest)),
            ("the-main-result", *theory.expansion_claims(small)),
            ("the-roots", *theory.spectral_claims(small)),
            ("slow-and-fast-environments", *theory.limit_claims(small)),
            ("feedback", *theory.feedback_claims(small)),
            ("feedback", self._simulate("Section 7", self._controlled)),
            ("reserved-units-and-a-waiting-room", self._simulate("Remark 8.1", self._variants)),
            ("past-the-paper-how-slow-are-the-slow-cases", percentiles),
        )

    def _simulate(self, where: str, queues: dict[Any, VaryingRateQueue]) -> Claim:
        """Whether a simulation of each queue gives its mean sojourn."""
        rows = []
        for key, queue in queues.items():
            if reach.can_simulate(queue, self.simulated_jobs):
                point = ((), Simulation.mean, reach.mean_time(queue))
                rows += self._referee(f"{where} {key}", queue, [point])
        return agrees(where, tidy(rows, *ESTIMATES))

    @cached_property
    def _controlled(self) -> dict[int, VaryingRateQueue]:
        link = self.queue(self.priority_arrival_rates[0], self.tail_load)
        rates = link.service_rates, link.up_rates, link.down_rates
        throttled = partial(VaryingRateQueue, self.throttle * link.arrival_rate, *rates)
        return {j: throttled([link.arrival_rate] * j) for j in self.feedback_thresholds}

    @cached_property
    def _variants(self) -> dict[str, VaryingRateQueue]:
        rate = self.priority_arrival_rates[len(self.priority_arrival_rates) // 2]
        link = partial(self._link, self.tail_load * self._with_room.mean_capacity, rate)
        return {
            "plain": link(),
            "reserved units": link(reserved_units=self.reserved_units),
            "waiting room": link(waiting_room=self.waiting_room),
            "both": link(waiting_room=self.waiting_room, reserved_units=self.reserved_units),
        }

    def _link(self, arrival_rate: float, rate: float, **variant: int) -> VaryingRateQueue:
        """The link with calls at this `rate`. A `variant` has reserved units or a waiting room."""
        calls = rate, rate / self.priority_load
        return VaryingRateQueue.priority_link(arrival_rate, self.units, *calls, **variant)

    def _population(self, rate: float, load: float) -> Population:
        if math.isinf(rate):
            return PhaseTypeQueue(load, Exponential(1.0)).population()
        return reach.population(self.queue(rate, load))

    def _mean_and_variance(self, rate: float, load: float) -> Floats:
        return within_reach(2, lambda: [(n := self._population(rate, load)).mean(), n.var()])

    @table("priority_arrival_rate", "load", "mean", "variance")
    def _moments(self) -> Rows:
        return ((*key, *self._mean_and_variance(*key)) for key in product(self._rates, self.loads))
