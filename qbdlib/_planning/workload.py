"""From a log as it was written to the arrivals and the work that are replayed.

A coarse clock makes requests look simultaneous, so unless they are true batches they are spread
over its step. A measured duration includes sharing and waiting, so the work is recovered from it.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._base import Floats
from ..laws._fit_arrivals import clock_tick
from ..laws._fit_sizes import positive_sizes
from ..logs import RequestLog
from ..queues import least_capacity, servers
from ..queues._replay import work_from_durations
from ..simulation import _machines
from . import loop as loops
from .predictions import Pool, Trace
from .sizing import SHORTEST

# Through rounding, this share of the requests may seem to end before they were admitted.
_MOST_UNSERVED = 0.01
# In seconds: a shorter wait is the rounding of a float.
_SLACK = 1e-9
# Values whose standard deviation is below this part of their mean are ranked mostly by noise.
_ALIKE = 0.2
# The powers that may even out recovered work, and the number of requests that choose among them:
# each power costs a search of its own, and these leave 500 requests beyond the 99th percentile.
_POWERS, _EVENED = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4), 50_000
# A clock's step is fine if it is below this part of the target, and this part of the gaps at most
# are one step long.
_FINE, _RARE = 0.01, 0.1
# So many different times, all whole minutes apart, show a clock that drops the seconds.
_MANY = 20


class Workload:
    """The requests of a log on a pool of servers, spread at random over a clock's `step`.

    ``requests`` is the log that is replayed, and ``trace`` replays it. ``sizes`` are its sizes in
    the order of the log as written, and ``worst`` replays those at the written arrival times, if
    the clock rounded them. ``load`` is their sum over the log's ``span``.

    If the log has durations, ``work`` is the seconds of one server that each request took, and
    ``utilisation`` the part of the servers' time that this fills. ``obeys_limit`` says whether the
    durations could have come from the pool's limit. ``is_calibrated`` says that the clock or a
    random balancer hides which requests shared a server, so that the work was raised to a ``power``
    and scaled to give the measured times.

    `loop` is "open", "closed", or None to go by the users that the log names. ``is_loop_known``
    says that it was given, or that those users wait for replies. If not, ``ceiling`` is the number
    in flight at which the log looks closed. ``is_blurred`` says that the step is longer than most
    durations.
    """

    def __init__(self, log: RequestLog, pool: Pool, step: float, loop: str | None) -> None:
        self.log, self.from_durations = log, log.sizes_from_durations
        self.span, closed = log.arrival_times[-1], loops.of(log, loop)
        self.is_blurred = bool(log.durations is not None and np.median(log.durations) < step)
        self.is_loop_known, self.ceiling = bool(loop or closed), None
        if log.durations is not None and not (self.is_loop_known or self.is_blurred):
            self.ceiling = loops.ceiling(log.arrival_times, log.durations, pool.total)
        # In a closed loop, spreading would change the order of a user's requests.
        self.step = step = 0.0 if closed else step
        written, rng = log.arrival_times, np.random.default_rng([pool.seed, 3])
        times = written + step * rng.random(len(log))
        order = np.argsort(times, kind="stable")
        times, sizes = times[order], log.sizes[order]
        durations = None if log.durations is None else log.durations[order]
        self.work, self.utilisation = np.zeros(len(log)), 0.0
        self.obeys_limit, self.is_calibrated, self.power = True, False, 1.0
        if durations is not None:
            is_random = pool.machines > 1 and pool.balance == _machines.RANDOM
            can_fit = len(log) >= SHORTEST and durations.any() and sizes.any()
            self.is_calibrated = bool(can_fit and (is_random or (self.is_blurred and step)))
            if self.is_calibrated:
                if self.from_durations:
                    # Work that was recovered at the times of the replay would be small wherever
                    # chance had made a crowd, and so would hide the crowds.
                    others = written[order] + step * rng.random(len(log))
                    unlimited = pool._replace(limit=None, seed=pool.seed + 1)
                    sizes, _ = _recovered(others, durations, unlimited)
                    self.power = _evening(Trace(times, sizes, pool, loop=closed), durations)
                evened = Trace(times, sizes**self.power, pool, loop=closed)
                self.work = _calibrated(evened, durations.mean())
            else:
                self.work, self.obeys_limit = _recovered(times, durations, pool)
            sizes = self.work if self.from_durations else sizes
        users, waited = closed or (None, durations)
        self.requests = RequestLog(times, sizes, durations=waited, users=users)
        self.trace = Trace(self.requests.arrival_times, self.requests.sizes, pool, loop=closed)
        if waited is not None:
            self.utilisation = self.work.sum() / np.max(self.trace.times + waited) / pool.total
        self.sizes = np.empty(len(log))
        self.sizes[order] = sizes
        self.load = float(positive_sizes(self.sizes).sum() / self.span)
        self.worst = Trace(written, self.sizes, pool) if step and _stamps(log) is written else None

    @property
    def unit(self) -> str:
        """What the sizes count, in words that are safe in Markdown."""
        unit = self.log.size_unit if self.log.size_unit.isalpha() else "size units"
        return unit + " of work" * unit.endswith("seconds")

    def measured_speed(self) -> float:
        """The speed of one server that the durations show, in size units per second, or else 0."""
        return float(self.trace.sizes.sum() / self.work.sum()) if self.work.any() else 0.0

    def crowding(self) -> float:
        """The rank correlation of a request's recovered work with the number that it found.

        It is near 0 if the servers were shared as assumed, and sizes do not depend on the crowd.
        """
        times, durations = self.requests.arrival_times, self.requests.durations
        if durations is None or not self.from_durations or self.is_calibrated:
            return math.nan
        found = np.searchsorted(times, times) - np.searchsorted(np.sort(times + durations), times)
        return _correlation(found, self.requests.sizes)

    def relevance(self) -> float:
        """The rank correlation of the written sizes with the work that the durations show."""
        durations = self.requests.durations
        if durations is None or self.from_durations:
            return math.nan
        return _correlation(self.requests.sizes, durations if self.is_calibrated else self.work)


def _correlation(first: Any, second: Any) -> float:
    """Spearman's coefficient, or NaN if the values are too few or too alike to be ranked."""
    if len(first) < SHORTEST or any(x.std() <= _ALIKE * abs(x.mean()) for x in (first, second)):
        return math.nan
    return float(np.corrcoef(pd.Series(first).rank(), pd.Series(second).rank())[0, 1])


