"""The least capacity, or number of servers, at which requests meet a target.

The searches are those of `least_capacity` and `least_servers`. They take a list of response times,
and so also a list of one number, such as a quantile that is already known.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from .._base import Floats, Integers, steady
from ..queues import least_capacity, least_servers
from ..simulation._machines import MAX_MACHINES, RANDOM
from .loop import with_users
from .predictions import SteadyModel, Trace

#: The searches go no lower than these multiples of the average load. A steady state is too slow to
#: solve or simulate nearer to full load, and a log whose sizes are mostly 0 has no least capacity.
LEAST_STEADY, LEAST_REPLAY = 1.02, 0.001
# The bootstrap wants blocks that are long beside a burst, and yet enough of them to resample.
_BLOCKS, _FEWEST_BLOCKS, _RESAMPLES = 20, 5, 2000
#: A log of fewer requests is too short to judge anything by.
SHORTEST = 100
# A burst is sought in so many slices of the log's time, and is so many slices long at most. It
# decides the capacity if the rest of the log needs less by this factor.
_SLICES, _BURST_SLICES, _DECISIVE = 400, 20, 1.25
# In seconds. Copies of a log that are shifted by less than an hour keep a daily peak in one place.
_LONGEST_SHIFT = 3600.0
# Capacities are shown with three digits, so a finer search would seldom change them.
_TOL = 2e-3
# One more machine can do worse, by the luck of the balancer, so this many lower counts are tried.
_LOOK_BACK = 5
# The headroom is sought between this factor and its reciprocal. In a closed loop each trial copies
# the log, so the search also stops at so many requests, or else at twice the users.
_MOST_GROWTH, _MOST_COPIED = 1000.0, 500_000


class Target(NamedTuple):
    """The fraction `level` of the requests must leave within `time`."""

    time: float
    level: float

    def faster(self, factor: float) -> "Target":
        """The target for today's traffic that stands for this one on faster traffic.

        Faster traffic on a server that is faster by as much only shortens every time.
        """
        return Target(self.time * factor, self.level)


class Burst(NamedTuple):
    """A stretch of a log in seconds, and the capacity that the log needs without it."""

    start: float
    end: float
    capacity_without: float


def search(model: Trace | SteadyModel, target: Target, start: float, low: float) -> float:
    """The least capacity from `low` up at which a replay or a model meets the target."""
    time, level = target
    return least_capacity(
        lambda x: [model.quantile(x, level)], time, start=start, low=low, tol=_TOL
    )


def rounded_up(value: float) -> float:
    """The next number with three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.3g}")


def least_round(trace: Trace, target: Target, found: float, pace: float) -> float:
    """`pace` times a capacity that was `found`, as the least three digits that meet the target."""
    nearer = rounded_up(pace * found * (1 - _TOL))
    meets = nearer >= pace * found or (
        steady(trace.quantile(nearer / pace, target.level)) <= steady(target.time)
    )
    return nearer if meets else rounded_up(pace * found)


def interval(trace: Trace, target: Target, needed: float, low: float) -> tuple[float, float] | None:
    """A 95% interval for the least capacity, by the block bootstrap, if the log is long enough.

    Each block keeps the response times that it has in the replay of the whole log. A resample
    then needs more than some capacity exactly if too many of its requests are late there, so one
    replay at that capacity serves every resample.
    """
    blocks = _slices(trace.times, _BLOCKS)
    counts = np.bincount(blocks, minlength=_BLOCKS)
    filled = np.flatnonzero(counts)
    if len(blocks) < SHORTEST or len(filled) < _FEWEST_BLOCKS:
        return None
    drawn = np.random.default_rng([trace.pool.seed, 4]).choice(filled, (_RESAMPLES, len(filled)))
    totals = counts[drawn].sum(axis=1)

    @cache
    def late_shares(capacity: float) -> Floats:
        late = np.bincount(blocks[trace.sojourns(capacity) > target.time], minlength=_BLOCKS)
        return late[drawn].sum(axis=1) / totals

    def end(rank: float) -> float:
        def late_share(capacity: float) -> Floats:
            return np.quantile(late_shares(capacity), [rank])

        # The interval is far wider than this tolerance.
        return least_capacity(late_share, 1 - target.level, start=needed, low=low, tol=1e-2)

    # The plain percentiles of few blocks are too close together; Student's t widens them.
    freedom = len(filled) - 1
    outside = ndtr(stdtrit(freedom, 0.025) * math.sqrt(len(filled) / freedom))
    return min(end(outside), needed), max(end(1 - outside), needed)


