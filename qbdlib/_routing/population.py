"""The methods for the number of jobs, the losses and the load. The first that fits answers."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from .. import _checks as check
from .._base import Floats
from .._models.levels import BirthDeathEnvironment, LevelEnvironment
from .._models.model import Model
from .._results.geometric import GeometricPopulation, geometric
from .._results.population import Population, with_room
from .._results.question import first_answer, unsupported
from .._solvers.chain.methods import has_levels, level_model
from .._solvers.discriminatory.weighted_chain import weighted_model
from .._solvers.gim1.methods import one_exponential_server
from .._solvers.limited.methods import limited_queue
from .._solvers.littles_law.methods import census, exponential_server_census, has_census
from .._solvers.product_form.occupancy import load_of, occupancy
from .._solvers.product_form.population import OccupancyPopulation
from .._solvers.projection.methods import has_projection
from .._solvers.projection.queue import projection
from .._solvers.spectral.steady_state import varying_rate
from .negligible import population_ignores_bound, without_bound
from .notice import notice_if_slow

_COUNT = (
    "its mean is the rate of accepted jobs times queue.simulate().mean().value, and "
    "queue.simulate().present holds the number that each of them finds"
)


class _Relayed(Population):
    """A population that puts each question to another one."""

    def _ask(self, call: Callable[[Population], Any], order: int = 0) -> Any:
        """`order` is that of the moment that `call` asks for, and 0 for a probability."""
        raise NotImplementedError

    def _pmf(self, n: Floats) -> Floats:
        return self._ask(lambda law: law.pmf(n))

    def _at_least(self, n: Floats) -> Floats:
        return self._ask(lambda law: law.sf(n - 1))

    def _moment_about(self, k: int, centre: float) -> float:
        return self._ask(lambda law: law._moment_about(k, centre), k)


class _ExactOrProjected(_Relayed):
    """The population that `exact` makes, or where that refuses, the one of the projection.

    It is solved only when it is asked, so that is when it may take long.
    """

    def __init__(self, model: Model, exact: Callable[[], Population]) -> None:
        self._model, self._make = model, exact

    @cached_property
    def _exact(self) -> Population:
        return self._make()

    @notice_if_slow("the population")
    def _ask(self, call: Callable[[Population], Any], order: int = 0) -> Any:
        projected = partial(projection, self._model)
        return first_answer(lambda: call(self._exact), lambda: call(projected().population()))


def _by_levels(model: Model) -> bool:
    """With no room and three phases or more, a truncation would be tried for long, and in vain."""
    few = model.room is not None or model.size_phases < 3 or model.environment is not None
    return has_levels(model) and few and not (model.poisson and model.environment is None)


def _exact_or_projected(model: Model, exact: Callable[[], Population]) -> Population:
    return exact() if model.exponential else _ExactOrProjected(model, exact)


_POPULATIONS: tuple[tuple[Callable[[Model], bool], Callable[[Model], Population]], ...] = (
    (lambda m: m.product_form and m.settled == 1, lambda m: GeometricPopulation(geometric(m.load))),
    (lambda m: m.product_form, lambda m: OccupancyPopulation(occupancy(m))),
    (lambda m: m.weighted, lambda m: _exact_or_projected(m, weighted_model(m).population)),
    (
        lambda m: one_exponential_server(m) and m.environment is None,
        lambda m: exponential_server_census(m).population,
    ),
    (_by_levels, lambda m: _exact_or_projected(m, level_model(m).population)),
    (has_census, lambda m: census(m).population),
    (lambda m: m.markov and m.exponential, lambda m: limited_queue(m).steady.census().population),
    (has_projection, lambda m: projection(m).population()),
)


@notice_if_slow("the population")
def population(model: Model, subject: str) -> Population:
    """The number of jobs present at a random time."""
    room = model.most_jobs
    if model.poisson and population_ignores_bound(model, check.MAX_MOMENT):
        model = without_bound(model)
    for takes, solve in _POPULATIONS:
        if takes(model):
            return with_room(solve(model), room)
    if model.can_wait and population_ignores_bound(model, 0):
        return with_room(_WithoutBound(model, subject), room)
    raise unsupported(f"the population of {subject}", _COUNT)


class _WithoutBound(_Relayed):
    """The population if the limit is left out, for as many moments as that leaves alone."""

    def __init__(self, model: Model, subject: str) -> None:
        self._model, self._subject = model, subject
        self._free = population(without_bound(model), subject)

    def _ask(self, call: Callable[[Population], Any], order: int = 0) -> Any:
        if order and not population_ignores_bound(self._model, order):
            raise unsupported(f"moment {order} of the population of {self._subject}", _COUNT)
        return call(self._free)


@notice_if_slow("the blocking probability")
def blocking_probability(model: Model, subject: str) -> float:
    """The fraction of the arrivals that are lost."""
    if isinstance(model.environment, LevelEnvironment) or (model.room and _by_levels(model)):
        exact = level_model(model).blocking_probability
        return first_answer(exact, lambda: projection(model).blocking_probability())
    order = check.MAX_MOMENT * has_census(model)  # a census keeps the digits of a tiny fraction
    if model.room is None or (model.can_wait and population_ignores_bound(model, order)):
        return 0.0
    if not has_census(model):
        raise unsupported(f"the losses of {subject}", "use queue.simulate().blocking_probability()")
    counted = census(model)
    return float(counted.lost / (counted.accepted + counted.lost))


def load(model: Model) -> float:
    """The work that arrives, over the most that a full or a long queue is served."""
    if isinstance(model.environment, BirthDeathEnvironment):
        return model.environment.arrival_rate / varying_rate(model).mean_capacity
    if model.environment is not None:
        levels = level_model(model)
        return levels.offered_load() if levels.load is None else levels.load
    return load_of(model)
