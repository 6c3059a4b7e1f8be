"""First-come, first-served (FCFS) order with Poisson arrivals and any size law: the queue M/G/1.

With the arrival rate λ, the load ρ and the service time S, the moments of the wait W follow from
Takács's recursion,

    E Wⁿ = λ / (1 - ρ)  Σⱼ C(n, j) E Sʲ⁺¹ / (j + 1)  E Wⁿ⁻ʲ,     j = 1, ..., n.

The numbers of jobs come from Kendall's chain, which is embedded at the departures.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import factorial

from ... import _checks as check
from ..._base import EPS, Floats, kept
from ..._errors import NoAnswerError
from ..._models.model import Model
from ..._results.geometric import binomial_weights
from ..._results.population import Population
from ..._results.question import DEFAULT_TOL, require
from ...laws._for_solvers import poisson_counts
from ...numerics.transforms._power_series import multiply, reciprocal
from ..limited.census import Census, listed

# A limit on time, which grows with the square of the number of jobs.
MAX_JOBS = 20_000
# So many probabilities are kept, since they take only milliseconds and serve most calls.
_FIRST_JOBS = 256
WAY_OUT = "move the load away from the capacity, or use a wider tol"


class FcfsQueue:
    """A model with Poisson arrivals and one job in service."""

    def __init__(self, model: Model) -> None:
        self.rate, self.law, self.speed = model.rate, model.sizes, model.alone
        self.load = self.rate * self.law.mean() / self.speed

    def moments(self, k: int, waiting: bool, tol: float) -> list[float]:
        """Moments 0 to k of the wait or the sojourn, by the Pollaczek-Khinchine formula.

        Its power series is Takács's recursion, all of whose terms are positive.
        """
        sizes = [self.law.moment(j) / self.speed**j for j in range(k + 2)]
        if math.isinf(sizes[-1]):
            raise NoAnswerError(
                f"moment {k} is infinite, because moment {k + 1} of the sizes is: with limit=1 "
                "every job waits for the long ones before it"
            )
        require(2 * k * EPS / (1 - self.load), tol, f"moment {k}", WAY_OUT)
        factorials = factorial(np.arange(k + 2))
        series = sizes / factorials
        waits = reciprocal(np.append(1.0, -self.rate / (1 - self.load) * series[2:]))
        return ((waits if waiting else multiply(waits, series[:-1])) * factorials[:-1]).tolist()

    def census(self, room: int | None) -> Census:
        """The numbers of jobs."""
        if room is None:
            return Census(_Arrivals(self, False), _Arrivals(self, True), self.rate, 0.0)
        way_out = "leave room=None if it is never reached"
        check.at_most("room", room, MAX_JOBS, way_out)
        more = self._more_than(room + 64)
        left = _left_behind(*more, room)
        # The mean number of arrivals in one service beyond the first n. A light tail has ended 64
        # counts past the room, and its `rest` is then only rounding, which would swamp a loss.
        rest = self.load - more[1].sum()
        excess = np.cumsum(more[1][::-1])[::-1] + (rest if rest > 1e-13 * self.load else 0.0)
        lost = left @ excess[room - np.maximum(np.arange(room), 1)]
        masses = np.append(left, lost) / (1 + lost)
        return listed(masses, None, 1, self.rate / (1 + lost), self.rate * masses[-1])

    def probabilities(self, count: int) -> Floats:
        """Those of 0 to `count` - 1 jobs, with an unbounded buffer."""
        check.at_most("n", count - 1, MAX_JOBS, "ask about fewer jobs")
        left = _left_behind(*self._more_than(count), count)
        return left / left[0] * (1 - self.load)

    def _more_than(self, count: int) -> tuple[float, Floats]:
        """The probability of no arrival in one service, and of more than 0, 1, ... arrivals."""
        counts = poisson_counts(self.law, self.rate / self.speed, count)
        return counts[0], np.cumsum(counts[:0:-1])[::-1]


fcfs_queue = kept(FcfsQueue)


def _left_behind(none: float, more: Floats, count: int) -> Floats:
    """The law of the jobs that a departure leaves, given that they are fewer than `count`.

    Each level is crossed as often upwards as downwards, so nothing is subtracted.
    """
    law = np.eye(1, count)[0]
    for n in range(1, count):
        rises = law[0] * more[n - 1] + law[1:n] @ more[n - 1 : 0 : -1]
        law[:n] *= none / (none + rises)
        law[n] = rises / (none + rises)
    return law


class _Arrivals(Population):
    """A job leaves behind those that arrived during its stay, or in the buffer during its wait."""

    def __init__(self, queue: FcfsQueue, waiting: bool) -> None:
        self._queue, self._waiting = queue, waiting

    def _pmf(self, n: Floats) -> Floats:
        return self._table(n)[n.astype(int)]

    def _at_least(self, n: Floats) -> Floats:
        return 1 - np.append(0.0, np.cumsum(self._table(n)))[n.astype(int)]

    def _table(self, n: Floats) -> Floats:
        count = int(n.max(initial=0)) + 1
        return self._first if count <= len(self._first) else self._queue.probabilities(count)

    @cached_property
    def _first(self) -> Floats:
        return self._queue.probabilities(_FIRST_JOBS)

    def _moment_about(self, k: int, centre: float) -> float:
        orders = np.arange(k + 1)
        times = self._queue.moments(k, self._waiting, DEFAULT_TOL)
        return binomial_weights(k, -centre) @ (self._queue.rate**orders * times / factorial(orders))
