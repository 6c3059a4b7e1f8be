"""Rough counts of the jobs over which a queue remembers its past, to judge a simulation by."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import Floats, kept
from ..._models.levels import LevelEnvironment
from ..._models.model import Model
from ...laws import MAP, Law, SemiMarkovArrivals
from ...laws._for_solvers import type_changes, type_rates
from ...numerics.markov._elimination import stationary
from ..chain.methods import level_model
from ..product_form.occupancy import load_of
from ..spectral.steady_state import varying_rate

# The modes come from a dense eigenproblem, whose time grows as the cube of the states.
_MAX_STATES = 500
# Rare spells are ignored if they add less than about this much to the mean backlog.
_NEGLIGIBLE = 3e-4


@kept
def memory_of(model: Model) -> float:
    """The longest of the memories of the backlog, the environment and the arrivals, in jobs."""
    rates = model.environment
    if isinstance(rates, LevelEnvironment):
        first, load = rates.levels[0], level_model(model).load
        memory = environment_memory(first.environment, first.accepted.mean())
        return memory if load is None else max(memory, backlog_memory(load, model.service))
    if rates is not None:
        feedback, capacity = rates.feedback_rates, varying_rate(model).mean_capacity
        # Under feedback, the number of jobs moves like an environment of its own.
        steps, shape = [feedback, np.full(len(feedback), capacity)], (len(feedback) + 1,) * 2
        counts = sparse.diags_array(steps, offsets=[1, -1], shape=shape)
        memory = max(environment_memory(x, rates.arrival_rate) for x in (rates.moves, counts))
        return max(memory, backlog_memory(rates.arrival_rate / capacity, model.service))
    load = load_of(model)
    memory = backlog_memory(min(load, 1 / load, 1 - 1e-9), model.service)
    if model.room is not None:
        # A walk that is held within the room forgets its start in about room² steps.
        memory = min(memory, backlog_memory(1 - 1 / (1 + model.room / 3), model.service))
    if isinstance(model.arrivals, float):
        return memory
    return max(memory, arrival_memory(model.arrivals, load if model.room is None else 0.0))


def backlog_memory(load: float, service: Law) -> float:
    """The relaxation time of the workload in heavy traffic, in arrivals."""
    if math.isinf(service.moment(2)):
        return math.inf
    return (1 + service.scv()) * load**2 / (1 - load) ** 2


def environment_memory(generator: Any, arrival_rate: float) -> float:
    """A tenth of the arrivals in the environment's slowest mode, which mixes without a backlog.

    A mode that lives on rare states, such as an outage, is met only once in so many of its own
    lengths. Its kurtosis says how many, and counts unless such spells are too short to matter.
    A large environment is not analysed; the run's own correlation then has to tell.
    """
    values, law, squares = _modes(generator)
    if not len(values):
        return 0.0
    length, second, fourth = arrival_rate / values[0], law @ squares[:, 0], law @ squares[:, 0] ** 2
    if length * second**2 <= _NEGLIGIBLE * fourth:
        return length / 10
    return length / 10 * max(1.0, fourth / second**2 / 10)


def arrival_memory(arrivals: MAP | SemiMarkovArrivals, load: float = 0.0) -> float:
    """`environment_memory` of the phases or the types of the arrivals, or that of uneven gaps.

    The gaps count at a `load` between 0 and 1, which is that of a queue with unlimited room.
    """
    if isinstance(arrivals, MAP):
        return environment_memory(arrivals.d0 + arrivals.d1, arrivals.rate)
    types = environment_memory(arrivals.routing, 1.0)
    return max(types, _gap_memory(arrivals, load)) if 0 < load < 1 else types


def _gap_memory(arrivals: SemiMarkovArrivals, load: float) -> float:
    """What uneven gaps A add to the memory of a Poisson queue with exponential sizes S.

    A busy period lasts n jobs with a probability that falls as the n-th power of the least
    E[exp(s (S - A))]. This needs no moment of the gaps, whose longest only empty the queue.
    """
    shares, weights = type_rates(arrivals) / arrivals.rate, defaultdict[Law, float](float)
    for source, target, law in type_changes(arrivals):
        weights[law] += shares[source] * arrivals.routing[source, target]
    # Time is in mean sizes. Each gap is rounded up, so that Poisson arrivals add nothing.
    edges, s = np.append(0.0, np.geomspace(1e-3, 1e5, 500)), np.geomspace(1e-4, 0.99, 100)
    tail = sum(
        weight * law.sf(edges[:-1] * load / arrivals.rate) for law, weight in weights.items()
    )
    least = ((1 + np.diff(np.exp(-np.outer(s, edges))) @ tail) / (1 - s)).min()
    poisson = 4 * load / (1 + load) ** 2
    if not poisson < least:
        return 0.0
    return 0.5 / max(1 - least, 1e-9) - 0.5 / (1 - poisson)


def spells(generator: Any, rates: Any) -> Floats:
    """For each mode of an environment: the fraction of the jobs in its spells, and those in one.

    Jobs arrive at these `rates`. A mode's kurtosis is about 1 over the probability of its states.
    """
    values, law, squares = _modes(generator)
    second, jobs = law @ squares, (law * rates) @ squares
    shares = second * jobs / (law @ squares**2 * np.sum(law * rates) + 1e-300)
    return np.array([shares, jobs / (second * values + 1e-300)])[:, shares > 0]


def _modes(generator: Any) -> tuple[Floats, Floats, Floats]:
    """The modes' rates of decay, slowest first, the stationary law, and the modes' squares.

    The diagonal of `generator` is not read, so it may be any matrix of rates between states.
    A large environment is not analysed, nor one whose slowest mode is lost in rounding.
    """
    if 1 < generator.shape[0] <= _MAX_STATES:
        dense = check.as_generator(sparse.csr_array(generator).toarray())
        values, vectors = np.linalg.eig(dense)
        order = np.argsort(-values.real)[1:]
        if -values[order[0]].real > 1e-13 * -values.real.min():
            return -values[order].real, stationary(dense), np.abs(vectors[:, order]) ** 2
    return np.empty(0), np.zeros(generator.shape[0]), np.empty((generator.shape[0], 0))
