"""What the replay says that a log needs: today, at worst, and after each kind of growth."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import Floats, steady
from . import sizing
from .predictions import Trace, is_stable, summarised
from .sizing import Burst, Target
from .workload import Workload

TODAY, WORST, FASTER, USERS = "today", "simultaneous arrivals", "same users, faster", "more users"
# A row of the plan replays its traffic some twenty times, which for more requests takes minutes.
_MOST_REQUESTS = 10_000_000
#: The range of a prediction is what it becomes if every request's work is off by this fraction.
#: Work that is recovered on a real server differs by about so much from one load to another.
WORK_ERROR = 0.1


class Need(NamedTuple):
    """What one kind of traffic needs, and its mean and target percentile at today's capacity.

    `servers` is infinite if no number is enough, and NaN if the speed of one is not known.
    The ends of each range are the times with `WORK_ERROR` less and more work.
    """

    traffic: str
    growth: float
    capacity: float = math.nan
    servers: float = math.nan
    mean: float = math.nan
    percentile: float = math.nan
    note: str = ""
    mean_low: float = math.nan
    percentile_low: float = math.nan
    mean_high: float = math.nan
    percentile_high: float = math.nan

    @property
    def times(self) -> tuple[float, float]:
        """The mean and the target percentile."""
        return self.mean, self.percentile


class Planner:
    """A workload, its target, and the rising factors of `growth` to plan for.

    ``capacity`` is today's: as given, or else as the durations show it, or else twice the load,
    so that there is something to compare the models at. Only in that last case is ``speed``, the
    speed of one server, None.
    """

    def __init__(
        self, workload: Workload, target: Target, capacity: float | None, growth: Floats
    ) -> None:
        self.workload, self.target, self.is_capacity_given = workload, target, bool(capacity)
        self.trace, self.load, self.pool = workload.trace, workload.load, workload.trace.pool
        self.loop, self.growth = self.trace.loop, [x for x in growth.tolist() if x != 1]
        capacity = capacity or self.pool.total * float(f"{workload.measured_speed():.4g}")
        self.speed = capacity / self.pool.total or None
        self.capacity = capacity or float(f"{2 * self.load:.2g}")
        self._low = sizing.LEAST_REPLAY * self.load

    @property
    def fails_often(self) -> bool:
        """Whether more requests failed than the target allows to be late."""
        return self.workload.log.failed > steady((1 - self.target.level) * len(self.workload.log))

    def keeps_up(self, growth: float = 1.0) -> bool:
        """Whether the backlog stays bounded for ever, as it always does in a closed loop."""
        return bool(self.loop) or is_stable(growth * self.load, self.capacity)

    @cached_property
    def headrooms(self) -> list[tuple[float, str]]:
        """The headroom with its note, and then the same with more work and with less."""
        capacities = (self.capacity / work for work in (1, 1 + WORK_ERROR, 1 - WORK_ERROR))
        return [sizing.headroom(self.trace, self.target, x, self.load) for x in capacities]

    @cached_property
    def today(self) -> Need:
        """The log as it is."""
        return self._need(TODAY, 1.0, self.trace, 2 * self.load)

    @cached_property
    def measured(self) -> Floats | None:
        """The measured times, if they test the replay, as they do not if they gave the work."""
        durations = self.workload.log.durations
        if durations is None or self.workload.from_durations:
            return None
        return summarised(durations, self.target.level)

    @cached_property
    def worst(self) -> Need | None:
        """The log with equal timestamps at one instant, if its clock is coarse."""
        trace = self.workload.worst
        return self._need(WORST, 1.0, trace, self.today.capacity) if trace else None

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """A 95% interval for today's least capacity."""
        return sizing.interval(self.trace, self.target, self.today.capacity, self._low)

    @cached_property
    def burst(self) -> Burst | None:
        """The burst that decides today's least capacity, if one does."""
        return sizing.deciding_burst(self.trace, self.target, self.today.capacity, self._low)

    @cached_property
    def more_users(self) -> list[Need]:
        """Overlaid copies of the log, for each factor of growth."""
        return list(self._rising(map(self._overlaid, self.growth)))

    @cached_property
    def grown(self) -> list[Need]:
        """The growth that the answer speaks of: more users in a closed loop, or else more speed."""
        if self.loop:
            return self.more_users
        today = self.today.capacity
        needs = (self._need(FASTER, x, self.trace, today / x**0.5) for x in self.growth)
        return list(self._rising(needs))

    def _overlaid(self, factor: float) -> Need:
        if factor * len(self.trace.times) > _MOST_REQUESTS:
            return Need(USERS, factor, note=f"over {_MOST_REQUESTS:,} requests")
        start = self.today.capacity * factor**0.5
        return self._need(USERS, factor, sizing.more_users(self.trace, factor), start)

    def _rising(self, needs: Iterable[Need]) -> Iterator[Need]:
        """The tolerance of the searches must not make more traffic need less."""
        before = 0.0
        for need in needs:
            # A missing capacity stands first in each comparison, and so stays missing.
            beside_today = max if need.growth > 1 else min
            before = max(beside_today(need.capacity, self.today.capacity), before)
            yield need._replace(capacity=before)

    def _need(self, traffic: str, growth: float, trace: Trace, start: float) -> Need:
        """What `trace` needs, searching from the capacity `start`. Faster traffic is sped up."""
        pace = growth if traffic == FASTER else 1.0
        target, count = self.target.faster(pace), math.nan
        found = sizing.search(trace, target, start, self._low)
        if self.speed:
            count = sizing.fewest(trace, target, self.speed / pace, found, self.pool.machines > 1)
        times, less, more = (
            summarised(trace.sojourns(self.capacity / pace / work), target.level) / pace
            for work in (1, 1 - WORK_ERROR, 1 + WORK_ERROR)
        )
        capacity = sizing.least_round(trace, target, found, pace)
        note = "or less" * (found == self._low)
        # Under a balancer or a limit, less work can make one percentile slightly longer.
        ends = *np.min([times, less, more], axis=0), *np.max([times, less, more], axis=0)
        return Need(traffic, growth, capacity, count, times[0], times[1], note, *ends)
