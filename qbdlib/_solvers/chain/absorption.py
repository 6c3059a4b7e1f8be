"""The sojourn of a job of unknown size, as an absorption time (Núñez Queija 1999, Theorem 3.1).

The equations are in `by_resolvent`. A true Markov chain also has uniformization (Jensen 1953): with
η the fastest rate and P = I + H / η, the tail is Σ e^(-ηt) (ηt)ᵏ / k! × Pᵏ 1. It never subtracts,
and gives proved bounds.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ... import _checks as check
from ..._base import EPS, Complexes, Floats
from ..._results.continuous import ContinuousSojourn
from ..._results.question import Question, require
from ...numerics.markov._krylov import bands
from ...numerics.markov._poisson import poisson_range
from ...numerics.markov._resolvent import Solver
from ...numerics.markov._uniformization import MAX_WORK, STEP_OVERHEAD, Uniformization
from ...numerics.transforms._inversion import FourierInverter
from .by_resolvent import MARGIN, OCTAVES, SOLVE_ACCURACY, UnknownSize
from .tagged_job import TaggedJob
from .truncation import Refinement, absolute

# One band of the Krylov method costs about as much as this many steps of uniformization.
_STEPS_PER_BAND = 1500
# Past this many steps it is worth a factorization to find when the tail has died out. The factor is
# empirical, and keeps that solve a small part of the work.
_LONG_RUN = 10 * _STEPS_PER_BAND
# The operations of a step in each state: one for staying there, and three for the readings.
_PER_STATE = 4
# A step of uniformization may lose this much to rounding, with room for the bounds' other terms.
_STEP_NOISE = 256 * EPS


class AbsorptionTime(UnknownSize):
    """The time until `job` leaves, at the rates `speeds`, as `TaggedJob.with_size` makes them."""

    def __init__(self, job: TaggedJob, tol: float, method: str = "auto") -> None:
        super().__init__(job.start, job.one, job.speeds, tol)
        self._job, self._jumps, self._method = job, job.jumps, method
        self._rate = float((job.jumps.sum(axis=1) + job.speeds).max())

    def _timed(self, vector: Any) -> Any:
        return self._job.clock @ vector

    def _shifted(self, s: complex) -> Solver:
        return self._resolvent(self._exits + s * self._job.clock.diagonal()) if s else self._at_zero

    def distribution(self, t: Floats, density: bool) -> Floats:
        """The tail or the density, by the method that was asked for or should cost less."""
        if self._method == "uniformization":
            return self._by_uniformization(t, density)
        if self._method == "auto" and self._few_steps(t):
            if self._job.is_chain:
                return self._by_uniformization(t, density)
            tail, error = self._uniformized.sf(t)
            if error <= self._tol / 4:  # a grid's terms can grow
                return self._uniformized.pdf(t) if density else tail
        (values, errors), unit = np.empty((2, len(t))), self._exits.max() if density else None
        for shift, members in bands(t, OCTAVES):
            values[members], errors[members] = self.in_band(t[members], shift, unit)
        missed = ~(errors <= self._tol)
        if self._method == "auto" and missed.any():
            # A backlog that drains at a steady pace is a wave, which a Krylov space holds badly.
            if self._job.is_chain and self._work(t[missed]) <= MAX_WORK:
                values[missed] = self._by_uniformization(t[missed], density)
                return values
            if not density or t[missed].min() * self._exits.max() >= 1:
                values[missed] = (self._inverter.pdf if density else self._inverter.sf)(t[missed])
                return values
        require(errors, self._tol, "the distribution by the Krylov method")
        return values

    def _few_steps(self, t: Floats) -> bool:
        steps, krylov = self._steps(t), _STEPS_PER_BAND * len(bands(t, OCTAVES))
        return steps < max(krylov, self._job.wave_steps) and steps * _STEP_NOISE < self._tol

    def _by_uniformization(self, t: Floats, density: bool) -> Floats:
        self._check_work(t)
        lower, upper = self._uniformized.bounds(t)
        require(upper - lower, self._tol, "the tail by uniformization")
        return self._uniformized.pdf(t) if density else lower

    def bounds(self, t: Floats) -> Floats:
        """Proved bounds on the tail, as two rows. They count the truncation of a queue."""
        self._check_work(t)
        chain, error = self._guarded
        return np.clip(np.array(chain.bounds(t)) + error * np.array([[-1], [1]]), 0.0, 1.0)

    def _check_work(self, t: Floats) -> None:
        way_out = "use sf with method='krylov'"
        check.at_most("uniformization's count of operations", self._work(t), MAX_WORK, way_out)

    @cached_property
    def _guarded(self) -> tuple[Uniformization, float]:
        """Below its top level a truncated chain is the true one, so to reach it is to escape."""
        if self._job.start_error_bound is None:
            return self._uniformized, 0.0
        kept = self._job.levels < self._job.levels.max()
        rows, exits, start = self._jumps[kept], self._exits[kept], self._start
        escapes, missing, floor = rows[:, ~kept].sum(axis=1), start[~kept].sum(), self._tol / MARGIN
        chain = Uniformization(rows[:, kept], exits, start[kept], floor, escapes, missing)
        return chain, self._job.start_error_bound()

    def _resolvent(self, killing: Any) -> Solver:
        return self._job.resolvent(killing, self._tol * SOLVE_ACCURACY)

    @cached_property
    def _inverter(self) -> FourierInverter:
        return FourierInverter(lambda s, _: self.transform(s), self._tol / 4)

    @cached_property
    def _at_zero(self) -> Solver:
        return self._resolvent(self._exits)

    @cached_property
    def _uniformized(self) -> Uniformization:
        return Uniformization(self._jumps, self._exits, self._start, self._tol / MARGIN)

    @cached_property
    def _horizon(self) -> float:
        """By Markov's inequality, each e times the longest mean divides the tail by e at least."""
        longest = self._at_zero(np.ones(len(self._start))).max()
        return math.e * longest * math.log(2 * MARGIN / self._tol)

    def _steps(self, t: Floats) -> int:
        end = float(t.max())
        if self._job.is_chain and end * self._rate > _LONG_RUN:
            end = min(end, self._horizon)
        return poisson_range(min(end * self._rate, 1e300))[1]

    def _work(self, t: Floats) -> int:
        return self._steps(t) * (self._jumps.nnz + _PER_STATE * len(self._start) + STEP_OVERHEAD)


