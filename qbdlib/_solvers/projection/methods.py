"""The projection takes Markov queues with several phases of size, in which no job waits."""

import math

from ..._models.levels import LevelEnvironment
from ..._models.model import Model
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ...laws import MAP
from ..discriminatory.tagged_chains import weighted_chains
from ..method import Method, Problem
from .queue import DEFAULT_TOL, projection
from .sojourn import JobClass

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


def _takes(x: Problem) -> bool:
    model, question = x.model, x.question
    # A type of semi-Markov arrivals is no state of the environment.
    same_phases = model.environment or model.classes or isinstance(model.arrivals, MAP)
    needed = model.size_phases > 1 or question.named == "projection"
    known = question.found is None and (question.phase is None or bool(same_phases))
    return has_projection(model) and needed and known and not question.waiting


def _unsized(x: Problem) -> bool:
    return _takes(x) and not x.sized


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
    return _AFFORDABLE_WITH_ROOM if x.model.most_jobs else _AFFORDABLE


METHODS = (
    Method("projection", Verb.ALGEBRA, _takes, _solve, _cost, tol=DEFAULT_TOL),
    Method("projection", Verb.TAIL, _unsized, _solve, _cost, tol=DEFAULT_TOL),
)
