"""The law of the sojourn of a job of known size, which has atoms."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import EPS, Complexes, Floats, unwrap
from .._errors import ModelError
from .._progress import tracked
from .continuous import probabilities
from .quantiles import check_resolved, levels_of, search_rounds
from .question import SIZED_TAIL_TOL, Question, require
from .sojourn import Sojourn

# Atoms lighter than this are not listed.
LIGHTEST = 1e-10


class SizedSojourn(Sojourn):
    """Times and levels broadcast against the sizes. A wait is the sojourn less the size."""

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self._sizes = np.asarray(question.size)

    def sf(self, t: ArrayLike) -> Any:
        times = check.points("t", t)
        check.paired("t", times, self._sizes)
        times, sizes, means = np.broadcast_arrays(times, self._sizes, self._known_mean())
        values = np.where(times < math.inf, 1.0, 0.0)
        for size in tracked(np.unique(sizes), "tails", "sizes"):
            inside = (sizes == size) & (times >= 0) & (times < math.inf)
            if inside.any():
                values[inside] = self._shifted(
                    size, times[inside], self._tail_tol, means[inside][0]
                )
        return unwrap(values)

    def pdf(self, t: ArrayLike) -> Any:
        raise self._unsupported("a density, where there are atoms,")

    def ppf(self, p: ArrayLike) -> Any:
        levels = levels_of(p)
        check.paired("p", levels, self._sizes)
        cases = np.broadcast(levels, self._sizes, self._known_mean())
        times = [self._quantile(*case) for case in tracked(list(cases), "quantiles", "levels")]
        return unwrap(np.reshape(times, cases.shape))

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
            turn = EPS * np.abs(s.imag) * np.extract(self._sizes == size, self._known_mean())[0]
        require(np.minimum(turn, 2.0) * bounds, self._tol, "the transform at so large an s")
        values = np.zeros_like(s)
        values[bounds > 0] = self._lst_at(size, s[bounds > 0])
        return values

    def _listed(self, size: float) -> tuple[Floats, Floats]:
        times, masses = self._atoms(size)
        order = np.argsort(times)[masses[np.argsort(times)] > LIGHTEST]
        return times[order] - size * self._question.waiting, masses[order]

    def _shifted(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        shift = size * self._question.waiting
        if not mean + shift:
            return np.zeros(len(t))
        return probabilities(self._tail(size, t + shift, tol, mean + shift), tol)

    def _quantile(self, p: float, size: float, mean: float) -> float:
        """The least time whose cdf reaches p, by grids that hold both sides of each atom."""
        if p in (0, 1):
            return math.inf if p else 0.0
        tol = self._question.relaxed(min(SIZED_TAIL_TOL, min(p, 1 - p) / 10)).tol
        check_resolved(p, tol)
        atoms, masses = self._listed(size)
        atoms = np.outer(atoms[masses > tol / 100], [1 - 1e-13, 1]).ravel()
        low, high = self._octave_of(p, size, tol, mean)
        for _ in search_rounds(p):
            grid = np.union1d(
                np.linspace(low, high, 33), atoms[(low < atoms) & (atoms < high)][:200]
            )
            excess = self._shifted(size, grid, tol, mean) - (1 - p)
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

    def _octave_of(self, p: float, size: float, tol: float, mean: float) -> tuple[float, float]:
        """Two times around the quantile, from a search that starts at an exponential law's.

        Times between two powers of 2 share their work, and no other octave is visited needlessly.
        """

        def excess(t: Floats) -> Floats:
            if tol < SIZED_TAIL_TOL:  # the fine tolerance is dear beside an atom
                rough = self._shifted(size, t, SIZED_TAIL_TOL, mean) - (1 - p)
                if rough[1] > SIZED_TAIL_TOL or rough[0] < -SIZED_TAIL_TOL:
                    return rough
            return self._shifted(size, t, tol, mean) - (1 - p)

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
