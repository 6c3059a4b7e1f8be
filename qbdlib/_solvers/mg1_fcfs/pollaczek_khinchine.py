"""The wait and the sojourn in the queue M/G/1-FCFS, from the Pollaczek-Khinchine formula.

With b the transform of the size S, and r(s) = (1 - b(s)) / (s E S) that of a residual size, the
wait and the sojourn have the transforms

    w(s) = (1 - ρ) / (1 - ρ r(s))     and     w(s) b(s).

So the wait is a sum of n residual sizes with probability (1 - ρ) ρⁿ. The term n = 0 holds the
atoms, and if the sizes have atoms then the term n = 1 holds the kinks. Those terms have closed
forms, and only the rest is inverted.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import EPS, Complexes, Floats, in_parts
from ..._results.continuous import on_axis, probabilities
from ..._results.quantiles import check_resolved, time_at
from ..._results.question import require
from ..._results.sojourn import Searched
from ...laws import PhaseType
from ...laws._for_solvers import atoms_of, discounted_times
from ...laws._zero_inflated import without_zeros
from ...numerics.transforms._inversion import FourierInverter
from ..method import Problem
from .filon import tail_transform
from .steady_state import WAY_OUT, fcfs_queue

# Wider than elsewhere, since the rest still has kinks, at which a Fourier series is slow.
DEFAULT_TAIL_TOL = 1e-6


class FcfsTime(Searched):
    """The sojourn, or the wait. Inside, times are in units of size."""

    def __init__(self, x: Problem) -> None:
        question, queue = x.question, fcfs_queue(x.model)
        super().__init__(question)
        self._queue, self._waiting = queue, question.waiting
        self._tail_tol = question.relaxed(DEFAULT_TAIL_TOL).tol
        positive, law = without_zeros(queue.law)
        atoms, self._discrete = atoms_of(law), atoms_of(law) is not None
        values, probs = atoms or (np.empty(0), np.empty(0))
        self._atoms = np.append(0.0, values), np.append(1 - positive, positive * probs)
        # The atoms of what follows the wait.
        self._own = (np.zeros(1), np.ones(1)) if self._waiting else self._atoms
        self._least = 0.0 if self._waiting else queue.law.ppf(0)

    def sf(self, t: ArrayLike) -> Any:
        return on_axis(t, self._sf, 1.0, zero=True)

    def _sf(self, t: Floats) -> Floats:
        load, law = self._queue.load, self._queue.law
        with np.errstate(over="ignore"):  # a time that is an atom up to rounding lies on it
            x = np.minimum(t * self._queue.speed * (1 + 4 * EPS), 1e308)
        tails = (1 - load) * (0.0 if self._waiting else law.sf(x))
        if self._discrete:
            tails += (1 - load) * load * self._with_residual(x)
        # No job that waits has left by the least size, where a kink would slow the series down.
        rest, later = np.ones(len(x)), x > self._least * (1 + 16 * EPS)
        rest[later] = self._inverter.sf(np.maximum(x[later], 1e-17 * law.mean()))
        return probabilities(tails + load ** (1 + self._discrete) * rest, self._tail_tol)

    def atoms(self) -> tuple[Floats, Floats]:
        values, probs = self._own
        return values[probs > 0] / self._queue.speed, (1 - self._queue.load) * probs[probs > 0]

    def _moment(self, k: int) -> float:
        return self._queue.moments(k, self._waiting, self._tol)[k]

    def _variance(self) -> float:
        _, first, second = self._queue.moments(2, True, self._tol)
        own = 0.0 if self._waiting else self._queue.law.var() / self._queue.speed**2
        return second - first**2 + own

    def _quantile(self, p: float) -> float:
        queue = self._queue
        low = self._least / queue.speed
        if p == 1 or p <= self.cdf(low):
            return math.inf if p == 1 else low
        check_resolved(p, self._tail_tol)
        # About two mean sojourns. The odd factor keeps the search off the multiples of a size.
        guess = 2.1 * queue.law.mean() / queue.speed / (1 - queue.load)
        time, atoms = time_at(self.sf, 1 - p, guess, 1e-12, least=low), self.atoms()[0]
        # A search that has ended beside an atom has found that atom.
        return atoms[abs(atoms - time) < 1e-11 * time].max(initial=0.0) or time

    @cached_property
    def _inverter(self) -> FourierInverter:
        return FourierInverter(self._rest, self._tail_tol / 2, kinked=True)

    def _rest(self, s: Complexes, accuracy: float) -> Complexes:
        """The transform, given that the wait is none of the terms with a closed form."""
        load, mean = self._queue.load, self._queue.law.mean()
        rounding = 16 * EPS / (1 - load)
        require(rounding * self._tail_tol / accuracy, self._tail_tol, "the tail", WAY_OUT)
        residual = self._tail_transform(s) / mean
        wait = (1 - load) * residual ** (1 + self._discrete) / (1 - load * residual)
        return wait if self._waiting else wait * (1 - s * mean * residual)

    def _tail_transform(self, s: Complexes) -> Complexes:
        """∫ exp(-s x) P{S > x} dx, on one vertical line."""
        law = self._queue.law
        if isinstance(law, PhaseType):
            rate = s.real.min() / 2
            return discounted_times(law, s - rate, rate, 1)[:, 0]
        if not self._discrete:
            return tail_transform(law, s)
        (values, probs), size = self._atoms, 2**20 // len(self._atoms[0])  # 16 MB at a time
        return in_parts(lambda z: -np.expm1(-np.outer(z, values)) @ probs / z, s, size, "transform")

    def _with_residual(self, x: Floats) -> Floats:
        """The tail of one residual size, which is piecewise linear, and the job's own."""
        values, probs = self._atoms
        areas = np.diff(values) * np.cumsum(probs[:0:-1])[::-1]
        tails = np.append(np.cumsum(areas[::-1])[::-1], 0.0) / areas.sum()
        return np.array([np.interp(at - self._own[0], values, tails) @ self._own[1] for at in x])
