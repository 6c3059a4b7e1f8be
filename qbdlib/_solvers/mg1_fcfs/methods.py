"""The Pollaczek-Khinchine formula takes Poisson arrivals and any size law, served one at a time."""

from ..._models.model import Model, kept
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ..method import FORMULA, Error, Method, Problem
from .pollaczek_khinchine import DEFAULT_TAIL_TOL, FcfsTime
from .steady_state import FcfsQueue


@kept
def fcfs_queue(model: Model) -> FcfsQueue:
    """For a model with Poisson arrivals and one job in service."""
    return FcfsQueue(model.rate, model.sizes, model.alone)


def _takes(x: Problem) -> bool:
    model = x.model
    return model.poisson and model.limit == 1 and model.room is None and x.steady and not x.sized


def _solve(x: Problem) -> Sojourn:
    return FcfsTime(x.question, fcfs_queue(x.model))


def _inversion_cost(x: Problem, verb: Verb) -> float:
    """With phase-type sizes the Markov chain reaches more digits, so that goes first."""
    return 1e3 if x.model.markov and x.question.tol < DEFAULT_TAIL_TOL else 0.1


METHODS = (
    Method("Pollaczek-Khinchine", Verb.MOMENTS, _takes, _solve, FORMULA, Error.ROUNDING),
    Method("inversion", Verb.TAIL, _takes, _solve, _inversion_cost, tol=DEFAULT_TAIL_TOL),
)
