"""The occupancy law (1.2) of Brandt and Brandt, which a share function leads to.

With the load ρ and the slowdown χ(n) = 1 / share(n), the number of jobs has the law
p(n) ∝ ρⁿ χ(1) ⋯ χ(n) / n!, whatever the law of the sizes.
"""

import math
from functools import cached_property

import numpy as np

from ... import _checks as check
from ..._base import Floats, kept
from ..._errors import ConvergenceError, ModelError, NoAnswerError, TooLargeError
from ..._models.model import Model
from ..._models.shares import Servers, centred, check_share, read_share, rewards
from ..._results.question import DEFAULT_TOL
from ...numerics.markov._elimination import birth_death_logs
from .negative_binomial_tail import SaturatedTail, line_offset

# A share may be a Python function, which is then called once for each of these counts.
MAX_LEVELS = 2**22
# The first list, which is doubled until it is long enough, and holds most queues as it is.
_FIRST_LEVELS = 1024
# What the upper half of a list may add to a sum: next to rounding, or at the last length a
# hundredth of the default tolerance.
_NEGLIGIBLE, _NEGLIGIBLE_AT_LAST = 1e-13, 1e-10
# Eight counts in each doubling.
_PROBES = np.unique(np.geomspace(1, MAX_LEVELS, 177).astype(int))
# A capacity c n / (n + K) is within this part of its limit at `MAX_LEVELS`, for K up to 4,000.
_NEAR_FULL = 1e-3
# From this many levels on, a closed form for the rest is looked for, and checked at these counts.
_LONG = 2**15
_FAR_PROBES = np.geomspace(MAX_LEVELS, 2**40, 145).astype(np.int64)


