"""State-dependent sharing when the sizes are not exponential: what is known without a chain."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import factorial

from .._base import Complexes, Floats
from ..laws import Deterministic, Law
from ._question import Question
from ._service_clock import rewards, subject
from ._shares import Occupancy, Servers
from ._sojourn import Sojourn


class OtherSizes(Sojourn):
    """The mean by (1.5) and (1.6) for any size law, and the variance where it is known.

    `exact` answers a question about the sojourn, if the queue has a method for that. Given the
    size, the wait and the sojourn have the same variance.
    """

    def __init__(
        self,
        question: Question,
        service: Law,
        occupancy: Occupancy,
        exact: Callable[[Question], Sojourn] | None,
    ) -> None:
        super().__init__(question, f"{subject(question)} with this size law and share")
        self._service, self._occupancy, self._exact = service, occupancy, exact
        self._sizes = np.asarray(service.mean() if question.size is None else question.size)

    def _moment(self, k: int) -> Any:
        if k == 1:
            law, slowdowns = self._occupancy.table(1)
            return self._sizes * (law @ rewards(slowdowns, self._question.waiting))
        return self.var() + self.mean() ** 2 if k == 2 else super()._moment(k)

    def _variance(self) -> Any:
        question, share = self._question, self._occupancy.share
        if self._exact and question.size is not None:
            return self._exact(replace(question, waiting=False)).var()
        if not (
            isinstance(self._service, Deterministic)
            and isinstance(share, Servers)
            and (share.m == 1 or (share.m == 2 and not share.permanent))
        ):
            raise self._unsupported("the variance")
        fractions = self._sizes / self._service.value
        if (fractions > 1 + 1e-14).any():
            raise self._unsupported(f"the variance at a size above {self._service.value:g}")
        law, slowdowns = self._occupancy.table(1)
        # By Example 2.1, K permanent jobs make the sojourn a sum of K + 1 independent ones.
        scv = constant_size_scv(share.m, self._occupancy.utilisation, fractions) / (
            share.permanent + 1
        )
        return scv * (self._sizes * (law @ slowdowns)) ** 2


class Thinned(Sojourn):
    """The time `inner` with this `probability`, and otherwise 0, as for a job of size 0."""

    def __init__(self, question: Question, inner: Sojourn, probability: float) -> None:
        super().__init__(question, subject(question))
        self._inner, self._probability = inner, probability

    def sf(self, t: Any) -> Any:
        return self._probability * self._inner.sf(t) + (1 - self._probability) * (np.asarray(t) < 0)

    def _moment(self, k: int) -> Any:
        return self._probability * self._inner.moment(k)

    def _lst(self, s: Complexes) -> Complexes:
        return 1 - self._probability * (1 - self._inner._lst(s))


def constant_size_scv(servers: float, a: float, fractions: Floats) -> Floats:
    """(5.3) and (5.4) at the load `a` per server, for these fractions of the constant size.

    As printed both cancel badly for small ξ or small a, so they are summed as series in ξ ≤ 1.
    """
    n = np.arange(3, 32)
    terms = (a * fractions[..., None]) ** (n - 2) / factorial(n)
    if servers == 1:
        return a - 2 * (1 - a) * terms.sum(axis=-1)
    h = (12 * n - 10 + (-2.0) ** n) / 18
    return a**2 / 2 + a**3 - a**4 / 2 + (1 - a**2) * (terms @ (h - 1 - h * a * (2 - a)))
