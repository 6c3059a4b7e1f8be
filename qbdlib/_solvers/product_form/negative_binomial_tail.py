"""The far tail of the occupancy law, in closed form, once every server is busy.

Where the slowdown is a straight line, χ(n) = (n + K) / c, the law (1.2) continues in proportion to
a negative binomial one: p(n + 1) / p(n) = a (n + 1 + K) / (n + 1), with a = load / c. That holds
for `servers`, and for most share functions, and it reaches loads that no list of levels could.
"""

import math
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, logsumexp

from ..._base import EPS, Floats
from ..._results.geometric import binomial_weights
from ..._results.question import require

_WAY_OUT = "use a wider tol where the call takes one, or scale the system down"


def line_offset(counts: Any, slowdowns: Floats, capacity: float) -> float | None:
    """K, if the slowdowns at these rising counts lie on such a line up to rounding, and K > -1."""
    offset = slowdowns[0] * capacity - counts[0]
    straight = np.abs(slowdowns * capacity / (counts + offset) - 1).max() <= 8 * EPS
    return float(offset) if straight and offset > -1 + 1e-6 else None


class SaturatedTail:
    """The levels from L up, given log p(0) to log p(L) up to a constant. ``head`` is p below L."""

    def __init__(self, logs: Floats, load: float, capacity: float, offset: float) -> None:
        self._first, self._shape = len(logs) - 1, offset + 1
        self._capacity, self._ratio = capacity, load / capacity
        # A sum of logarithms keeps digits that a difference of log-gamma functions would not.
        plain = np.log1p(offset / np.arange(1, len(logs))).sum() + self._log_powers(self._first)
        self._share = betainc(self._first, self._shape, self._ratio)
        beyond = logs[-1] - plain + math.log(self._share) if self._share else -math.inf
        total = np.logaddexp(logsumexp(logs[:-1]), beyond)
        self.head, self._mass = np.exp(logs[:-1] - total), math.exp(beyond - total)

    def pmf(self, n: Floats) -> Floats:
        """p(n), for n from L up."""
        n = np.minimum(n, 1e18)
        logs = self._log_powers(n) - betaln(n + 1, self._shape) - np.log(n + self._shape)
        return self._scaled(np.exp(logs))

    def at_least(self, n: Floats) -> Floats:
        """P{N ≥ n}, for n from L up."""
        return self._scaled(betainc(np.minimum(n, 1e18), self._shape, self._ratio))

    def reward_moment(self, k: int, less: float, tol: float, head: float) -> float:
        """`head`, plus the sum of p(n) (χ(n + 1) - less)ᵏ from L up."""
        return self.moment(k, self._shape - less * self._capacity, tol, head, self._capacity)

    def moment(self, k: int, shift: float, tol: float, head: float, unit: float = 1.0) -> float:
        """`head`, plus the sum of p(n) ((n + shift) / unit)ᵏ from L up."""
        j, ratio = np.arange(k + 1), self._ratio
        steps = (self._shape + j[:-1]) / j[1:] * ratio / (1 - ratio)
        # The means of C(N, j) on the event N ≥ L.
        parts = self._scaled(betainc(self._first - j, self._shape + j, ratio))
        terms = binomial_weights(k, shift) * np.cumprod(np.append(1.0, steps)) * parts / unit**k
        value = head + terms.sum()
        cancelled = 64 * EPS * np.abs(terms).sum()
        from_load = 2 * k * EPS / (1 - ratio) * abs(terms.sum())
        cause = "at a load so near capacity"
        if cancelled > from_load:
            cause = "with a spread so small beside the number of jobs, permanent ones included"
        error = cancelled + from_load
        require(error / value if error else 0.0, tol, f"moment {k}, {cause},", _WAY_OUT)
        return float(value)

    def _log_powers(self, n: Any) -> Any:
        return n * math.log(self._ratio) + self._shape * math.log1p(-self._ratio)

    def _scaled(self, values: Floats) -> Floats:
        return values / self._share * self._mass if self._mass else 0 * values