def deciding_burst(trace: Trace, target: Target, needed: float, low: float) -> Burst | None:
    """The short stretch with the most late requests, if the rest of the log needs much less."""
    less = needed / _DECISIVE
    if len(trace.times) < SHORTEST or less <= low or trace.loop:
        return None
    slices, is_late = _slices(trace.times, _SLICES), trace.sojourns(less) > target.time
    late = np.bincount(slices[is_late], minlength=_SLICES)
    first = np.convolve(late, np.ones(_BURST_SLICES, dtype=np.int64), "valid").argmax()
    inside = (first <= slices) & (slices < first + _BURST_SLICES)
    rest = Trace(trace.times[~inside], trace.sizes[~inside], trace.pool)
    culprits = trace.times[inside & is_late]
    if not len(culprits) or inside.all() or rest.quantile(less, target.level) > target.time:
        return None
    return Burst(culprits[0], culprits[-1], rounded_up(search(rest, target, less, low)))


def _slices(times: Floats, count: int) -> Integers:
    return np.minimum(times / times[-1] * count, count - 1).astype(np.int64)


def fewest(trace: Trace, target: Target, speed: float, capacity: float, separate: bool) -> float:
    """The fewest servers of this speed that meet the target, or infinity if no number does.

    They are added to one pool, or as whole machines if `separate`. The search starts from the
    number that has about this `capacity`.
    """
    if steady(np.quantile(trace.sizes[trace.counted], target.level) / speed) > target.time:
        return math.inf
    each = trace.pool.servers if separate else 1
    # With one for each request, each takes its own size, which was seen to be enough. A random
    # balancer can still send two requests to one machine.
    most = MAX_MACHINES if separate and trace.pool.balance == RANDOM else len(trace.sizes)

    @cache
    def time(count: int) -> float:
        if count >= min(most, MAX_MACHINES):
            return 0.0
        pool = trace.pool._replace(machines=count) if separate else trace.pool.resized(count)
        return steady(replace(trace, pool=pool).quantile(pool.total * speed, target.level))

    too_few = min(math.ceil(capacity / speed / each), most) - 1
    while too_few and time(too_few) <= target.time:
        too_few //= 2
    count = too_few + least_servers(lambda more: [time(too_few + more)], target.time)
    lower = range(max(1, count - _LOOK_BACK * separate), count + 1)
    count = next(x for x in lower if time(x) <= target.time)
    return count * each if count < MAX_MACHINES else math.inf


def headroom(trace: Trace, target: Target, capacity: float, load: float) -> tuple[float, str]:
    """The greatest factor by which the traffic can grow and meet the target, and a note.

    Open traffic is played faster, but never so fast that its `load` passes the capacity: the log
    ends, and would hide a backlog that grows for ever. A closed loop gets more whole users. The
    factor is 0 if the least traffic misses the target. The note is "or more" at the search's end.
    """
    users = trace.loop.size if trace.loop else 0
    least, most = 1 / _MOST_GROWTH, min(capacity / load, _MOST_GROWTH)
    if users:
        least, most = 1 / users, np.clip(_MOST_COPIED // len(trace.times), 2, _MOST_GROWTH)

    def whole(factor: float) -> float:
        return math.floor(steady(factor * users)) / users if users else factor

    @cache
    def time(factor: float) -> float:
        if users:
            return steady(more_users(trace, factor).quantile(capacity, target.level))
        return steady(trace.quantile(capacity / factor, target.level) / factor)

    if most < least or time(least) > target.time:
        return 0.0, ""
    # Less traffic is like more capacity, so the search is for the least reciprocal of the factor.
    low, high = 1 / most, 1 / least
    found = least_capacity(
        lambda x: [time(whole(1 / x))], target.time, low=low, high=high, tol=_TOL
    )
    is_end = found == low and (users or most == _MOST_GROWTH)
    return whole(1 / found), "or more" * bool(is_end)


def more_users(trace: Trace, factor: float) -> Trace:
    """Copies of the log, shifted around its ends and overlaid. The last is thinned at random.

    The shifts part the copies' bursts, but stay below an hour so that a daily peak remains one.
    Only the first copy is judged: a thinned copy has milder bursts, and would flatter the rest.
    In a closed loop it is the users who are copied, up to the next whole number of them.
    """
    if trace.loop:
        users = math.ceil(steady(factor * trace.loop.size))
        times, copied, loop = with_users(trace.times, trace.loop, users, trace.pool.seed)
        return Trace(times, trace.sizes[copied], trace.pool, loop=loop)
    rng, copies = np.random.default_rng([trace.pool.seed, 5]), math.ceil(factor)
    count, span = len(trace.times), trace.times[-1]
    period = span * count / (count - 1)
    # Even shifts could fall in step with a timer, so each moves by up to 1/4 of their spacing.
    shifts = (np.arange(copies) + rng.uniform(-0.25, 0.25, copies)) / copies
    shifts = (shifts - shifts[0]) * min(period, _LONGEST_SHIFT)
    part = np.sort(rng.permutation(count)[: max(1, round((factor - copies + 1) * count))])
    chosen = [*[np.arange(count)] * (copies - 1), part]
    times = np.concatenate(
        [(trace.times[x] + shift) % period for x, shift in zip(chosen, shifts, strict=True)]
    )
    order = np.argsort(times, kind="stable")
    sizes = trace.sizes[np.concatenate(chosen)[order]]
    return Trace(times[order], sizes, trace.pool, order < count)
