"""The least capacity, or the least number of servers, that meets a target for the response time."""

import math
import reprlib
from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import ModelError, QueueError, UnstableError, cause_of
from .._results.question import REFUSALS
from .._results.sojourn import Sojourn
from .._routing.result import meets
from .._routing.to_rtol import with_rtol
from ..simulation import Simulation
from ._queue import Queue

# The factor by which a search may leave its start: any choice of units lies within it.
_REACH = 1e12
# More than any system has, and few enough for every solver to list.
_MOST_SERVERS = 2**20
# One server more mostly moves the tail by far more than this, so it settles the comparisons.
_ADVISED_RTOL = 0.02
# Stands for the logarithm of 0 or infinity, which a root finder cannot use.
_FAR = 30.0


def least_capacity(
    model: Callable[[float], Any],
    time: float,
    level: float = 0.99,
    *,
    start: float = 1.0,
    low: float | None = None,
    high: float | None = None,
    tol: float = 1e-3,
) -> float:
    """The least capacity at which the fraction `level` of the jobs leave within `time`.

    The result meets the target, and a capacity lower by the fraction `tol` at most was seen to miss
    it. If `low` meets it already, that is the result. If `high` misses it, `ModelError` is raised.
    More capacity must never make the response times longer.

    Args:
        model: A function from a capacity to a queue, a `Sojourn` or frozen SciPy law, a
            `Simulation`, or an array of response times such as `replay` returns. A capacity at
            which it raises `UnstableError` misses the target. A simulation should use the same
            seed at every capacity. If a `Sojourn` has several sizes, each must meet the target.
        time: The target for the response time.
        level: The quantile that must meet it, between 0 and 1.
        start: The first capacity to try.
        low: The least capacity to try; by default `start` / 1e12.
        high: The greatest; by default `start` × 1e12.
        tol: The relative accuracy of the capacity.
    """
    from scipy.optimize import brentq

    time, level = _checked_target(model, "capacity", time, level)
    start, tol = check.positive("start", start), check.tolerance(tol)
    low = None if low is None else check.positive("low", low)
    high = max(start, low or 0) * _REACH if high is None else check.positive("high", high)
    low = low or min(start, high) / _REACH
    if low > high:
        raise ModelError(f"low={low:g} must not be above high={high:g}")
    seen: dict[float, float] = {}

    def excess(capacity: float) -> float:
        if capacity not in seen:
            seen[capacity] = _excess(model, capacity, time, level)
        return seen[capacity]

    # Steps down stay short, since queues are slow to solve near their load.
    here, factor = min(max(start, low), high), 2.0
    meets, there = excess(here) < 0, here
    while (excess(there) < 0) == meets:
        if meets and there == low:
            return low
        if not meets and there == high:
            raise ModelError(
                f"time={time:g} is missed at level={level:g} even with the capacity high={high:g}; "
                "raise high, or allow more time"
            )
        here, there = there, max(there / 2, low) if meets else min(there * factor, high)
        factor *= 2
    ends = {math.log(here): here, math.log(there): there}
    brentq(
        lambda x: excess(ends.get(x, math.exp(x))), min(ends), max(ends), xtol=tol / 2, maxiter=500
    )
    return min(capacity for capacity, value in seen.items() if value < 0)


