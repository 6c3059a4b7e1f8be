"""The projection takes Markov queues with several phases of size, in which no job waits."""

import math
from typing import Literal

import numpy as np

from ... import _checks as check
from ..._base import Floats
from ..._models.levels import MAX_LEVELS, Level, LevelEnvironment
from ..._models.model import Model, kept
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ...laws import MAP
from ..discriminatory.methods import weighted_chains, weighted_model
from ..method import Method, Problem
from .levels import Levels, Rates
from .queue import DEFAULT_TOL, Projection
from .sojourn import JobClass

# The levels that are listed of a share that never settles. A longer backlog is refused.
_LISTED = 4096
# 80 MB for each kind of rate.
_MAX_ENTRIES = 10_000_000
# An exact chain has a finer tolerance and a plainer check, so it goes first if it takes no longer
# than this. Under a room it is given more: it needs no truncation, and the polynomials fit worst.
_AFFORDABLE, _AFFORDABLE_WITH_ROOM = 2.0, 10.0
# The degree grows so fast below this tolerance that any chain within its limits is cheaper.
_FINE, _FINE_COST = 1e-6, 1e9
# Rounding keeps it from this tolerance, which it would take minutes to find out.
_OUT_OF_REACH = 1e-13


def has_projection(model: Model) -> bool:
    """Whether `projection` takes the queue."""
    dense = model.arrivals is not None or isinstance(model.environment, LevelEnvironment)
    return model.markov and dense and not model.can_wait


@kept
def projection(model: Model) -> Projection:
    """It keeps the steady states that all questions share."""
    if isinstance(model.environment, LevelEnvironment):
        environment = model.environment
        return Projection(_with_matrices(environment.levels, environment.unbounded), model.sizes)
    quiet, ends, starts = model.arrival_phases
    top = model.room or model.settled
    beyond: Literal["nothing", "same", "unknown"] = (
        "nothing" if model.room else "same" if top else "unknown"
    )
    listed = check.at_most("the number of levels", top or _LISTED, MAX_LEVELS, "use fewer")
    counts = np.arange(listed) + 1
    levels = Levels.of_map(quiet, ends @ starts, counts * model.speeds(counts), beyond)
    weights = None if model.classes is None else weighted_model(model).phase_weights
    return Projection(levels, model.sizes, weights)


def _with_matrices(levels: tuple[Level, ...], unbounded: bool) -> Levels:
    """The same levels, with every move of the environment as a matrix of rates."""
    widths = [len(level.arrivals) for level in levels]
    entries, way_out = sum(width**2 for width in widths), "use fewer levels or phases"
    check.at_most(
        "the sum of the levels' squared numbers of phases", entries, _MAX_ENTRIES, way_out
    )

    def split(rates: Floats, routing: Floats | None, target: int) -> Floats:
        width = widths[min(max(target, 0), len(widths) - 1)]
        return rates[:, None] * (np.eye(len(rates), width) if routing is None else routing)

    rates = (
        Rates(
            level.environment,
            split(level.accepted, level.up, k + 1),
            split(level.capacities, level.down, k - 1),
            level.capacities,
            level.arrivals - level.accepted,
        )
        for k, level in enumerate(levels)
    )
    return Levels(tuple(rates), "same" if unbounded else "nothing")


def _takes(x: Problem) -> bool:
    model, question = x.model, x.question
    # A type of semi-Markov arrivals is no state of the environment.
    same_phases = question.phase is None or model.environment or model.classes
    needed = model.size_phases > 1 or question.named == "projection"
    return (
        has_projection(model)
        and needed
        and bool(same_phases or isinstance(model.arrivals, MAP))
        and not question.waiting
        and question.found is None
    )


def _solve(x: Problem) -> Sojourn:
    if x.model.classes is None:
        return projection(x.model).sojourn(x.question)
    # A given phase is the job's own, and is part of its size law.
    chains, question = weighted_chains(x), x.restated(phase=None).question.relaxed(DEFAULT_TOL)
    pairs = zip(chains.laws, chains.weights, strict=True)
    classes = [JobClass(share, weight, law) for (share, law), weight in pairs]
    # The decay is only where truncations start, and may be that of half the true backlog.
    height = chains.base + math.ceil(2 * math.log(question.tol / 100) / math.log(chains.decay))
    return projection(x.model).sojourn(question, classes, height)


def _cost(x: Problem, verb: Verb) -> float:
    # Weights or a varying capacity keep the finer default whenever a chain can give it.
    fine = x.question.tol < _FINE if x.question.tol_given else not x.model.egalitarian
    if fine:
        return _FINE_COST if x.question.tol > _OUT_OF_REACH else math.inf
    environment = x.model.environment
    room = x.model.room or (isinstance(environment, LevelEnvironment) and not environment.unbounded)
    return _AFFORDABLE_WITH_ROOM if room else _AFFORDABLE


METHODS = (
    Method("projection", Verb.ALGEBRA, _takes, _solve, _cost, tol=DEFAULT_TOL),
    Method(
        "projection", Verb.TAIL, lambda x: _takes(x) and not x.sized, _solve, _cost, tol=DEFAULT_TOL
    ),
)
