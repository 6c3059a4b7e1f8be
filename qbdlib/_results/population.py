"""The law of the number of jobs present, as the queues return it."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Moments, Summarised, unwrap
from .quantiles import check_resolved
from .question import DEFAULT_TOL
from .sampling import uniforms


class Population(Moments, Summarised):
    """The number of jobs present at a random time. It reads like a frozen SciPy law.

    Probabilities are within 1e-8, and moments within 1e-8 of their size, or the call raises. Where
    the projection gives them, which it may for sizes with several phases, that tolerance is 1e-4.
    """

    # The most jobs that can be present.
    _most = math.inf

    def __init_subclass__(cls) -> None:
        cls.__name__ = "Population"  # Python's own error messages then name the public class

    def pmf(self, n: ArrayLike) -> Any:
        """The probability of exactly n jobs."""
        counts = check.points("n", n)
        inside = (counts >= 0) & (counts < math.inf) & (counts == np.floor(counts))
        values = np.zeros(counts.shape)
        values[inside] = self._pmf(counts[inside])
        return unwrap(np.clip(values, 0.0, 1.0))

    def sf(self, n: ArrayLike) -> Any:
        """The probability of more than n jobs."""
        counts = np.floor(check.points("n", n))
        inside = (counts >= 0) & (counts < math.inf)
        values = np.where(counts < 0, 1.0, 0.0)
        values[inside] = self._at_least(counts[inside] + 1)
        return unwrap(np.clip(values, 0.0, 1.0))

    def cdf(self, n: ArrayLike) -> Any:
        """The probability of n jobs or fewer."""
        return 1 - self.sf(n)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile: the least number of jobs whose ``cdf`` reaches p.

        As in SciPy, the result is a float, and is -1 at p = 0.
        """
        return self.isf(1 - self._resolved(p))

    def isf(self, p: ArrayLike) -> Any:
        """The least number of jobs that is exceeded with a probability of at most p."""
        levels = self._resolved(p)
        counts, inside = np.where(levels == 0, self._most, -1.0), (levels > 0) & (levels < 1)
        # A probability that equals its level up to rounding has reached it.
        counts[inside] = self._least_with_tail(levels[inside] * (1 + 1e-13) + 1e-15)
        return unwrap(counts)

    def median(self) -> float:
        """The least number of jobs whose ``cdf`` reaches one half."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The quantiles that leave equal probabilities on either side of `confidence`."""
        outside = (1 - check.levels(confidence, "confidence")) / 2
        return self.ppf(outside), self.isf(outside)

    def support(self) -> tuple[float, float]:
        """0, and the most jobs that the queue has room for, which may be infinite."""
        return 0, self._most

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Independent random numbers of jobs: one, or an array whose shape is `size`.

        `random_state` is a seed, a NumPy ``Generator`` or a ``RandomState``.
        """
        levels = uniforms(size, random_state)
        return unwrap(self._least_with_tail(levels.ravel()).astype(int).reshape(levels.shape))

    def moment(self, k: int) -> float:
        """The mean of the k-th power, for a whole number k."""
        k = check.order(k)
        value = float(self._moment_about(k, 0.0)) if k else 1.0
        if k == 1:
            self._mean_found = value
        return value

    def var(self) -> float:
        """The variance."""
        self._variance_found = float(self._moment_about(2, self.mean()))
        return self._variance_found

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        found = [(name, vars(self).get(f"_{name}_found")) for name in ("mean", "variance")]
        return "the number of jobs present at a random time", found

    @staticmethod
    def _resolved(p: ArrayLike) -> Floats:
        levels = check.levels(p)
        inside = np.append(0.5, levels[(levels > 0) & (levels < 1)])
        check_resolved(inside[np.abs(inside - 0.5).argmax()], DEFAULT_TOL, "read the tail from sf")
        return levels

    def _least_with_tail(self, levels: Floats) -> Floats:
        """By bisection, in which each count is looked up once for all the levels that share it."""
        top = 1.0
        while self.sf(top - 1) > levels.min(initial=1.0):
            top *= 2
        counts = np.zeros(len(levels))
        while (top := top / 2) >= 1:
            distinct, back = np.unique(counts, return_inverse=True)
            counts += top * (self.sf(distinct + (top - 1))[back] > levels)
        return counts

    def _pmf(self, n: Floats) -> Floats:
        raise NotImplementedError

    def _at_least(self, n: Floats) -> Floats:
        raise NotImplementedError

    def _moment_about(self, k: int, centre: float) -> float:
        raise NotImplementedError


def with_room(population: Population, room: int | None) -> Population:
    """The same population, which now knows the end of its support."""
    bounded = copy.copy(population)
    bounded._most = math.inf if room is None else room
    return bounded


class TabulatedPopulation(Population):
    """A population whose probabilities are listed, up to where the rest are negligible."""

    def __init__(self, table: Floats) -> None:
        self._table = table

    def _pmf(self, n: Floats) -> Floats:
        return np.append(self._table, 0.0)[self._index(n)]

    def _at_least(self, n: Floats) -> Floats:
        return np.append(np.cumsum(self._table[::-1])[::-1], 0.0)[self._index(n)]

    def _moment_about(self, k: int, centre: float) -> float:
        return float(self._table @ (np.arange(len(self._table)) - centre) ** k)

    def _index(self, n: Floats) -> Any:
        return np.minimum(n, len(self._table)).astype(int)
