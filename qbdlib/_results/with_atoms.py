"""The law of the sojourn of a job of known size, which has atoms."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import EPS, Complexes, Floats
from .._errors import ModelError
from .continuous import on_axis, probabilities
from .quantiles import at_each_level, check_resolved, levels_of, search_rounds
from .question import SIZED_TAIL_TOL, require
from .sojourn import Sojourn

# Atoms lighter than this are not listed.
LIGHTEST = 1e-10

# The times and the atoms in one round of a search. A method that marches in time gives them all for
# the price of the last, so each round gains five binary digits.
_GRID, _MOST_ATOMS = 33, 200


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

        return self._paired("p", levels_of(p), of_size)

    def atoms(self) -> tuple[Floats, Floats]:
        if self._sizes.ndim:
            raise ModelError("size must be one number for atoms(), since each size has its own")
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
        """The least time whose cdf reaches p, by grids that hold both sides of each atom."""
        if p in (0, 1):
            return math.inf if p else 0.0
        tol = self._question.relaxed(min(SIZED_TAIL_TOL, min(p, 1 - p) / 10)).tol
        check_resolved(p, tol)
        atoms, masses = self._listed(size)
        atoms = np.outer(atoms[masses > tol / 100], [1 - 1e-13, 1]).ravel()
        low, high = self._octave_of(p, size, tol)
        for _ in search_rounds(p):
            inside = atoms[(low < atoms) & (atoms < high)][:_MOST_ATOMS]
            grid = np.union1d(np.linspace(low, high, _GRID), inside)
            excess = self._shifted(size, tol, grid) - (1 - p)
            if excess[-1] > tol / 4:
                low, high = high, 2 * high
                continue
            i = int(np.argmax(np.append(excess[:-1] <= 0, True)))
            low, high, fall = grid[max(i - 1, 0)], grid[i], excess[max(i - 1, 0)] - excess[i]
            if high - low <= 1e-12 * high:
                return high
            if fall <= 4 * tol:
                break
        return high + (high - low) * min(excess[i], 0.0) / max(fall, 1e-300)

    def _octave_of(self, p: float, size: float, tol: float) -> tuple[float, float]:
        """Two times around the quantile, from a search that starts at an exponential law's.

        Times between two powers of 2 share their work, and no other octave is visited needlessly.
        """

        def excess(t: Floats) -> Floats:
            if tol < SIZED_TAIL_TOL:  # the fine tolerance is dear beside an atom
                rough = self._shifted(size, SIZED_TAIL_TOL, t) - (1 - p)
                if rough[1] > SIZED_TAIL_TOL or rough[0] < -SIZED_TAIL_TOL:
                    return rough
            return self._shifted(size, tol, t) - (1 - p)

        mean = self._mean_of(size)
        edge = math.ldexp(0.5, math.frexp(mean * max(1.0, -math.log1p(-p)))[1])
        rising = falling = False
        for _ in search_rounds(p):
            low, high = edge, 2 * edge * (1 - 1e-13)
            early, late = excess(np.array([low, high]))
            if late > tol / 4 and not falling:
                edge, rising = 2 * edge, True
            elif early <= 0 and not rising:
                if low < mean / 1000 or not mean:
                    return 0.0, high
                edge, falling = edge / 2, True
            else:  # if the search would turn back, the quantile is at the edge
                break
        return low * (1 - 1e-13 * (early <= 0)), 2 * low if late > tol / 4 else high

    def _tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        raise NotImplementedError

    def _lst_at(self, size: float, s: Complexes) -> Complexes:
        """The transform for one positive size."""
        return super()._lst(s)

    def _atoms(self, size: float) -> tuple[Floats, Floats]:
        raise NotImplementedError
