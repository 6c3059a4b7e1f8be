"""The Pollaczek-Khinchine formula takes Poisson arrivals and any size law, served one at a time."""

from ..._results.question import Verb
from ..method import FORMULA, Error, Method, Problem
from .pollaczek_khinchine import DEFAULT_TAIL_TOL, FcfsTime


def _takes(x: Problem) -> bool:
    model = x.model
    return model.poisson and model.limit == 1 and model.room is None and x.steady and not x.sized


def _inversion_cost(x: Problem, verb: Verb) -> float:
    """With phase-type sizes the Markov chain reaches more digits, so that goes first."""
    return 1e3 if x.model.markov and x.question.tol < DEFAULT_TAIL_TOL else 0.1


METHODS = (
    Method("Pollaczek-Khinchine", Verb.MOMENTS, _takes, FcfsTime, FORMULA, Error.ROUNDING),
    Method("inversion", Verb.TAIL, _takes, FcfsTime, _inversion_cost, tol=DEFAULT_TAIL_TOL),
)