# ---- Recovering the work from the durations ----


def _recovered(times: Floats, durations: Floats, pool: Pool) -> tuple[Floats, bool]:
    """The work that explains the durations, and whether the pool's limit can have held."""
    (waits, work), parts = np.zeros((2, len(times))), _by_machine(times, durations, pool)
    for part in parts:
        waits[part] = _waits(times[part], durations[part], pool.limit)
    unserved = (waits > _SLACK) & (waits > durations - _SLACK)
    obeys_limit = bool(unserved.mean() <= _MOST_UNSERVED)
    waits = np.minimum(waits, durations) * obeys_limit
    starts, stays = times + waits, durations - waits
    for part in parts:
        work[part] = work_from_durations(starts[part], stays[part], servers(pool.servers))
    return work, obeys_limit


def _by_machine(times: Floats, durations: Floats, pool: Pool) -> list[Any]:
    """The requests that the balancer would have sent to each machine.

    Jobs that are all served at speed 1 stay for their sizes, so a replay with the durations as
    sizes shows the balancer the same numbers of connections as the measured system did.
    """
    if pool.machines == 1:
        return [slice(None)]
    order = np.argsort(times, kind="stable")
    requests = _machines.fixed(np.diff(times[order], prepend=times.min()), durations[order])
    _, chosen = _machines.run(requests, np.ones_like, len(times), *pool[2:], progress=False)
    return np.split(order[np.argsort(chosen, kind="stable")], np.bincount(chosen).cumsum()[:-1])


