"""The methods for a limit or finite room, with Markovian arrivals and phase-type sizes."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..._base import kept
from ..._models.model import Model
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ..chain.cost import backlog, chain_cost
from ..chain.methods import takes_levels
from ..gim1.methods import one_exponential_server
from ..method import Method, Problem
from ..product_form.occupancy import occupancy
from .job import NEVER, LimitedJob, LimitedQueue

_EITHER = "uniformization or inversion"
# Bursts lengthen the queue even at a light load, so a cost assumes this one at least. It is
# empirical, and only orders the methods.
_LEAST_LOAD = 0.5


@kept
def limited_queue(model: Model) -> LimitedQueue:
    """The chain of the jobs in service and waiting. With no bound, a room that never fills."""
    if model.places is not None:
        return LimitedQueue(model)
    # Bursts only lengthen the queue, so the search starts from that of Poisson arrivals.
    queue = LimitedQueue(replace(model, room=len(occupancy(model).table(0)[0])))
    while queue.steady.by_waiting(0, 1).sum() > NEVER:
        queue = LimitedQueue(replace(model, room=2 * queue.limit))
    return queue


@kept
def _job(x: Problem) -> LimitedJob:
    queue = limited_queue(x.model)
    if x.model.places is None and x.question.present is not None:
        queue = LimitedQueue(replace(x.model, room=queue.limit + x.question.present))
    return LimitedJob(queue, x.question)


def _takes(x: Problem) -> bool:
    """Without a bound, only bursts of exponential jobs that no other method takes are left."""
    model = x.model
    if not (model.markov and model.egalitarian) or takes_levels(x):
        return False
    if model.places is not None:
        return not (x.question.queueing and x.starts_at_once)
    others = model.poisson or one_exponential_server(model)
    return model.exponential and not (others or x.question.waiting)


def _wait(x: Problem) -> bool:
    return x.question.waiting and _takes(x)


def _stay(x: Problem) -> bool:
    return not x.question.waiting and _takes(x)


def _unsized_stay(x: Problem) -> bool:
    return _stay(x) and not x.sized


def _unbounded(x: Problem) -> bool:
    return x.model.can_wait and _takes(x) and _job(x).unbounded


def _wide(x: Problem) -> bool:
    return _unbounded(x) and _job(x).wide


def limited_cost(x: Problem, verb: Verb) -> float:
    """The cost of the steady state or the wait, whose levels repeat past the limit."""
    model = x.model
    levels = model.places or backlog(x, max(model.load, _LEAST_LOAD))
    return chain_cost(x, verb, levels, len(model.arrival_phases[0]))


def _chain_cost(x: Problem, verb: Verb) -> float:
    """The chain of the whole stay also counts the jobs behind the tagged one."""
    model = x.model
    if not model.can_wait or model.unshared:
        return limited_cost(x, verb)
    assert model.places is not None
    behind = min(backlog(x, model.load), (model.room or math.inf) - model.places)
    return limited_cost(x, verb) * (1 + behind * model.size_phases / model.places)


def _unbounded_cost(x: Problem, verb: Verb) -> float:
    """With few states in a level, one factorization of the chain is quicker."""
    return limited_cost(x, verb) if _job(x).wide else 2 * _chain_cost(x, verb)


def _patient_cost(x: Problem, verb: Verb) -> float:
    """A uniformization of many steps is the last resort."""
    return 3 * _chain_cost(x, verb)


def _by(way: Callable[..., Sojourn], **options: bool) -> Callable[[Problem], Sojourn]:
    return lambda x: way(_job(x), **options)


_SMALL, _CHAIN, _by_unbounded = Verb.SMALL_TAIL, "Markov chain", _by(LimitedJob.by_age)
METHODS = (
    Method(_CHAIN, ~_SMALL, _wait, _by(LimitedJob.by_waiting_chain), limited_cost),
    Method(_CHAIN, _SMALL, _wait, _by(LimitedJob.by_waiting_chain, small=True), limited_cost),
    Method("transform", Verb.ALGEBRA, _unbounded, _by_unbounded, _unbounded_cost),
    Method(_EITHER, Verb.TAIL, _wide, _by_unbounded, _unbounded_cost),
    Method(_CHAIN, Verb.ALGEBRA | Verb.TAIL, _stay, _by(LimitedJob.by_chain), _chain_cost),
    Method(_CHAIN, Verb.BOUNDS, _unsized_stay, _by(LimitedJob.by_guarded_chain), _chain_cost),
    Method(_CHAIN, _SMALL, _unsized_stay, _by(LimitedJob.by_chain, small=True), _chain_cost),
    Method(_EITHER, Verb.TAIL, _unbounded, _by(LimitedJob.by_age, patient=True), _patient_cost),
)
