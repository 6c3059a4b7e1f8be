"""The numbers of jobs in steady state, in the cases that have a formula.

With Poisson arrivals, let each of n jobs in service have the speed c(n). Detailed balance gives
p(n) / p(n - 1) = λ E[S] / (n c(n)) up to the limit, and past the limit that ratio stays the same.
It holds for exponential sizes, and for any sizes if no job waits (Cohen 1979).
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _checks as check
from ..._base import Floats
from ..._models.model import Model
from ..._results.geometric import GeometricPopulation, Tail, geometric
from ..._results.population import Population, TabulatedPopulation
from ...numerics.markov._elimination import birth_death_logs

# A limit on memory: 32 MB for each array with one entry for each number of jobs.
MAX_LEVELS = 2**22
# Just below the logarithm of the smallest float, which is -744.4.
_UNDERFLOW = -750


class Census(NamedTuple):
    """The number of jobs present, and in the buffer; the rates of accepted and of lost arrivals."""

    population: Population
    waiting: Population
    accepted: float
    lost: float


def listed(masses: Floats, tail: Tail | None, limit: int, accepted: float, lost: float) -> Census:
    """From the probability of each number of jobs. A `tail` has those from the limit on."""
    if tail is None:
        waiting = np.append(masses[: limit + 1].sum(), masses[limit + 1 :])
        return Census(TabulatedPopulation(masses), TabulatedPopulation(waiting), accepted, lost)
    # Only the moments of the number waiting are read, and an empty buffer adds nothing to them.
    return Census(GeometricPopulation(tail, masses), GeometricPopulation(tail), accepted, lost)


def birth_death(model: Model) -> Census:
    """Poisson arrivals with exponential sizes, or with any sizes if no job ever waits."""
    rate, limit, room = model.rate, model.places or 0, model.room
    way_out = "leave a limit or room that is never reached as None"
    counts = np.arange(check.at_most("the jobs in service", limit, MAX_LEVELS, way_out)) + 1
    ratios = np.maximum(rate * model.sizes.mean() / (counts * model.speeds(counts)), 5e-324)
    load = float(ratios[-1])
    # A buffer whose end is less likely than the smallest float has no end.
    if room is not None and (room - limit) * math.log(load) > _UNDERFLOW:
        buffer = check.at_most("room", room, MAX_LEVELS, way_out) - limit
        masses = np.exp(birth_death_logs(np.append(ratios, np.full(buffer, load))))
        return listed(masses, None, limit, rate * masses[:-1].sum(), rate * masses[-1])
    masses = np.exp(birth_death_logs(ratios))
    masses[-1] /= 1 - load
    masses /= masses.sum()
    return listed(masses[:-1], geometric(load, masses[-1]), limit, rate, 0.0)