def _evening(trace: Trace, durations: Floats) -> float:
    """The power of the sizes whose calibrated replay is nearest to the measured 99th percentile.

    Work that is recovered at the wrong times keeps some of the spread that queueing added.
    """
    first = slice(_EVENED)
    times, sizes, measured = trace.times[first], trace.sizes[first], durations[first]
    loop = trace.loop and loops.Loop(trace.loop.users[first], trace.loop.durations[first])
    if not measured.any():
        return 1.0

    def miss(power: float) -> float:
        work = _calibrated(Trace(times, sizes**power, trace.pool, loop=loop), measured.mean())
        replayed = Trace(times, work, trace.pool, loop=loop).quantile(trace.pool.total, 0.99)
        return abs(replayed - np.quantile(measured, 0.99))

    return min(_POWERS, key=miss)


def _calibrated(trace: Trace, mean: float) -> Floats:
    """The sizes in seconds of one server, at the speed that gives this mean response time."""
    count = trace.pool.total
    start = trace.sizes.sum() / np.ptp(trace.times) + count * trace.sizes.mean() / mean
    # Near full load the mean is sensitive to the speed, so this search is finer than the others.
    capacity = least_capacity(lambda x: [trace.sojourns(x).mean()], mean, start=start, tol=1e-4)
    return trace.sizes * (count / capacity)


def _waits(times: Floats, durations: Floats, limit: int | None) -> Floats:
    """In order of arrival, request i is admitted once i - limit + 1 requests have left."""
    waits = np.zeros(len(times))
    if limit and limit < len(times):
        waits[limit:] = np.maximum(np.sort(times + durations)[:-limit] - times[limit:], 0)
    return waits


# ---- Telling a coarse clock from true batches ----


def _stamps(log: RequestLog) -> Floats:
    """The times that the clock rounded, in rising order: the arrivals, or else the ends."""
    arrivals = log.arrival_times
    if log.durations is None:
        return arrivals
    ends = np.sort(arrivals + log.durations)
    ends = (ends - ends[0]).round(6)
    return ends if _ties(ends) > _ties(arrivals) and ends[-1] else arrivals


def coarse_step(log: RequestLog, target_time: float) -> float:
    """The step over which to spread the requests, or 0 if equal times are true batches."""
    times = _stamps(log)
    if not _ties(times):
        return 0.0
    distinct, counts = np.unique(times, return_counts=True)
    grid = float(f"{clock_tick(times):.6g}")
    step = log.tick
    if step is None:
        # Clocks tick in powers of ten. The grid is an estimate, so it may be off by about 1%.
        is_decimal = 0 < grid <= 1 and abs(math.remainder(math.log10(grid), 1)) < 0.005
        step = grid if is_decimal else float(np.all(times == times.round()))
    if grid > 1.5 * step:  # two steps or more, with room for rounding
        if np.ptp(counts[1:-1] if len(counts) > 3 else counts) == 0:
            return 0.0  # a timer
        if len(distinct) >= _MANY and grid % 60 == 0:
            return grid
    neighbours = np.mean(np.diff(distinct) < 1.5 * step)
    return 0.0 if step < _FINE * target_time and neighbours < _RARE else step


def clumping(log: RequestLog, step: float) -> float:
    """Half the mean squared change in the count from one step to the next, over the mean count.

    It is 1 for Poisson arrivals whose rate changes slowly, and k for batches of k requests.
    """
    ticks, counts = np.unique(np.rint(_stamps(log) / step), return_counts=True)
    products = (counts[:-1] * counts[1:])[np.diff(ticks) == 1].sum()
    squares = counts @ counts - (counts[0] ** 2 + counts[-1] ** 2) / 2
    return float((squares - products) / len(log))


def _ties(times: Floats) -> int:
    return int(np.count_nonzero(np.diff(times) == 0))
