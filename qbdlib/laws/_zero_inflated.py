"""A law with an atom at zero."""

from typing import Any

import numpy as np

from .. import _checks as check
from .._base import Complexes, Floats
from .._errors import ModelError
from ._law import Law
from ._scipy_law import as_law


class ZeroInflated(Law):
    """A value from `law` with this `probability`, and 0 otherwise.

    ``ZeroInflated(Deterministic(mean / q), q)`` is the family (3.21) of Brandt and Brandt. As a
    gap, a zero makes jobs arrive together.
    """

    law: Law
    probability: float
    _shown = ("law", "probability")

    def __init__(self, law: Any, probability: float) -> None:
        self._set(law=as_law("law", law), probability=check.positive("probability", probability))
        if self.probability > 1:
            raise ModelError(f"probability={self.probability:g} must be 1 or less")

    def var(self) -> float:
        """The variance."""
        return self.probability * (self.law.var() + (1 - self.probability) * self.law.mean() ** 2)

    def _moment(self, k: int) -> float:
        return self.probability * self.law.moment(k)

    def _sf(self, t: Floats) -> Floats:
        return np.where(t < 0, 1.0, self.probability * self.law._sf(t))

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        counts = self.probability * self.law._poisson_counts(rate, count)
        counts[0] += 1 - self.probability
        return counts

    def _discounted_times(self, s: Complexes, rate: float, count: int) -> Complexes:
        return self.probability * self.law._discounted_times(s, rate, count)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.law._sample(rng, count)[0] * (rng.random(count) < self.probability)
