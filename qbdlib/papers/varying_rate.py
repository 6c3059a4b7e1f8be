"""Núñez Queija (1997), Steady-state analysis of a queue with varying service rate."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import ConvergenceError, TooLargeError
from ..laws import Exponential
from ..queues import PhaseTypeQueue, Population, VaryingRateQueue
from . import _parameters as parameters
from ._claims import Claim, agreement, judge, not_applicable, not_checkable, number, tally

__all__ = ["Study"]

_LOADS = parameters.steps(0.05, 0.95, 19)
_Measure = Callable[[VaryingRateQueue, int], float]


class Study:
    """The link of Section 8.

    Args:
        units: The number of service units, N.
        priority_load: The offered load of the priority calls, ρ_Y = ν / η.
        priority_arrival_rates: The values of ν. The paper's text omits them, so these are ours.
        loads: The loads, as fractions of the mean capacity that the calls leave.
        tail_load: The load at which the tail of the population is shown.

    In the tables an infinite ``priority_arrival_rate`` stands for the M/M/1 limit.
    """

    def __init__(
        self,
        units: int = 17,
        priority_load: float = 10.0,
        priority_arrival_rates: ArrayLike = (0.1, 1.0, 10.0, 100.0),
        loads: ArrayLike = _LOADS,
        tail_load: float = 0.5,
    ) -> None:
        self.units = check.whole("units", units, 1)
        self.priority_load = check.positive("priority_load", priority_load)
        self.priority_arrival_rates = parameters.values(
            "priority_arrival_rates", priority_arrival_rates
        )
        self.loads = parameters.stable("loads", parameters.values("loads", loads))
        self.tail_load = parameters.stable("tail_load", check.positive("tail_load", tail_load))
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

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        return [
            self._ordering("Figure 1", "mean"),
            self._ordering("Figure 2", "variance"),
            self._two_forms(),
            self._roots(),
            *self._fast_limit(),
            not_checkable(
                "Figures 1 and 2",
                "The printed curves belong to several values of ν.",
                "The text does not give the values, and we have not compared with the pictures.",
            ),
        ]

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
                "Theorem 4.5, Remark 4.1",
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

    def _fast_limit(self) -> list[Claim]:
        load = self.loads[len(self.loads) // 2]
        queue = self.queue(1e10 * self.units * max(self.priority_load, 1), load)
        roots = queue.spectrum()
        rate = queue.arrival_rate / roots[-1]
        return [
            judge(
                "Theorem 6.2",
                "In a fast environment the largest root tends to the load, and the others to 0.",
                [abs(roots[-1] - load) < 1e-6, roots[-2] < 1e-6],
                f"At load {load:g} and ν = {queue.up_rates[0]:g} the largest root is "
                f"{roots[-1]:.6f} and the next is {roots[-2]:.6f}.",
            ),
            judge(
                "Before Theorem 6.2",
                "The limiting M/M/1 queue has the service rate 1 / Σ pᵢμᵢ.",
                math.isclose(rate, 1 / self.capacity, rel_tol=1e-5),
                f"That queue behaves as if served at rate {number(rate)}. Here Σ pᵢμᵢ is "
                f"{number(self.capacity)} and its reciprocal is {number(1 / self.capacity)}. "
                "The theorem itself uses Σ pᵢμᵢ.",
            ),
        ]
