"""A law with an atom at zero."""

from typing import Any

import numpy as np

from .. import _checks as check
from .._base import EPS, Complexes, Floats
from .._errors import ModelError
from ._empirical import Discrete
from ._law import Law
from ._scipy_law import as_law


class ZeroInflated(Law):
    """A value from `law` with this `probability`, and 0 otherwise.

    ``ZeroInflated(Deterministic(mean / q), q)`` is the family (3.21) of Brandt and Brandt. As a
    gap, a zero makes jobs arrive together.
    """

    law: Law
    probability: float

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

    def _ppf(self, p: Floats) -> Floats:
        inner = 1 - (1 - p) / self.probability
        zero = (p <= 1 - self.probability + EPS) & (self.probability < 1)
        return np.where(zero, 0.0, self.law._ppf(np.maximum(inner, 0.0)))

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        counts = self.probability * self.law._poisson_counts(rate, count)
        counts[0] += 1 - self.probability
        return counts

    def _discounted_times(self, s: Complexes, rate: float, count: int) -> Complexes:
        return self.probability * self.law._discounted_times(s, rate, count)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.law._sample(rng, count)[0] * (rng.random(count) < self.probability)


def without_zeros(law: Law) -> tuple[float, Law]:
    """The probability of a value above 0, and the law of such a value if there is one."""
    if isinstance(law, ZeroInflated):
        probability, positive = without_zeros(law.law)
        return probability * law.probability, positive
    if isinstance(law, Discrete) and not law.values[0]:
        if len(law.values) == 1:
            return 0.0, law
        return float(law.probs[1:].sum()), Discrete(law.values[1:], law.probs[1:])
    return 1.0, law
