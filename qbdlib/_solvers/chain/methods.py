"""The method of Núñez Queija (1999): the sojourn is the time until a Markov chain is absorbed.

It takes any queue that is a level-dependent quasi-birth-death process with phase-type sizes.
"""

import math

import numpy as np

from ... import _checks as check
from ..._base import kept
from ..._models.levels import BirthDeathEnvironment, Level, LevelEnvironment, check_levels
from ..._models.model import Model
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ...laws import MAP
from ..method import Method, Problem
from ..spectral.steady_state import POPULATION_METHODS, varying_rate
from .cost import backlog, chain_cost
from .level_chains import LevelChains
from .level_steady_state import LevelModel
from .tagged_chains import SOLVERS, ChainSojourn

LEVEL_SOLVERS = (*SOLVERS, "relative_cost")
# The solvers of a birth-death environment's steady state leave the job to the chain.
ENVIRONMENT_SOLVERS = POPULATION_METHODS[1:] + LEVEL_SOLVERS
# Listing a level takes a step of Python, so past this many the chain of `limited` is quicker.
_MAX_LISTED = 4096


def has_levels(model: Model) -> bool:
    """Whether the queue can be listed level by level."""
    if model.environment is not None:
        return True
    shared = model.markov and model.egalitarian and not model.can_wait
    return shared and 0 < (model.room or model.settled or 0) <= _MAX_LISTED


def takes_levels(x: Problem) -> bool:
    """Whether it can, and the question's `phase` is a state of the environment."""
    model = x.model
    same_phases = x.question.phase is None or model.environment or isinstance(model.arrivals, MAP)
    return has_levels(model) and bool(same_phases) and x.typical and not x.question.waiting


@kept
def level_model(model: Model) -> LevelModel:
    """The steady state and the chains of a queue that `has_levels`."""
    environment = model.environment
    if isinstance(environment, LevelEnvironment):
        levels = environment.levels
    elif isinstance(environment, BirthDeathEnvironment):
        generator = check.as_generator(varying_rate(model).blocks[1])
        rates = np.append(environment.feedback_rates, environment.arrival_rate)
        arrivals, speeds = np.outer(rates, np.ones(len(generator))), environment.service_rates
        levels = check_levels(arrivals, [speeds] * len(rates), generator, None, None, True)
    else:
        levels = listed_levels(model, model.room or (model.settled or 0) + 1)
    return LevelModel(levels, model.sizes, unbounded=model.most_jobs is None)


def listed_levels(model: Model, top: int) -> tuple[Level, ...]:
    """The levels 0 to `top` of a queue whose environment is the phase of its arrivals."""
    quiet, ends, starts = model.arrival_phases
    arrive, counts = ends @ starts, np.arange(top + 1)
    rates, totals = arrive.sum(axis=1), counts * model.speeds(np.maximum(counts, 1))
    up = None if np.all(rates == arrive.diagonal()) else arrive / np.maximum(rates, 1e-300)[:, None]
    moves = check.as_generator(quiet)
    levels = [Level(rates, rates, np.full(len(rates), c), moves, up, None) for c in totals]
    if model.room:  # a lost arrival still moves the phase
        lost = check.as_generator(quiet + arrive)
        levels[-1] = Level(rates, 0 * rates, levels[-1].capacities, lost, None, None)
    return tuple(levels)


def _takes(x: Problem) -> bool:
    # A solver that was asked of another paper's queue is for that paper's chain.
    own = x.question.method == "auto" or x.model.environment is not None
    return own and takes_levels(x)


def _by_chain(x: Problem) -> Sojourn:
    """Theorems 3.1 and 3.2."""
    question = (x if x.question.method in LEVEL_SOLVERS else x.restated(method="auto")).question
    return ChainSojourn(LevelChains(level_model(x.model), question))


def _asked_to_uniformize(x: Problem) -> bool:
    """On one server with Poisson arrivals the name is that of Sericola's series."""
    series = x.model.product_form and x.model.settled == 1 and not x.sized
    return x.question.named == "uniformization" and takes_levels(x) and not series


def _by_uniformization(x: Problem) -> Sojourn:
    return _by_chain(x.restated(method="uniformization"))


def level_cost(x: Problem, verb: Verb) -> float:
    """The cost of the chain. Bursts and a slow environment lengthen the backlog."""
    model = x.model
    if model.product_form and x.sized and verb == Verb.TAIL:
        return math.inf  # with no grid to use, it would only repeat the chain of `product_form`
    if model.poisson:
        top, decay, width = model.room or model.settled or 0, model.load * (not model.room), 1
    else:
        queue = level_model(model)
        top, decay, width = queue.top, queue.decay or 0.0, queue.width(queue.top)
    levels = top + backlog(x, decay) if decay else top
    return chain_cost(x, verb, levels, width, grids=bool(decay))


METHODS = (
    Method("Markov chain", Verb.ALL, _takes, _by_chain, level_cost, solvers=ENVIRONMENT_SOLVERS),
    Method("uniformization", Verb.TAIL, _asked_to_uniformize, _by_uniformization, level_cost),
)
