"""Núñez Queija (1997), Steady-state analysis of a queue with varying service rate."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ConvergenceError, TooLargeError
from ..laws import Exponential
from ..queues import PhaseTypeQueue, Population, VaryingRateQueue
from ..simulation import Simulation
from . import _parameters as parameters
from . import _simulated as simulated
from . import _varying_theory as theory
from ._claims import (
    Claim,
    Verdict,
    agreement,
    judge,
    not_applicable,
    not_checkable,
    number,
    placed,
    tally,
)
from ._declared.varying_rate import Parameters

__all__ = ["Study"]

# With more than this, a simulation spends too long on the environment.
_MOST_CALLS_PER_JOB = 10
_Measure = Callable[[VaryingRateQueue, int], float]


class Study(Parameters):
    """The link of Section 8.

    In the tables an infinite ``priority_arrival_rate`` stands for the M/M/1 limit.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._referee = simulated.Referee(self.simulated_jobs, self.seed)
        # The capacity depends on neither the jobs nor the speed of the calls.
        self.capacity = self._link(1e-200, 1.0).mean_capacity

    def queue(self, priority_arrival_rate: float, load: float) -> VaryingRateQueue:
        """The link at this speed of the calls and this load."""
        return self._link(load * self.capacity, priority_arrival_rate)

    @cached_property
    def figure_1(self) -> pd.DataFrame:
        """The mean number of jobs: ``priority_arrival_rate``, ``load``, ``mean``."""
        return self._moments.drop(columns="variance")

    @cached_property
    def figure_2(self) -> pd.DataFrame:
        """Its variance: ``priority_arrival_rate``, ``load``, ``variance``."""
        return self._moments.drop(columns="mean")

    @cached_property
    def population_tail(self) -> pd.DataFrame:
        """The tail of the number of jobs: ``priority_arrival_rate``, ``jobs``, ``tail``."""
        populations = {rate: self._population(rate, self.tail_load) for rate in self._rates}
        longest = 20 * max(population.std() for population in populations.values())
        jobs = np.unique(
            parameters.ratios(1, 10 ** max(1, math.ceil(math.log10(longest))), 41).round()
        )
        rows = [
            (rate, int(n), tail)
            for rate, population in populations.items()
            for n, tail in zip(jobs, population.sf(jobs), strict=True)
        ]
        return pd.DataFrame(rows, columns=["priority_arrival_rate", "jobs", "tail"])

    @cached_property
    def percentiles(self) -> pd.DataFrame:
        """The sojourn at `tail_load`: ``measure``, ``priority_arrival_rate``, ``time``.

        A time is NaN where the backlog is too long for the chain to hold.
        """
        rows = []
        for rate in self.priority_arrival_rates:
            sojourn = self.queue(rate, self.tail_load).sojourn(tol=1e-6)
            median, p99 = parameters.within_reach(2, sojourn.ppf, [0.5, 0.99])
            rows += [("median", rate, median), ("mean", rate, sojourn.mean()), ("p99", rate, p99)]
        return pd.DataFrame(rows, columns=["measure", "priority_arrival_rate", "time"])

    @cached_property
    def simulated_percentiles(self) -> pd.DataFrame:
        """Simulated 99th percentiles, by ``priority_arrival_rate``, from longer runs."""
        rows = []
        for _, rate, time in self.percentiles.query("measure == 'p99'").dropna().to_numpy():
            queue = self.queue(rate, self.tail_load)
            if rate < _MOST_CALLS_PER_JOB * queue.arrival_rate:
                point = ((rate,), partial(Simulation.quantile, p=0.99), time)
                rows += self._referee.rows(f"p99 {rate:g}", queue, [point], longer=4)
        return simulated.frame(rows, "priority_arrival_rate")

    @cached_property
    def joint(self) -> pd.DataFrame:
        """The joint law with the slowest calls: ``jobs``, ``calls``, ``probability``."""
        law = self.queue(self.priority_arrival_rates[0], self.tail_load).joint(101)
        rows = [(jobs, *pair) for jobs in (0, 1, 10, 100) for pair in enumerate(law[jobs])]
        return pd.DataFrame(rows, columns=["jobs", "calls", "probability"])

    @cached_property
    def small_link(self) -> VaryingRateQueue:
        """A link with few enough roots to draw."""
        capacity = VaryingRateQueue.priority_link(1e-9, self.small_units, 1, 1).mean_capacity
        return VaryingRateQueue.priority_link(self.tail_load * capacity, self.small_units, 1, 1)

    @cached_property
    def eigenvalue_curves(self) -> pd.DataFrame:
        """The eigenvalues of T(z) on the small link: ``curve``, ``z``, ``eigenvalue``."""
        return theory.curves(self.small_link)

    @cached_property
    def roots_by_speed(self) -> pd.DataFrame:
        """Its roots in (0, 1) by the speed of the calls: ``root``, ``speed``, ``value``."""
        return theory.roots_by_speed(self.small_link)

    @cached_property
    def feedback(self) -> pd.DataFrame:
        """What feedback buys: ``threshold``, ``carried``, ``mean_time``, ``uncontrolled_time``.

        ``carried`` is the fraction of the traffic that is let in. The last column is the mean
        sojourn if just as much came at a constant rate.
        """
        rows = []
        for threshold, queue in self._controlled.items():
            time = queue.sojourn().mean()
            load = queue.population().mean() / time / self.capacity
            plain = self.queue(self.priority_arrival_rates[0], load).sojourn().mean()
            rows.append((threshold, load / self.tail_load, time, plain))
        return pd.DataFrame(
            rows, columns=["threshold", "carried", "mean_time", "uncontrolled_time"]
        )

    @cached_property
    def variants(self) -> pd.DataFrame:
        """Remark 8.1 at one arrival rate: ``link``, ``mean_capacity``, ``mean_jobs``."""
        rows = [
            (name, q.mean_capacity, q.population().mean()) for name, q in self._variants.items()
        ]
        return pd.DataFrame(rows, columns=["link", "mean_capacity", "mean_jobs"])

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """Simulated points for Figures 1 and 2: ``measure``, ``priority_arrival_rate``, ``load``.

        Like every simulated table, it ends with ``simulated``, ``low``, ``high`` and ``exact``.
        """
        rows = []
        for rate, load in product(self.priority_arrival_rates, simulated.some(self.loads)):
            queue = self.queue(rate, load)
            # Poisson arrivals see the queue as it is at a random time.
            points: list[simulated.Point] = [
                (
                    ("mean", rate, load),
                    lambda run: run.mean(run.present),
                    queue.population().mean(),
                ),
                (
                    ("variance", rate, load),
                    lambda run: run.var(run.present),
                    queue.population().var(),
                ),
            ]
            if rate < _MOST_CALLS_PER_JOB * queue.arrival_rate:
                rows += self._referee.rows(f"{rate:g} {load:g}", queue, points)
        return simulated.frame(rows, "measure", "priority_arrival_rate", "load")

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        small = self.small_link
        return [
            *placed("the-model", self._two_forms(), self._roots(), self._stability()),
            *placed(
                "the-mean-and-the-variance",
                self._ordering("Figure 1", "mean"),
                self._ordering("Figure 2", "variance"),
                simulated.agrees("Figures 1 and 2", self.simulated),
                self._other_priority_loads(),
                not_checkable(
                    "Figures 1 and 2",
                    "The printed curves belong to several values of ν.",
                    "The text does not give the values, and we have not compared with "
                    "the pictures.",
                ),
            ),
            *placed("the-joint-law", *theory.expansion_claims(small)),
            *placed("the-roots", *theory.spectral_claims(small)),
            *placed("slow-and-fast-environments", *theory.limit_claims(small)),
            *placed(
                "feedback",
                *theory.feedback_claims(small),
                self._simulate("Section 7", self._controlled),
            ),
            *placed(
                "reserved-units-and-a-waiting-room", self._simulate("Remark 8.1", self._variants)
            ),
            *placed(
                "past-the-paper-how-slow-are-the-slow-cases",
                simulated.agrees(
                    "The closing question, on the sojourn", self.simulated_percentiles
                ),
            ),
        ]

    @cached_property
    def _controlled(self) -> dict[int, VaryingRateQueue]:
        link = self.queue(self.priority_arrival_rates[0], self.tail_load)
        rates = link.service_rates, link.up_rates, link.down_rates
        return {
            j: VaryingRateQueue(self.throttle * link.arrival_rate, *rates, [link.arrival_rate] * j)
            for j in self.feedback_thresholds
        }

    @cached_property
    def _variants(self) -> dict[str, VaryingRateQueue]:
        rate = self.priority_arrival_rates[len(self.priority_arrival_rates) // 2]
        link = partial(
            VaryingRateQueue.priority_link,
            units=self.units,
            priority_arrival_rate=rate,
            priority_service_rate=rate / self.priority_load,
        )
        arrival = self.tail_load * link(1e-200, waiting_room=self.waiting_room).mean_capacity
        return {
            "plain": link(arrival),
            "reserved units": link(arrival, reserved_units=self.reserved_units),
            "waiting room": link(arrival, waiting_room=self.waiting_room),
            "both": link(
                arrival, reserved_units=self.reserved_units, waiting_room=self.waiting_room
            ),
        }

    def _simulate(self, where: str, queues: dict[Any, VaryingRateQueue]) -> Claim:
        rows = [
            row
            for key, queue in queues.items()
            if queue.up_rates[0] < _MOST_CALLS_PER_JOB * queue.arrival_rate
            for row in self._referee.rows(
                f"{where} {key}", queue, [((), Simulation.mean, queue.sojourn().mean())]
            )
        ]
        return simulated.agrees(where, simulated.frame(rows))

    def _stability(self) -> Claim:
        rate = self.priority_arrival_rates[-1]
        means = [self.queue(rate, 1 - gap).population().mean() for gap in (1e-4, 1e-5)]
        return judge(
            "(2.5)",
            "The queue is stable up to the mean capacity, and no further.",
            means[1] > 5 * means[0],
            f"At the loads 0.9999 and 0.99999 the mean is {number(means[0])} and "
            f"{number(means[1])}.",
        )

    def _other_priority_loads(self) -> Claim:
        falls = [
            Study(self.units, load, self.priority_arrival_rates, self.loads[-1:])
            ._ordering("", column)
            .verdict
            == Verdict.REPRODUCED
            for load in (self.priority_load / 2, self.priority_load * 1.5)
            for column in ("mean", "variance")
        ]
        return judge(
            "Section 8",
            "The figures have the same form for other values of ρ_Y.",
            falls,
            f"At half and at one and a half times ρ_Y, {tally(falls)} keep the order of "
            "their curves.",
        )

    @property
    def _rates(self) -> list[float]:
        return [*self.priority_arrival_rates, math.inf]

    def _link(self, arrival_rate: float, rate: float) -> VaryingRateQueue:
        return VaryingRateQueue.priority_link(
            arrival_rate, self.units, rate, rate / self.priority_load
        )

    def _population(self, rate: float, load: float) -> Population:
        if math.isinf(rate):
            return PhaseTypeQueue(load, Exponential(1.0)).population()
        return self.queue(rate, load).population()

    @cached_property
    def _moments(self) -> pd.DataFrame:
        rows = []
        for rate in self._rates:
            for load in self.loads:
                population = self._population(rate, load)
                rows.append((rate, load, population.mean(), population.var()))
        return pd.DataFrame(rows, columns=["priority_arrival_rate", "load", "mean", "variance"])

    def _ordering(self, where: str, column: str) -> Claim:
        curves = self._moments[column].to_numpy().reshape(len(self._rates), -1)
        falls = (curves[1:] <= curves[:-1] * (1 + 1e-8)).all(axis=0)
        path = ", ".join(map(number, curves[:-1, -1]))
        return judge(
            where,
            f"The {column} falls as ν grows, and the M/M/1 curve is the lowest.",
            falls,
            f"It does at {tally(falls)} loads. At load {self.loads[-1]:g} it goes {path}, "
            f"against {number(curves[-1, -1])} for M/M/1.",
        )

    @cached_property
    def _busiest(self) -> list[VaryingRateQueue]:
        return [self.queue(rate, self.loads[-1]) for rate in self.priority_arrival_rates]

    def _two_forms(self) -> Claim:
        return self._against_r(
            ("(3.1) and (3.3)", "The spectral expansion equals the matrix-geometric form."),
            lambda queue, k: queue.population(method="spectral").moment(k),
            lambda queue, k: queue.population(method="matrix_geometric").moment(k),
            "the first two moments by both methods",
        )

    def _roots(self) -> Claim:
        return self._against_r(
            (
                "Section 3",
                "det T(z) has N + 1 roots in (0, 1), the eigenvalues of R.",
            ),
            lambda queue, k: np.sum(queue.spectrum() ** k),
            lambda queue, k: np.trace(np.linalg.matrix_power(queue.rate_matrix(), k)),
            f"the first two power sums of the {self.units + 1} roots, and the traces of R and R²,",
        )

    def _against_r(
        self, claim: tuple[str, str], first: _Measure, second: _Measure, what: str
    ) -> Claim:
        try:
            values = [
                [[f(queue, k) for k in (1, 2)] for queue in self._busiest] for f in (first, second)
            ]
        except (ConvergenceError, TooLargeError) as error:
            return not_applicable(*claim, f"One method is out of reach: {error}.")
        return agreement(
            *claim, values[0], values[1], f"At load {self.loads[-1]:g} and every ν, {what}"
        )
