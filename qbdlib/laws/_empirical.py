"""Laws on finitely many values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import EPS, Complexes, Floats, Immutable, finite
from .._errors import ModelError
from ..numerics.markov._poisson import poisson_head
from ._law import Law

# A gap's values are taken one by one, each with its own Poisson probabilities.
_MAX_GAP_VALUES = 5000


class Discrete(Law):
    """Rising `values`, with probabilities in proportion to positive `weights`. It shows `name`."""

    values: Floats
    probs: Floats
    _tails: Floats
    _name: str

    def __init__(self, values: Floats, weights: Any, name: str = "discrete law") -> None:
        tails = np.append(np.cumsum(weights[::-1])[::-1], 0)
        self._set(values=values, probs=weights / tails[0], _tails=tails / tails[0], _name=name)

    def __repr__(self) -> str:
        return f"<{self._name}: {len(self.values):,} distinct values, mean {self.mean():.6g}>"

    def var(self) -> float:
        """The variance."""
        return float(finite(lambda: self.probs @ (self.values - self.mean()) ** 2, "the variance"))

    def _moment(self, k: int) -> float:
        return finite(lambda: (self.probs * self.values**k).sum(), f"moment {k}")

    def _sf(self, t: Floats) -> Floats:
        return self._tails[np.searchsorted(self.values, t, side="right")]

    def _ppf(self, p: Floats) -> Floats:
        # A level such as 0.3 must count as reached by three values of ten.
        index = np.searchsorted(1 - self._tails[1:], p - 2 * EPS)
        return self.values[np.where(p < 1, index, -1)]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self._ppf(rng.random(count))

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        return sum(p * poisson_head(rate * x, count) for x, p in self._as_gaps())

    def _discounted_times(self, s: Complexes, rate: float, count: int) -> Complexes:
        """By the stable recursion (s + rate) Sⱼ = rate Sⱼ₋₁ - E exp(-s gap) P{j events in it}."""
        result, inflow = np.zeros((len(s), count), dtype=complex), 0.0
        for x, p in self._as_gaps():
            if x:  # a gap of 0 holds no time
                result -= np.outer(p * np.exp(-s * x), poisson_head(rate * x, count)[:-1])
                inflow += p
        for j in range(count):
            result[:, j] = (result[:, j] + (rate * result[:, j - 1] if j else inflow)) / (s + rate)
        return result

    def _as_gaps(self) -> Any:
        way_out = "round the gaps to three significant digits"
        check.at_most("the number of distinct gaps", len(self.values), _MAX_GAP_VALUES, way_out)
        return zip(self.values, self.probs, strict=True)


class Deterministic(Discrete):
    """A constant, which must be positive."""

    value: float
    __repr__ = Immutable.__repr__

    def __init__(self, value: float) -> None:
        self._set(value=check.positive("value", value))
        super().__init__(np.array([self.value]), np.ones(1))

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.full(count, self.value)


class Empirical(Discrete):
    """The law of a sample: one of these `values`, each as likely as any other.

    Zeros and ties are allowed. The distinct values are kept in rising order as ``values``, and
    their probabilities as ``probs``.
    """

    def __init__(self, values: ArrayLike) -> None:
        sample = check.rates("values", values, zero=True)
        if not sample.any():
            raise ModelError(f"none of the {len(sample):,} values is above 0; give one that is")
        super().__init__(*np.unique(sample, return_counts=True), name="Empirical")
