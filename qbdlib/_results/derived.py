"""Times that are derived from another: rescaled, shifted, or 0 with some probability."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import EPS, Complexes, Floats, unwrap
from .question import Question
from .sojourn import Sojourn, small_tail, small_time


class Affine(Sojourn):
    """The time ``inner / speed + shift``.

    A `speed` stands for a server that is so many times as fast, with arrivals to match. A `shift`
    is a time in service that follows the wait `inner`, and may have one entry for each size.
    """

    def __init__(
        self, question: Question, inner: Sojourn, speed: float = 1.0, shift: Any = 0.0
    ) -> None:
        super().__init__(question)
        self._inner, self._speed, self._shift = inner, speed, np.asarray(shift)

    def sf(self, t: ArrayLike) -> Any:
        return self._inner.sf(self._inward(t))

    def pdf(self, t: ArrayLike) -> Any:
        if self._sized:
            raise self._unsupported("a density, where there are atoms,")
        return self._speed * self._inner.pdf(self._inward(t))

    def ppf(self, p: ArrayLike) -> Any:
        return unwrap(self._outward(self._inner.ppf(p)))

    def sf_bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        return self._inner.sf_bounds(self._inward(t))

    def atoms(self) -> tuple[Floats, Floats]:
        times, masses = self._inner.atoms()
        return self._outward(times), masses

    def _inward(self, t: ArrayLike) -> Floats:
        """The times of `inner` that these stand for."""
        check.paired("t", times := check.points("t", t), self._shift)
        later = times - self._shift
        # A time that is the shift up to rounding lies on the atom, and not before it.
        with np.errstate(over="ignore"):
            return np.where(abs(later) < 8 * EPS * self._shift, 0.0, later * self._speed)

    def _outward(self, t: Any) -> Any:
        """The inverse of `_inward`."""
        check.paired("p", t, self._shift)
        return t / self._speed + self._shift

    def _small_tail(self, t: Floats, floor: float) -> Floats:
        return small_tail(self._inner, self._inward(t), floor)

    def _small_time(self, p: float) -> float:
        return float(self._outward(small_time(self._inner, p)))

    def _moment(self, k: int) -> Any:
        # With no shift the lower moments are not needed, and `inner` may have no method for them.
        orders = range(k + 1) if self._shift.any() else [k]
        scaled = {j: self._inner.moment(j) * (1 / self._speed) ** j for j in orders}
        return sum(math.comb(k, j) * scaled[j] * self._shift ** (k - j) for j in orders)

    def _variance(self) -> Any:
        return self._inner.var() / self._speed / self._speed + 0 * self._shift

    def _lst(self, s: Complexes) -> Complexes:
        check.paired("s", s, self._shift)
        return np.asarray(self._inner.lst(s / self._speed) * np.exp(-s * self._shift))


class Thinned(Sojourn):
    """The time `inner` with this `probability`, and otherwise 0."""

    def __init__(self, question: Question, inner: Sojourn, probability: float) -> None:
        super().__init__(question)
        self._inner, self._probability = inner, probability

    def sf(self, t: ArrayLike) -> Any:
        return self._scaled(self._inner.sf(t), t)

    def pdf(self, t: ArrayLike) -> Any:
        return self._probability * self._inner.pdf(t)

    def ppf(self, p: ArrayLike) -> Any:
        tails = 1 - check.levels(p)
        inside = tails < self._probability - self._tol
        return self._inner.ppf(np.where(inside, 1 - tails / max(self._probability, 1e-300), 0.0))

    def sf_bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        lower, upper = self._inner.sf_bounds(t)
        return self._scaled(lower, t), self._scaled(upper, t)

    def atoms(self) -> tuple[Floats, Floats]:
        times, masses = self._inner.atoms()
        if self._probability == 1:
            return times, masses
        return np.append(0.0, times), np.append(1 - self._probability, self._probability * masses)

    def _small_tail(self, t: Floats, floor: float) -> Floats:
        inner_floor = min(floor / max(self._probability, 1e-300), 1.0)
        return self._scaled(small_tail(self._inner, t, inner_floor), t)

    def _small_time(self, p: float) -> float:
        return small_time(self._inner, p / self._probability) if p < self._probability else 0.0

    def _scaled(self, tail: Any, t: ArrayLike) -> Any:
        return unwrap(np.where(check.points("t", t) < 0, 1.0, self._probability * tail))

    def _moment(self, k: int) -> Any:
        return self._probability * self._inner.moment(k)

    def _lst(self, s: Complexes) -> Complexes:
        return np.asarray(1 - self._probability * (1 - self._inner.lst(s)))
