"""The methods of Núñez Queija (1999): outages, relative costs, and the series of Section 7.

With G* and R as in `by_resolvent`, let π* G* = 0. The mean sojourn of a job of the size τ, by start
state, solves R m' = G* m + 1. It approaches the line τ / (π* R 1) + γ, whose relative costs solve

    -G* γ = 1 - R 1 / (π* R 1),     π* R γ = 0.

The series come from uniformizing R⁻¹ G* on the axis of service, after the states with no service
have been eliminated.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._base import EPS, Floats, unwrap
from ..._progress import tracked
from ..._results.question import require, unsupported
from ...numerics.markov._elimination import closed_classes
from ...numerics.markov._poisson import poisson_mixture, poisson_range
from ...numerics.markov._qbd import stationary_by_levels
from ...numerics.markov._resolvent import Resolvent
from ...numerics.markov._uniformization import MAX_WORK, STEP_OVERHEAD
from .tagged_job import TaggedJob

# A step of the series is not compiled. It makes about this many passes over the states, and its
# overhead is an empirical multiple of a compiled step's. Both say only when to refuse.
_PER_STATE, _OVERHEAD = 8, 4 * STEP_OVERHEAD


@dataclass(frozen=True)
class Line:
    """A line with a ``slope`` and an ``offset``. Call it with job sizes to get its values."""

    slope: float
    offset: float

    def __call__(self, size: ArrayLike) -> Any:
        return unwrap(self.offset + self.slope * check.rates("size", size, None, zero=True))


@dataclass(frozen=True)
class Asymptote(Line):
    """The line that the mean sojourn approaches as the job grows.

    Its ``slope`` is 1 / (c* - ρ*) and its ``offset`` is γ. With one permanent job present, c* is
    the mean ``capacity`` and ρ* is the ``load`` that the other jobs bring.
    """

    capacity: float
    load: float


class Outages:
    """The passages through the states in which the job gets no service (Lemmas 5.1 and 5.2)."""

    def __init__(self, job: TaggedJob, s: complex = 0.0) -> None:
        self._job, self._running = job, job.speeds > 0
        # S₀* in Section 5.
        self._stalled = stalled = np.flatnonzero(job.speeds == 0)
        if len(stalled):
            rows = job.jumps[stalled]
            self._ends = rows.multiply(self._running).tocsr()
            self._solve = Resolvent(rows[:, stalled], self._ends.sum(axis=1) + s, EPS)

    def complete(self, values: Any, costs: Any) -> Any:
        """Replace the stalled entries by the cost until service resumes, plus the value there."""
        if len(self._stalled):
            values[self._stalled] = self._solve(self._ends @ values + costs[self._stalled])
        return values

    def moments(self, k: int) -> list[float]:
        """The moments 0 to k of the sojourn of a vanishing job."""
        vector, moments = self._job.one, [1.0]
        for j in range(1, k + 1):
            vector = self.complete(np.zeros(len(vector)), j * vector)
            moments.append(float(self._job.start @ vector))
        return moments

    def transform(self) -> complex:
        """The transform of that sojourn."""
        ones = self._job.one + 0j
        return complex(self._job.start @ self.complete(ones, 0 * ones))

    def per_service(self, values: Floats) -> Floats:
        """Rates in real time as rates per unit of service; 0 in the stalled states."""
        return np.divide(values, self._job.speeds, out=np.zeros(len(values)), where=self._running)


def tangent(job: TaggedJob) -> Line:
    """The tangent of the mean sojourn at the size 0 (Remarks 7.3 and 7.5)."""
    outages, nothing = Outages(job), np.zeros(len(job.one))
    waits = outages.complete(nothing.copy(), job.one)
    slopes = outages.complete(outages.per_service(1 + job.jumps @ waits), nothing)
    return Line(float(job.start @ slopes), float(job.start @ waits))


def relative_costs(job: TaggedJob) -> tuple[Floats, float, Floats]:
    """π*, the slope 1 / (c* - ρ*) and the vector γ of Corollaries 3.3, 5.2 and 5.3."""
    if len(closed_classes(job.jumps)) > 1:
        raise unsupported(
            "the asymptote when a permanent job leaves the queue no single steady state"
        )
    law = stationary_by_levels(job.jumps, job.levels)
    slope = 1 / (law @ job.speeds)
    # (3.7) fixes γ up to a constant. Holding the likeliest state at 0 keeps the system well posed.
    free = np.arange(len(law)) != law.argmax()
    costs = np.zeros(len(law))
    if free.any():
        rows = job.jumps[free]
        solve = Resolvent(rows[:, free], rows[:, ~free].sum(axis=1), EPS)
        costs[free] = solve((1 - slope * job.speeds)[free])
    return law, float(slope), costs - slope * (law * job.speeds) @ costs


def series_moments(job: TaggedJob, k: int, sizes: Floats, tol: float) -> Floats:
    """The series (7.2), summed by parts and carried to any order. No term is negative."""
    values, steps = _series(job, np.zeros((k, len(job.one))), job.one, sizes)
    require(4 * EPS * (steps + 16), tol, f"moment {k} by uniformization")
    return values


def relative_cost_mean(job: TaggedJob, sizes: Floats, tol: float) -> Floats:
    """The form (7.3): the asymptote, less what is left of γ after this much service."""
    _, slope, costs = relative_costs(job)
    left, steps = _series(job, costs[None].copy(), np.zeros(len(costs)), sizes)
    values = slope * sizes + job.start @ costs - left
    error = 4 * EPS * (np.sqrt(steps) + 16) * (job.start @ np.abs(costs)) / np.abs(values)
    require(error, tol, "the mean by (7.3), which cancels for small sizes,", "use method='auto'")
    return values


def _series(job: TaggedJob, rows: Floats, lowest: Floats, sizes: Floats) -> tuple[Floats, int]:
    """Uniformize the equations of the moments that start as `rows`, with m₀ = `lowest`."""
    outages, leaving = Outages(job), job.jumps.sum(axis=1)
    rate = outages.per_service(leaving).max() or 1 / sizes.max()
    steps = poisson_range(min(rate * float(sizes.max()), 1e18))[1] + len(rows)
    work = steps * len(rows) * (job.jumps.nnz + _PER_STATE * len(leaving) + _OVERHEAD)
    check.at_most("uniformization's count of operations", work, MAX_WORK, "use method='auto'")
    weights = outages.per_service(np.full(len(leaving), 1 / rate))
    stay = 1 - weights * leaving
    history = np.empty(steps + 1)
    for step in tracked(range(steps + 1), "uniformization"):
        lower = lowest
        for j, row in enumerate(rows):
            costs = (j + 1) * lower
            lower = outages.complete(row.copy(), costs)
            row[:] = stay * lower + weights * (job.jumps @ lower + costs)
        history[step] = job.start @ lower
    return poisson_mixture(history, rate * sizes), steps
