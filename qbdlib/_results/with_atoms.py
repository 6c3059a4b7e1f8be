"""The law of the sojourn of a job of known size, which has atoms."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import EPS, Complexes, Floats
from .continuous import on_axis, probabilities
from .quantiles import at_each_level, check_resolved, time_at
from .question import SIZED_TAIL_TOL, require
from .sojourn import Sojourn

# Atoms lighter than this are not listed.
LIGHTEST = 1e-10

# A fine tolerance is dear beside an atom, and far from a quantile one of these tells the side.
_ROUGH_TOLS = 0.02, SIZED_TAIL_TOL


class SizedSojourn(Sojourn):
    """Times and levels broadcast against the sizes. A wait is the sojourn less the size."""

    def sf(self, t: ArrayLike) -> Any:
        def of_size(size: float, times: Floats) -> Any:
            return on_axis(times, partial(self._shifted, size, self._tail_tol), 1.0, zero=True)

        return self._paired("t", check.points("t", t), of_size)

    def pdf(self, t: ArrayLike) -> Any:
        raise self._unsupported("a density, where there are atoms,")

    def ppf(self, p: ArrayLike) -> Any:
        def of_size(size: float, levels: Floats) -> Any:
            return at_each_level(partial(self._quantile, size), levels)

        return self._paired("p", check.levels(p), of_size)

    def atoms(self) -> tuple[Floats, Floats]:
        return self._listed(float(self._sizes))

    def _lst(self, s: Complexes) -> Complexes:
        return np.asarray(self._paired("s", s, self._checked_lst))

    def _checked_lst(self, size: float, s: Complexes) -> Any:
        """The sojourn is at least the size, and rounding turns the phase of exp(-sV)."""
        if not size:
            return 1.0
        with np.errstate(over="ignore"):
            bounds = np.exp(-s.real * size)
            turn = EPS * np.abs(s.imag) * self._mean_of(size)
        require(np.minimum(turn, 2.0) * bounds, self._tol, "the transform at so large an s")
        values = np.zeros_like(s)
        values[bounds > 0] = self._lst_at(size, s[bounds > 0])
        return values

    def _listed(self, size: float) -> tuple[Floats, Floats]:
        times, masses = self._atoms(size)
        order = np.argsort(times)[masses[np.argsort(times)] > LIGHTEST]
        return times[order] - size * self._question.waiting, masses[order]

    def _mean_of(self, size: float) -> float:
        return np.extract(self._sizes == size, self._known_mean())[0]

    def _shifted(self, size: float, tol: float, t: Floats) -> Floats:
        """The tail of the time that was asked about, from that of the sojourn."""
        shift = size * self._question.waiting
        if not (mean := self._mean_of(size) + shift):
            return np.zeros(len(t))
        return probabilities(self._tail(size, t + shift, tol, mean), tol)

    def _quantile(self, size: float, p: float) -> float:
        """The least time whose cdf reaches p.

        The search runs on a stretched axis, on which each atom takes up its mass times the mean. So
        it soon lands on an atom whose jump holds the level, and need not close in on it.
        """
        if p in (0, 1):
            return math.inf if p else 0.0
        tol = self._question.relaxed(min(SIZED_TAIL_TOL, min(p, 1 - p) / 10)).tol
        check_resolved(p, tol)
        if not (mean := self._mean_of(size)):
            return 0.0
        atoms, masses = (np.append(0.0, x) for x in self._listed(size))
        starts = np.maximum(atoms, 0.0) + mean * (np.cumsum(masses) - masses)

        def place(u: float) -> tuple[float, float]:
            """The time at this point of the axis, and the mass of the atom if it lies on one."""
            i = starts.searchsorted(u, "right") - 1
            past = u - starts[i] - mean * masses[i]
            return atoms[i] + max(past, 0.0), masses[i] * (past < 0)

        @cache
        def tail(u: float) -> float:
            """Of the values that the tail takes or jumps over there, the nearest to the level."""
            time, mass = place(u)
            for error in (*(rough for rough in _ROUGH_TOLS if rough > tol), tol):
                jump = self._shifted(size, error, np.array([time]))[0] + np.array([0.0, mass])
                if np.abs(jump - (1 - p)).min() > 2 * error:
                    break
            return np.clip(1 - p, *jump)

        # The search itself may take a hundredth of the tolerance.
        root = time_at(tail, 1 - p, 1.01 * mean, max(tol / 100, 1e-15), close=tol / 100)
        require(abs(tail(root) - (1 - p)), tol, f"the level of the quantile at p={p:.15g}")
        return place(root)[0]

    def _tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        raise NotImplementedError

    def _lst_at(self, size: float, s: Complexes) -> Complexes:
        """The transform for one positive size."""
        return super()._lst(s)

    def _atoms(self, size: float) -> tuple[Floats, Floats]:
        raise NotImplementedError
