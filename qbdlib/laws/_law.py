"""What every law on the positive axis offers, and the constant law."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Immutable, Integers, Moments, unwrap
from ..numerics._poisson import poisson_head


class Law(Immutable, Moments):
    """The law of a job size or of a gap between arrivals. It reads like a frozen SciPy law."""

    def moment(self, k: int) -> float:
        """The mean of the k-th power, for a whole number k."""
        k = check.order(k)
        return float(self._moment(k)) if k else 1.0

    def sf(self, t: ArrayLike) -> Any:
        """The probability of exceeding t."""
        return unwrap(self._sf(check.numbers("t", t)))

    def cdf(self, t: ArrayLike) -> Any:
        """The probability of t or less."""
        return 1 - self.sf(t)

    def _moment(self, k: int) -> float:
        raise NotImplementedError

    def _sf(self, t: Floats) -> Floats:
        raise NotImplementedError

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        """The law of the number of Poisson events in such a time, as in `poisson_head`."""
        raise NotImplementedError

    def _sample(self, rng: np.random.Generator, count: int) -> tuple[Floats, Integers]:
        """Random values, and the phase that each started in."""
        return self._draw(rng, count), np.zeros(count, dtype=np.int64)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        raise NotImplementedError


class Deterministic(Law):
    """A constant, which must be positive."""

    value: float
    _shown = ("value",)

    def __init__(self, value: float) -> None:
        self._set(value=check.positive("value", value))

    def var(self) -> float:
        """The variance, which is 0."""
        return 0.0

    def _moment(self, k: int) -> float:
        return self.value**k

    def _sf(self, t: Floats) -> Floats:
        return np.where(t < self.value, 1.0, 0.0)

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        return poisson_head(rate * self.value, count)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.full(count, self.value)
