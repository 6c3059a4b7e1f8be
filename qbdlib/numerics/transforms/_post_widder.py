"""A tail to a relative error, from the probabilities of outlasting Erlang times.

Let aₖ be the probability that a time V outlasts k events of a Poisson clock with rate ν. A Markov
chain gives these with no subtraction, however stiff it is, so even the smallest keep their digits.
The formula of Post and Widder takes aₖ for P{V > k / ν}, with an error of order 1 / k.

If the tail is a mixture of exponentials, aₖ is the same mixture of powers rᵏ, and the tail at n / ν
is that of exp(n - n / r). This function is expanded about the ratio r₀ of successive aₖ, at the k
for which k r₀ = n. The terms are Laguerre polynomials times differences of aₖ / r₀ᵏ. The first is
exact for one exponential, and the others fall quickly.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.special import gammainc

from ..._base import Floats
from ..._errors import ConvergenceError
from ..._progress import tracked

# The first clock has from half this many to this many events by the time t. A slower one is too
# rough for the expansion.
FIRST_EVENTS = 64
# Limits on time and memory: the clocks that are tried, and those whose factors are held.
_DOUBLINGS, _HELD = 9, 3
# The most that k may exceed n by. The excess is about the hazard rate times t.
_MAX_SADDLE = 4000
# Higher differences would pass `_MAX_GAIN` at all but the slowest clocks.
_MAX_ORDER = 8
# The most that the differences may magnify the rounding in aₖ.
_MAX_GAIN = 1e9

Outlasting = Callable[[float], Iterator[float]]


class PostWidder:
    """The aₖ of one law. They are kept, and those of one clock serve all times in an octave.

    The clock smooths the tail over the time t / √n, so it cannot see a faster ripple. If there may
    be one, ``fewest(t, hazard rate)`` is the n that shows it.
    """

    def __init__(self, fewest: Callable[[float, float], float] | None = None) -> None:
        self._fewest = fewest
        self._known: dict[int, list[float]] = {}

    def sf(self, outlasting: Outlasting, t: Floats, floor: float, error: float) -> Floats:
        """The tail at positive times, to within ``error × max(tail, floor)``.

        ``outlasting(ν)`` yields a₁, a₂, ... Two clocks, one twice as fast as the other, must agree.
        """
        values, clocks = np.zeros(len(t)), _Clocks(outlasting, self._known)
        for i in tracked(np.argsort(t), "small tails", "times"):
            values[i] = self._checked(clocks, float(t[i]), floor, error)
            if not values[i]:
                break
        return values

    def _checked(self, clocks: "_Clocks", t: float, floor: float, error: float) -> float:
        first, rough = math.frexp(FIRST_EVENTS)[1] - math.frexp(t)[1] - 1, math.inf
        for power in range(first, first + _DOUBLINGS):
            value, last, hazard = clocks.estimate(t, power, floor * error / 4)
            if not value:
                return 0.0
            fewest = self._fewest(t, hazard) if self._fewest else 0.0
            if fewest > math.ldexp(t, first + _DOUBLINGS - 1):
                break
            agrees = abs(value - rough) + last <= error * max(value, floor)
            if agrees and math.ldexp(t, power) >= fewest:
                return value
            rough = value
        raise ConvergenceError(f"the tail near t={t:.6g} bends too sharply for Erlang times")


class _Clocks:
    """The clocks with the rates 2 ** power, for one call. They extend the `known` aₖ."""

    def __init__(self, outlasting: Outlasting, known: dict[int, list[float]]) -> None:
        self._outlasting, self._known = outlasting, known
        self._running: dict[int, Iterator[float]] = {}

    def estimate(self, t: float, power: int, negligible: float) -> tuple[float, float, float]:
        """The tail, or 0 if it is `negligible`; the size of its last terms; and the hazard rate."""
        n = math.ldexp(t, power)
        # Each aₖ costs a solve, so they are taken only sixteen at a time.
        for count in range(math.ceil(n) + 16, math.ceil(n) + _MAX_SADDLE, 16):
            a = self._first(count, power)
            k = np.arange(1, len(a) - _MAX_ORDER)
            # The tail is at most aₖ over the probability of k events by t.
            if (np.abs(a[k]) < negligible * gammainc(k, n)).any():
                return 0.0, 0.0, 0.0
            if not a.min() > 0:
                break
            if len(saddles := k[k * a[k + 1] >= n * a[k]]):
                return _expansion(a[saddles[0] :], int(saddles[0]), n, t)
        raise ConvergenceError(f"the tail near t={t:.6g} is lost in rounding")

    def _first(self, count: int, power: int) -> Floats:
        """a₀ and the next `count`."""
        known = self._known.setdefault(power, [1.0])
        if len(known) <= count:
            # Only the last few runs are held, since their factors may be large. One that starts
            # again goes half as far again, so that it seldom has to.
            run, goal = self._running.pop(power, None), count + 1
            if run is None:
                run = islice(self._outlasting(math.ldexp(1, power)), len(known) - 1, None)
                goal = max(goal, len(known) * 3 // 2)
            self._running = dict([*self._running.items(), (power, run)][-_HELD:])
            known.extend(islice(run, goal - len(known)))
        return np.array(known[: count + 1])


def _expansion(a: Floats, k: int, n: float, t: float) -> tuple[float, float, float]:
    """The series, from aₖ and those after it."""
    ratio = a[1] / a[0]
    m, differences = n / ratio, a[: _MAX_ORDER + 1] / a[0] / ratio ** np.arange(_MAX_ORDER + 1)
    # The coefficients of (1 + y)⁻ᵏ exp(m y / (1 + y)), by the recurrence of Laguerre's polynomials.
    terms, lower, coefficient = [1.0], 0.0, 1.0
    for j in range(1, _MAX_ORDER + 1):
        if j % 2 and (2 * k) ** ((j + 1) / 2) / math.factorial((j + 1) // 2) > _MAX_GAIN:
            break
        following = ((m - k - 2 * (j - 1)) * coefficient - (k + j - 2) * lower) / j
        lower, coefficient, differences = coefficient, following, np.diff(differences)
        terms.append(coefficient * differences[0])
    scale = math.exp(math.log(a[0]) - k * math.log(ratio) + n - m)
    return scale * sum(terms), scale * (abs(terms[-1]) + abs(terms[-2])), (m - n) / t
