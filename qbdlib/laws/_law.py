"""What every law on the positive axis offers."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Complexes, Floats, Immutable, Integers, Moments, kept, unwrap


class Law(Immutable, Moments):
    """The law of a job size or of a gap between arrivals. It reads like a frozen SciPy law."""

    def moment(self, k: int) -> float:
        """The mean of the k-th power, for a whole number k."""
        return self._kept_moment(check.order(k))

    def sf(self, t: ArrayLike) -> Any:
        """The probability of exceeding t."""
        return unwrap(self._sf(check.points("t", t)))

    def cdf(self, t: ArrayLike) -> Any:
        """The probability of t or less."""
        return 1 - self.sf(t)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile: the least value whose ``cdf`` reaches p."""
        return unwrap(self._ppf(check.levels(p)))

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random values: one number, or an array whose shape is `size`.

        `random_state` is a seed, a NumPy ``Generator`` or a ``RandomState``.
        """
        shape = () if size is None else check.shape(size)
        count = check.at_most("size", math.prod(shape), check.MAX_ENTRIES, "draw them in parts")
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**32, size=4, dtype=np.uint32)
        elif not isinstance(random_state, np.random.Generator | np.random.SeedSequence | None):
            random_state = check.seed(random_state)
        return unwrap(self._sample(np.random.default_rng(random_state), count)[0].reshape(shape))

    def _ppf(self, p: Floats) -> Floats:
        """By bisection on the logarithm, for a law with a density on the whole axis."""
        if not (p % 1).any():  # the ends of the support need no search
            return np.where(p, math.inf, 0.0)
        low, high = np.full(p.shape, self.mean() * 1e-18), np.full(p.shape, self.mean())
        while (short := (self._sf(high) > 1 - p) & (p < 1)).any():
            low, high = np.where(short, high, low), np.where(short, 4 * high, high)
        # The bracket spans a ratio of 1e18 at most, and 58 halvings take that to rounding.
        for _ in range(58):
            middle = low * np.sqrt(high / low)
            short = self._sf(middle) > 1 - p
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.select([p == 0, p == 1], [0.0, math.inf], high)

    @kept
    def _kept_moment(self, k: int) -> float:
        """The solvers ask for the mean very often."""
        return float(self._moment(k)) if k else 1.0

    def _moment(self, k: int) -> float:
        raise NotImplementedError

    def _sf(self, t: Floats) -> Floats:
        raise NotImplementedError

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        """The law of the number of Poisson events in such a time, as in `poisson_head`."""
        raise NotImplementedError

    def _discounted_times(self, s: Complexes, rate: float, count: int) -> Complexes:
        """``[i, j]``: ∫ exp(-s[i] t) P{j Poisson events by t} sf(t) dt, for j < count."""
        raise NotImplementedError

    def _sample(self, rng: np.random.Generator, count: int) -> tuple[Floats, Integers]:
        """Random values, and the phase that each started in."""
        return self._draw(rng, count), np.zeros(count, dtype=np.int64)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        raise NotImplementedError