Mixture = Sequence[tuple[float, AbsorptionTime]]


class AbsorbedSojourn(ContinuousSojourn):
    """A mixture of absorption times, one for each class that the job may belong to.

    `finishing` is the fastest rate at which the job can finish.
    """

    def __init__(
        self, question: Question, fastest: float, finishing: float, chains: Refinement[Mixture]
    ) -> None:
        super().__init__(question, fastest)
        self._finishing, self._chains = finishing, chains

    def _bounds(self, t: Floats) -> Any:
        lower, upper = self._chains.first(
            lambda parts: sum(weight * part.bounds(t) for weight, part in parts),
            lambda bounds: (bounds[1] - bounds[0]).max() <= self._tol,
        )
        require(upper - lower, self._tol, "a bound on the tail")
        return lower, upper

    def _mix(
        self, answer: Callable[[AbsorptionTime], Any], scale: Any = absolute, order: int = 0
    ) -> Any:
        return self._chains.settle(
            lambda parts: sum(w * answer(part) for w, part in parts), scale, order=order
        )

    def _moment(self, k: int) -> float:
        return self._mix(lambda part: part.moments(k)[-1], abs, k)

    def _distribution(self, t: Floats, density: bool) -> Floats:
        unit = self._finishing if density else 1.0
        return self._mix(lambda part: part.distribution(t, density), lambda _: unit)

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        return self._mix(lambda part: part.transform(s))