def least_servers(
    model: Callable[[int], Any], time: float, level: float = 0.99, rtol: float | None = None
) -> int:
    """The least number of servers with which the fraction `level` of the jobs leave within `time`.

    The result meets the target, and one server fewer was seen to miss it. More servers must never
    make the response times longer. If no number is enough, `ModelError` is raised.

    Only accepted jobs count. With a finite room, few servers may meet the target by turning most
    arrivals away, so look at the ``blocking_probability`` of the result too.

    Args:
        model: A function from a number of servers to a queue, or to anything else that
            `least_capacity` takes. A number at which it raises `UnstableError` misses the target.
            It must take every number from 1 up.
        time: The target for the response time.
        level: The quantile that must meet it, between 0 and 1.
        rtol: If `model` gives a queue or a `Sojourn`: the relative error allowed in each comparison
            with the target, which admits simulation. Without it, only exact methods are used.
    """
    time, level = _checked_target(model, "number of servers", time, level)
    rtol = None if rtol is None else check.tolerance(rtol, "rtol")

    @cache
    def result(servers: int) -> Any:
        try:
            return model(servers)
        except UnstableError:
            return None
        except QueueError as error:
            raise type(error)(f"model({servers}) failed: {error}") from error

    def meets_target(servers: int) -> bool:
        times = result(servers)
        try:
            times = times.sojourn(rtol=rtol) if isinstance(times, Queue) else times
            if isinstance(times, Sojourn):
                return meets(with_rtol(times, rtol), time, level)
            return times is not None and _ratio(times, time, level) <= 1
        except QueueError as error:
            # The error's own advice is for the digits of the tail, and a comparison needs fewer.
            exact = isinstance(times, Queue) or with_rtol(times, _ADVISED_RTOL) is not times
            if rtol is None and exact and isinstance(error, REFUSALS):
                way_out = f"pass rtol={_ADVISED_RTOL} to least_servers"
                error = type(error)(cause_of(error), way_out=way_out)
            raise type(error)(f"with {servers:,} servers: {error}") from error

    # Making a queue is cheap, and solving one is dearest near full load. So the search first finds
    # the fewest servers that are stable, and then comes down on the answer from above.
    stable = _least(lambda servers: result(servers) is not None, 0, 1)
    if not stable:
        raise UnstableError(
            f"the queue is unstable even with {_MOST_SERVERS:,} servers; "
            "let its limit grow with them, or make the servers faster"
        )
    if not (least := _least(meets_target, stable - 1, stable // 4 + 1)):
        raise ModelError(
            f"time={time:g} is missed at level={level:g} even with {_MOST_SERVERS:,} servers; "
            "a job uses one server at most, so allow more time or make the servers faster"
        )
    return least


def _least(passes: Callable[[int], bool], low: int, step: int) -> int:
    """The least number above `low` that passes, by doubling steps and bisection; 0 if none does."""
    while not passes(high := min(low + step, _MOST_SERVERS)):
        if high == _MOST_SERVERS:
            return 0
        low, step = high, 2 * step
    return low + 1 + bisect_left(range(low + 1, high), True, key=passes)


def _checked_target(model: Any, argument: str, time: float, level: float) -> tuple[float, float]:
    if not callable(model):
        raise ModelError(f"model={reprlib.repr(model)} must be a function of the {argument}")
    time, level = check.positive("time", time), check.positive("level", level)
    if level >= 1:
        raise ModelError(f"level={level:g} must be below 1; the 99th percentile is level=0.99")
    return time, level


def _excess(model: Callable[[float], Any], capacity: float, time: float, level: float) -> float:
    """Below 0 if the target is met, above 0 if not, and smooth in between."""
    try:
        ratio = _ratio(model(capacity), time, level)
    except UnstableError:
        return _FAR
    except QueueError as error:
        raise type(error)(f"at the capacity {capacity:.7g}: {error}") from error
    if math.isnan(ratio):
        raise ModelError(f"model({capacity:.7g}) gives NaN; keep low and high where it is defined")
    value = math.log(min(max(ratio, math.exp(-_FAR)), math.exp(_FAR)))
    return value if ratio > 1 else min(value, -1e-300)


def _ratio(result: Any, time: float, level: float) -> float:
    """Above 1 if the target is missed. One value of a tail costs far less than a quantile."""
    if isinstance(result, Queue):
        result = result.sojourn()
    if isinstance(result, Simulation):
        return float(result.quantile(level).value) / time
    if hasattr(result, "sf"):
        return float(np.max(result.sf(time))) / (1 - level)
    if hasattr(result, "ppf"):
        return float(np.max(result.ppf(level))) / time
    times = check.rates("the result of model", result, zero=True)
    if not len(times):
        raise ModelError("the result of model is empty; it must hold at least one response time")
    return float(np.quantile(times, level)) / time
