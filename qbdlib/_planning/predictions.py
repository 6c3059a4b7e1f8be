"""The ways to predict a log's response times, each as a function of the total capacity."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, kept
from .._errors import ConvergenceError, ShortRunWarning, TooLargeError, UnsupportedError
from ..laws import MMPP, Law
from ..queues import Sojourn, StateDependentQueue, servers
from ..queues._replay import replayer
from ..simulation import Simulation, _streams
from ..simulation._engine import blank
from ..simulation._estimates import warn_if_short
from ..simulation._machines import ROUND_ROBIN
from .loop import Loop

ROUGH, UNKNOWN = "simulated, rough", "out of reach"
_OUT_OF_REACH = ConvergenceError, TooLargeError, UnsupportedError
# Times are shown with five digits at most, and a looser tolerance is solved sooner.
_TOL = 1e-6
# A simulation is rough if an interval spans this ratio, or if its load is off by this fraction.
_ROUGH_RATIO, _ROUGH_LOAD = 2.0, 0.1
# Past this utilisation, a rough simulation can be too low by any factor, and a longer one
# seldom helps.
_CRITICAL = 0.99
# A prediction with an interval wider than this ratio is made once more, from a longer run.
_WIDE_RATIO, _LONGER, _MOST_JOBS = 1.25, 4, 4_000_000
# The spread among logs of one length is rough with fewer of them, and gains little from more.
_FEWEST_LOGS, _MOST_LOGS = 20, 400
# A model's long run is replayed only where the capacity above the load is the load times a power of
# this ratio. Quantiles in between are interpolated, with an error well below the noise of the run.
_GRID_RATIO = 1.5


class Prediction(NamedTuple):
    """A mean or a quantile, how it was found, and the ends of a simulation's 95% interval.

    The `method` is "exact", "simulated", "simulated, rough", "unstable" (the time is infinite)
    or "out of reach" (it is NaN).
    """

    time: float
    method: str = "exact"
    low: float = math.nan
    high: float = math.nan


class Pool(NamedTuple):
    """Equal `machines` behind a balancer. Every random choice of a plan follows from `seed`.

    The `servers` of one machine share its requests, of which `limit` at most are in service.
    """

    servers: int
    limit: int | None = None
    machines: int = 1
    balance: str = ROUND_ROBIN
    seed: int = 0

    @property
    def total(self) -> int:
        """The number of servers on all the machines."""
        return self.servers * self.machines

    def resized(self, servers: int) -> "Pool":
        """Another number of servers to a machine, each of which brings its part of the limit."""
        limit = self.limit and math.ceil(self.limit * servers / self.servers)
        return self._replace(servers=servers, limit=limit)


@dataclass(eq=False)
class Trace:
    """Requests that are replayed at any capacity. `counted` selects those that count."""

    times: Floats
    sizes: Floats
    pool: Pool
    counted: Any = field(default_factory=lambda: slice(None))
    loop: Loop | None = None

    @cached_property
    def _replay(self) -> Callable[[float, bool], Floats]:
        share, loop = servers(self.pool.servers), self.loop or (None, None)
        return replayer(self.times, self.sizes, share, *self.pool[1:], *loop)

    def __getstate__(self) -> dict[str, Any]:
        """A prepared replay cannot be pickled, and is made again."""
        return {name: value for name, value in vars(self).items() if name != "_replay"}

    def sojourns(self, capacity: float) -> Floats:
        """The response times when all the servers have this capacity between them."""
        return self._replay(capacity / self.pool.total, False)[self.counted]

    @kept
    def quantile(self, capacity: float, level: float) -> float:
        """One quantile, which is remembered."""
        return float(np.quantile(self.sojourns(capacity), level))


def is_stable(load: float, capacity: float) -> bool:
    """Whether there is a steady state."""
    return load < capacity * (1 - 1e-12)


def summarised(sojourns: Floats, *levels: float) -> Floats:
    """The mean and these quantiles of some response times."""
    return np.append(sojourns.mean(), np.quantile(sojourns, levels))


class SteadyModel:
    """A queue in steady state. It is solved exactly where that is in reach, and else simulated.

    One long trace is drawn and replayed at every capacity, so that more capacity is never worse.
    """

    def __init__(self, arrivals: MMPP, sizes: Law, pool: Pool, jobs: int) -> None:
        self.arrivals, self.sizes, self.pool, self._jobs = arrivals, sizes, pool, jobs
        self.load = arrivals.rate * sizes.mean()
        self._replayed: set[float] = set()
        self._is_solvable = len(arrivals.rates) == 1 and pool.limit is None and pool.machines == 1
        phases: Any = getattr(sizes, "law", sizes)
        self._is_simple = self._is_solvable and len(phases.initial) == 1

    @cached_property
    def trace(self) -> Trace:
        """The simulated requests."""
        return self._drawn(self._jobs)

    def _drawn(self, jobs: int) -> Trace:
        """Further requests come first to warm the queue up, and last to keep it busy."""
        first, total = jobs // 10, jobs * 23 // 20
        rng, batches = np.random.default_rng([self.pool.seed, 2]), list[_streams.Batch]()
        stream = _streams.correlated(rng, self.arrivals, self.sizes)
        while sum(len(x.sizes) for x in batches) < total:
            batches.append(next(stream))
        gaps, sizes = np.hstack([(x.gaps, x.sizes) for x in batches])[:, :total]
        return Trace(gaps.cumsum(), sizes, self.pool, slice(first, first + jobs))

    def quantile(self, capacity: float, level: float) -> float:
        """One quantile, at a capacity above the load.

        With several phases the exact solver is too slow for a whole curve.
        """
        if self._is_simple:
            with suppress(*_OUT_OF_REACH):
                return self._exact(capacity).ppf(level) * self.pool.servers / capacity
        self._replayed.add(capacity)
        step, part = divmod(math.log(capacity / self.load - 1, _GRID_RATIO), 1)
        ends = (self.load * (1 + _GRID_RATIO**power) for power in (step, step + 1))
        below, above = (self.trace.quantile(end, level) for end in ends)
        return below ** (1 - part) * above**part

    def is_rough(self, capacity: float, level: float) -> bool:
        """Whether `quantile` took its answer at this capacity from too short a run."""
        if capacity not in self._replayed:
            return False
        return self._simulated(self.trace, capacity, [level])[0].method == ROUGH

    def chance(self, capacity: float, level: float, length: int) -> Floats | None:
        """The mean and this quantile in each of many logs of this length, if the run holds many.

        Each starts empty, as the replay of the real log does.
        """
        count = min(self._jobs // length, _MOST_LOGS)
        if count < _FEWEST_LOGS or not is_stable(self.load, capacity):
            return None
        parts = (slice(i * length, (i + 1) * length) for i in range(count))
        logs = (Trace(self.trace.times[x], self.trace.sizes[x], self.pool) for x in parts)
        return np.array([summarised(log.sojourns(capacity), level) for log in logs])

    def predict(self, capacity: float, levels: Sequence[float]) -> list[Prediction]:
        """The mean and these quantiles. The mean may be exact though the rest are simulated."""
        if not is_stable(self.load, capacity):
            return [Prediction(math.inf, "unstable")] * (1 + len(levels))
        exact = []
        if self._is_solvable:
            with suppress(*_OUT_OF_REACH):
                sojourn, scale = self._exact(capacity), self.pool.servers / capacity
                exact = [Prediction(sojourn.mean() * scale)]
                if self._is_simple or self.pool.servers == 1:
                    return [*exact, *map(Prediction, sojourn.ppf(levels) * scale)]
        found = self._simulated(self.trace, capacity, levels)
        jobs, is_rough = min(_LONGER * self._jobs, _MOST_JOBS), found[0].method == ROUGH
        if self.load > _CRITICAL * capacity:
            found = [Prediction(math.nan, UNKNOWN)] * len(found) if is_rough else found
        elif jobs > self._jobs and (is_rough or any(x.high > _WIDE_RATIO * x.low for x in found)):
            found = self._simulated(self._drawn(jobs), capacity, levels)
        return exact + found[len(exact) :]

    def _exact(self, capacity: float) -> Sojourn:
        """The sojourn in the time that one server takes for one unit of size."""
        rate = self.arrivals.rate * self.pool.servers / capacity
        return StateDependentQueue(rate, self.sizes, servers(self.pool.servers)).sojourn(tol=_TOL)

    def _simulated(
        self, trace: Trace, capacity: float, levels: Sequence[float]
    ) -> list[Prediction]:
        sojourns = trace.sojourns(capacity)
        run = Simulation(blank(len(sojourns))._replace(sojourns=sojourns))
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", ShortRunWarning)
            warn_if_short(sojourns, 0.0)
            estimates = run.mean(), run.quantile(levels)
        times, lows, highs = np.column_stack([(x.value, x.low, x.high) for x in estimates])
        load_error = abs(trace.sizes.sum() / trace.times[-1] / self.load - 1)
        is_rough = complaints or any(highs > _ROUGH_RATIO * lows) or load_error > _ROUGH_LOAD
        method = ROUGH if is_rough else "simulated"
        return [Prediction(x, method, *ends) for x, *ends in zip(times, lows, highs, strict=True)]
