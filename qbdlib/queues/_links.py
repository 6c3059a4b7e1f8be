"""The rates of a link that real-time calls and elastic transfers share."""

import math
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import ModelError
from .._solvers.chain.tagged_job import MAX_LEVELS, check_size
from ..laws._arrivals import as_poisson_rate


def link_rates(
    arrival_rate: float,
    capacity: float,
    calls: tuple[float, float, float],
    minimum_rate: float,
    peak_rate: float,
    reserved: float | None = None,
) -> dict[str, Any]:
    """The arguments of the `LevelDependentQueue` whose jobs are the transfers.

    `calls` holds the arrival rate, the service rate and the bandwidth of a call. Transfers are
    admitted against the `reserved` capacity, and calls against the rest. If none is reserved,
    anyone is admitted while every call and every transfer can have its guaranteed rate.
    """
    arrival_rate = as_poisson_rate("arrival_rate", arrival_rate)
    capacity = check.positive("capacity", capacity)
    call_arrival = float(check.rates("call_arrival_rate", calls[0], 0, zero=True))
    call_service = check.positive("call_service_rate", calls[1])
    bandwidth = check.positive("call_bandwidth", calls[2])
    minimum = check.positive("minimum_rate", minimum_rate)
    peak = float(check.numbers("peak_rate", peak_rate, 0))
    if peak < minimum:
        raise ModelError(f"peak_rate={peak:g} must be at least minimum_rate={minimum:g}")
    name, room = ("capacity", capacity) if reserved is None else ("reserved", reserved)
    if room > capacity:
        raise ModelError(f"reserved={room:g} must not exceed capacity={capacity:g}")

    def fit(space: float, each: float) -> int:
        """How many fit, where 0.3 holds three of 0.1."""
        return math.floor(min((space + 1e-12 * capacity) / each, 1e18))

    top = fit(room, minimum)
    if not top:
        raise ModelError(f"{name}={room:g} admits no transfer at minimum_rate={minimum:g}")
    check.at_most("the number of transfers that fit", top, MAX_LEVELS - 1, "raise minimum_rate")
    widths = [fit(capacity - (reserved or k * minimum), bandwidth) + 1 for k in range(top + 1)]
    check_size(widths)
    capacities, environment = [], []
    for k, width in enumerate(widths):
        counts = np.arange(width)
        free = np.maximum(capacity - counts * bandwidth, 0.0)
        capacities.append(np.minimum(k * peak, free) if k else np.zeros(width))
        jumps = call_arrival * np.eye(width, k=1) + np.diag(call_service * counts[1:], -1)
        environment.append(check.as_generator(jumps))
    return {
        "arrival_rates": [np.full(width, arrival_rate) for width in widths],
        "capacities": capacities,
        "environment": environment,
        # Where the next level has no room for this many calls, the row is empty and blocks.
        "on_arrival": [np.eye(widths[k], widths[k + 1]) for k in range(top)],
    }