class Occupancy:
    """The law of the number of jobs under a share function, truncated where the rest is negligible.

    It is the law if the model's arrivals were Poisson and it had no bound.

    A function can only be sampled. It is read at every n up to the truncation, and at eight points
    in each doubling from there to `MAX_LEVELS`. Those show whether the capacity stays above the
    load.
    """

    def __init__(self, model: Model) -> None:
        load, share = model.rate * model.sizes.mean() / model.speed, model.share
        check_share(share)
        self._load, self.share = load, share
        self._slowdowns = np.empty(0)
        speeds = read_share(share, _PROBES, far=True)
        capacities, self._far_slowdowns = _PROBES * speeds, 1 / np.maximum(speeds, 1e-300)
        if isinstance(share, Servers):
            capacity = share.m
        elif capacities[-1]:
            # Sixty in a row, to be fair to a share that depends on n modulo a small number.
            last = MAX_LEVELS - np.arange(60)
            capacity = math.exp(np.log(last * read_share(share, last)).mean())
        else:
            capacity = 0.0
        # So near to full load, a capacity that is still rising at the last probe must be followed.
        near = isinstance(share, Servers) or abs(load - capacity) < _NEAR_FULL * capacity
        straight = near and self._line_capacity is not None
        capacity = (self._line_capacity or capacity) if straight else capacity
        what, way_out = "the load arrival_rate × mean size", "lower arrival_rate or raise share"
        check.stable(what, load, "the capacity that share leaves a long queue,", capacity, way_out)
        self.utilisation = load / capacity
        # Far out p(n) falls like n to the power -_fall, and χ(n) grows like n to the power _growth.
        self._fall = math.inf if straight else MAX_LEVELS * math.log(capacity / max(load, 1e-300))
        # The growth is measured over the last five doublings, a factor of 32.
        rise = math.log(capacities[-1] / capacities[-41]) / math.log(_PROBES[-1] / _PROBES[-41])
        self._growth = max(1 - rise, 0)
        self._last_rise = int(_PROBES[capacities <= load].max(initial=0))
        self._extend(_FIRST_LEVELS)

    def table(self, power: int, *, start: int = 0) -> tuple[Floats, Floats]:
        """p(n) and χ(n + 1), on enough levels for the mean of χ(N + 1) to this power.

        `start` leaves the lower levels out of that mean.
        """
        check.at_most("present", start, MAX_LEVELS // 4, "ask about a shorter queue")
        return self.closed(power, start=start, use_tail=False)[:2]

    def closed(
        self, power: int, *, of_count: bool = False, start: int = 0, use_tail: bool = True
    ) -> tuple[Floats, Floats, SaturatedTail | None]:
        """`table`, and the levels beyond it in closed form if that spares a long list.

        With `of_count` the levels suffice for that power of N. They double until they do.
        """
        if 2 * self._last_rise >= MAX_LEVELS:
            # No list is long enough, so the slowdown must have become a line by its upper half.
            top, line = _PROBES >= MAX_LEVELS // 2, use_tail and self._line_capacity
            if not line or line_offset(_PROBES[top], self._far_slowdowns[top], line) is None:
                raise TooLargeError(
                    f"the number of jobs is usually past the limit of {MAX_LEVELS // 2:,}; "
                    "scale the system down: fewer arrivals, or fewer permanent jobs if it has any"
                )
        self._check_finite(power, of_count)
        levels = max(_FIRST_LEVELS, 2 << int(start).bit_length())
        while levels <= MAX_LEVELS:
            slowdowns = self._extend(levels)
            logs = self._logs(slowdowns)
            values = np.log(np.arange(1, levels + 1) if of_count else slowdowns)
            settled = (_settled((logs + k * values)[start:], levels) for k in (0, power))
            if levels > 2 * self._last_rise and all(settled):
                return np.exp(logs), slowdowns, None
            if use_tail and levels >= _LONG and (tail := self._tail(logs, slowdowns)):
                return tail.head, slowdowns[:-1], tail
            levels *= 2
        raise ConvergenceError(
            f"the sum over the number of jobs has not settled after {MAX_LEVELS:,} terms: "
            "the queue is too long, or its load too near the capacity"
        )

    def average(self, power: int, waiting: bool, tol: float = DEFAULT_TOL) -> float:
        """The mean of `rewards` to this power. If p(n) falls like a power of n, it is extrapolated.

        What is left of such a sum shrinks in a fixed ratio as the number of terms doubles, which
        suits Aitken's method. Two successive results must agree.
        """
        self._check_finite(power, of_count=False)
        try:
            law, slowdowns, tail = self.closed(power)
        except ConvergenceError:
            slowdowns = self._extend(MAX_LEVELS)
            law = np.exp(self._logs(slowdowns))
            top, bottom = _limits(law * rewards(slowdowns, waiting) ** power), _limits(law)
            rough, fine = top / bottom
            if not abs(rough - fine) <= min(tol, DEFAULT_TOL) / 10 * fine:
                raise
            return float(fine)
        head = float(law @ rewards(slowdowns, waiting) ** power)
        return tail.reward_moment(power, float(waiting), tol, head) if tail else head

    def scv(self) -> float:
        """The squared coefficient of variation of χ(N + 1)."""
        law, slowdowns, tail = self.closed(2)
        if tail is None:
            return float(law @ centred(law, slowdowns) ** 2 / (law @ slowdowns) ** 2)
        mean = self.average(1, waiting=False)
        head = float(law @ (slowdowns - mean) ** 2)
        return tail.reward_moment(2, mean, DEFAULT_TOL, head) / mean**2

    def _logs(self, slowdowns: Floats) -> Floats:
        # A ratio that underflows leaves no probability above it, but must have a logarithm.
        ratios = self._load * slowdowns[:-1] / np.arange(1, len(slowdowns))
        return birth_death_logs(np.maximum(ratios, 5e-324))

    @cached_property
    def _line_capacity(self) -> float | None:
        """c, if far out the slowdown is the straight line (n + K) / c."""
        if isinstance(self.share, Servers):
            return self.share.m
        try:
            slowdowns = 1 / read_share(self.share, _FAR_PROBES)
        except ModelError:  # the function was not written for such counts, so nothing is assumed
            return None
        if not slowdowns[-1] > slowdowns[0]:
            return None
        capacity = float((_FAR_PROBES[-1] - _FAR_PROBES[0]) / (slowdowns[-1] - slowdowns[0]))
        return None if line_offset(_FAR_PROBES, slowdowns, capacity) is None else capacity

    def _tail(self, logs: Floats, slowdowns: Floats) -> SaturatedTail | None:
        """The closed form, if the line holds over the list's upper half and at every probe."""
        capacity, half, beyond = self._line_capacity, len(logs) // 2, len(logs) < _PROBES
        if capacity is None or not self._load < capacity:
            return None
        counts = np.append(np.arange(half, len(logs)) + 1, _PROBES[beyond])
        values = np.append(slowdowns[half:], self._far_slowdowns[beyond])
        offset = line_offset(counts, values, capacity)
        return None if offset is None else SaturatedTail(logs, self._load, capacity, offset)

    def _check_finite(self, power: int, of_count: bool) -> None:
        # A sum of powers of n needs an exponent below -1, and within 1% of that no list nears it.
        if self._fall - power * (1 if of_count else self._growth) < 1.01:
            raise NoAnswerError(
                f"moment {power} is infinite, or as good as: share leaves a long queue so little "
                f"spare capacity that p(n) falls only like n^-{self._fall:.3g}"
            )

    def truncated(self, power: int, tol: float, start: int = 0) -> tuple[Floats, Floats]:
        """`table`, on just the levels that this moment needs for this tolerance.

        A level counts by the flow through it, weighted by χ to the power, plain and centred.
        """
        law, slowdowns = self.table(power + 1, start=start)
        logs = self._logs(slowdowns)[start:]
        weights = np.exp(logs - logs.max())
        flows = weights * (np.arange(len(law)) + self._load * slowdowns + 1)[start:]
        # The levels that are left out hold a hundredth of the tolerance, as in `Truncations`.
        size = 0
        for values in (slowdowns, np.abs(centred(law, slowdowns))):
            terms = (values[start:] / (values.max() or 1)) ** power
            left = np.cumsum((flows * terms)[::-1])
            size = max(size, int((left > tol / 100 * weights @ terms).sum()))
        return law[: start + size + 2], slowdowns[: start + size + 2]

    def _extend(self, levels: int) -> Floats:
        if len(self._slowdowns) < levels:
            more = 1 / read_share(self.share, np.arange(len(self._slowdowns), levels) + 1)
            self._slowdowns = np.append(self._slowdowns, more)
        return self._slowdowns[:levels]


occupancy = kept(Occupancy)


def load_of(model: Model) -> float:
    """With no environment: the arriving work, over the most that a full or long queue is served."""
    return model.load if model.places or model.settled else occupancy(model).utilisation


def _settled(logs: Floats, levels: int) -> bool:
    """Whether the upper half of the levels adds nothing to the sum of these terms."""
    terms = np.exp(logs - logs.max())
    negligible = _NEGLIGIBLE if levels < MAX_LEVELS else _NEGLIGIBLE_AT_LAST
    return terms[-(levels // 2) :].sum() <= negligible * terms.sum()


def _limits(terms: Floats) -> Floats:
    """Aitken's limits of the sum, from its first half and from all of it. NaN if it is not near."""
    ends = len(terms) // np.array([8, 4, 2, 1])
    steps = np.array([terms[end // 2 : end].sum() for end in ends[1:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(steps[1:] > 0, steps[1:] / steps[:-1], 0.0)
        rest = np.where(ratios < 1, steps[1:] * ratios / (1 - ratios), np.nan)
    return np.array([terms[:end].sum() for end in ends[2:]]) + rest
