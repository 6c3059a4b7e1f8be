"""The variance under state-dependent sharing when all jobs have one size.

Take that size as the unit. Let N(u) count the other jobs once the tagged one has received the
service u, and let χ(n) be the slowdown among n jobs. Then

    Var V(x) = 2 ∫₀ˣ (x - u) Cov(χ(N(0) + 1), χ(N(u) + 1)) du.

One and two servers have closed forms (Brandt and Brandt 2010, Section 5). For any other share the
covariance comes from `covariance_equations`.
"""

from typing import Any

import numpy as np
from scipy.special import factorial

from ... import _checks as check
from ..._base import Floats
from ..._models.shares import Servers, centred
from ..._results.question import require
from ..._results.sojourn import Sojourn
from ..method import Problem
from .covariance_equations import double_integrals
from .occupancy import occupancy

# The work grows as the cube of the number of jobs, or faster.
MAX_JOBS = 1500


class ConstantSizes(Sojourn):
    """With the size known, the wait and the sojourn have the same variance."""

    def __init__(self, x: Problem) -> None:
        super().__init__(x.question)
        self._value, self._occupancy = x.model.sizes.value, occupancy(x.model)
        self._load, self._sizes = x.model.rate * self._value, np.asarray(x.mean_size)

    def _moment(self, k: int) -> Any:
        return self.var() + self._known_mean() ** 2 if k == 2 else super()._moment(k)

    def _variance(self) -> Any:
        share, value = self._occupancy.share, self._value
        if (self._sizes > value * (1 + 1e-14)).any():
            raise self._unsupported(f"the variance, at a size above {value:g} with constant sizes,")
        fractions = np.minimum(self._sizes / value, 1.0)
        if isinstance(share, Servers) and (share.m == 1 or (share.m == 2 and not share.permanent)):
            # By Example 2.1, K permanent jobs make the sojourn a sum of K + 1 independent ones.
            scv = constant_size_scv(share.m, self._load / share.m, fractions)
            mean = self._sizes * self._occupancy.average(1, False, self._tol / 2)
            return scv / (share.permanent + 1) * mean**2
        return value**2 * self._by_chain(fractions)

    def _by_chain(self, fractions: Floats) -> Floats:
        """Twice the double integral of the slowdown's covariance."""
        law, slowdowns = self._occupancy.truncated(2, self._tol)
        way_out = "lower the load, or use scv_bound(), which is close near full load"
        check.at_most("the number of jobs to follow", len(law), MAX_JOBS, way_out)
        law, (times, back) = law / law.sum(), np.unique(fractions, return_inverse=True)
        births = self._load * slowdowns
        values, errors = double_integrals(law, births, centred(law, slowdowns), times)
        require(errors / np.maximum(values, 1e-300), self._tol, "the variance")
        return 2 * values[back].reshape(fractions.shape)


def constant_size_scv(servers: float, a: float, fractions: Floats) -> Floats:
    """(5.3) and (5.4) at the load `a` per server, for these fractions of the constant size.

    As printed both cancel badly for small ξ or small a, so they are summed as series in ξ ≤ 1.
    """
    n = np.arange(3, 32)  # later terms are under 2ⁿ / n!, which is far below rounding
    terms = (a * fractions[..., None]) ** (n - 2) / factorial(n)
    if servers == 1:
        return a - 2 * (1 - a) * terms.sum(axis=-1)
    h = (12 * n - 10 + (-2.0) ** n) / 18
    return a**2 / 2 + a**3 - a**4 / 2 + (1 - a**2) * (terms @ (h - 1 - h * a * (2 - a)))
