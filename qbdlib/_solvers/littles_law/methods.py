"""Little's law: the mean time is the mean number of jobs over the rate of accepted arrivals.

It holds for the sojourn with all the jobs present, and for the wait with those that wait. Where
the queue is insensitive, the mean sojourn is also proportional to the job's size.
"""

from collections.abc import Callable
from functools import partial

from ..._base import kept
from ..._models.levels import BirthDeathEnvironment
from ..._models.model import Model
from ..._results.geometric import GeometricPopulation
from ..._results.question import Verb, first_answer
from ..._results.sojourn import Sojourn
from ..chain.methods import level_model, takes_levels
from ..gim1.arrival import seen_on_arrival, service_rate
from ..gim1.methods import one_exponential_server
from ..limited.census import Census, birth_death
from ..limited.methods import limited_cost, limited_queue
from ..method import FORMULA, SMALL_SOLVE, Error, Method, Problem
from ..mg1_fcfs.steady_state import fcfs_queue
from ..spectral.steady_state import POPULATION_METHODS, varying_rate


def exponential_server_census(model: Model) -> Census:
    """Each level is crossed as often upwards as downwards: μ P{n + 1} = λ P{n on arrival}.

    A limit changes which job is served, and not how many leave.
    """
    load = model.rate / service_rate(model)
    busy = seen_on_arrival(model, load)
    population = GeometricPopulation(busy, [1 - load])
    waiting = GeometricPopulation(busy.after(model.limit - 1)) if model.limit else population
    return Census(population, waiting, model.rate, 0.0)


def _is_birth_death(model: Model) -> bool:
    return model.poisson and (model.exponential or not model.can_wait)


# With a limit or finite room: whether each method takes the queue, and the numbers that it gives.
_CENSUSES: tuple[tuple[Callable[[Model], bool], Callable[[Model], Census]], ...] = (
    (_is_birth_death, birth_death),
    (lambda m: m.markov, lambda m: limited_queue(m).steady.census()),
    (lambda m: m.poisson and m.places == 1, lambda m: fcfs_queue(m).census(m.room)),
    (one_exponential_server, exponential_server_census),
)


def has_census(model: Model) -> bool:
    """Whether `census` has a method for the queue."""
    return model.places is not None and any(takes(model) for takes, _ in _CENSUSES)


@kept
def census(model: Model) -> Census:
    """The numbers of jobs under a limit or a room, by the first method that does not refuse."""
    return first_answer(*(partial(solve, model) for takes, solve in _CENSUSES if takes(model)))


def _insensitive(x: Problem) -> bool:
    model = x.model
    shared = model.poisson and not (model.can_wait or x.question.waiting)
    return shared and model.room is not None and x.steady


def _counted(x: Problem) -> bool:
    return x.steady and not x.sized and has_census(x.model)


def _by_census(x: Problem) -> Sojourn:
    counted = census(x.model)
    jobs = counted.waiting if x.question.waiting else counted.population
    return x.with_mean(jobs.mean() / counted.accepted * x.mean_size / x.model.sizes.mean())


def _census_cost(x: Problem, verb: Verb) -> float:
    """The steady state of a chain costs a fraction of what the job's own chain does."""
    if x.model.markov and not _is_birth_death(x.model):
        return limited_cost(x, verb) / 4
    return SMALL_SOLVE


def _birth_death_environment(x: Problem) -> bool:
    varying = isinstance(x.model.environment, BirthDeathEnvironment)
    return varying and not (x.question.conditional or x.question.waiting)


def _by_spectrum(x: Problem) -> Sojourn:
    return x.with_mean(varying_rate(x.model).mean_sojourn(x.question.method, x.question.tol))


def _closed_levels(x: Problem) -> bool:
    """Whether the steady state of the levels needs no phases of the sizes."""
    model = x.model
    if isinstance(model.environment, BirthDeathEnvironment) or model.poisson:
        return False  # these have quicker ways
    if not (x.steady and takes_levels(x)):
        return False
    insensitive = model.arrivals is None and level_model(model).insensitive
    return insensitive or (model.exponential and not x.sized)


def _by_levels(x: Problem) -> Sojourn:
    queue = level_model(x.model)
    mean = queue.population(x.question.tol).mean() / queue.flows()[0]
    return x.with_mean(mean * x.mean_size / x.model.sizes.mean())


_little = partial(Method, "Little's law", Verb.MEAN)

METHODS = (
    Method("insensitivity", Verb.MEAN, _insensitive, _by_census, FORMULA, Error.ROUNDING),
    _little(_counted, _by_census, _census_cost),
    _little(_closed_levels, _by_levels, 2 * SMALL_SOLVE),
    _little(_birth_death_environment, _by_spectrum, 2 * SMALL_SOLVE, solvers=POPULATION_METHODS),
)
