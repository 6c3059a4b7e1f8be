"""A queue whose service rate follows a birth-death process (Núñez Queija 1997)."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats
from .._errors import ModelError
from .._models.levels import BirthDeathEnvironment
from .._models.model import Model
from .._results.population import Population
from .._results.question import DEFAULT_TOL
from .._solvers.chain.methods import ENVIRONMENT_SOLVERS
from .._solvers.spectral.roots import eigenvalues, outer_roots
from .._solvers.spectral.steady_state import POPULATION_METHODS, VaryingRate, varying_rate
from ..laws import Exponential
from ..laws._arrivals import as_poisson_rate, check_connected
from ._queue import Queue

# The weights of the spectral expansion come from one dense solve, of 300 MB at this size.
MAX_STATES = 6000


class VaryingRateQueue(Queue):
    """Poisson arrivals share a server whose speed follows a birth-death process.

    This is the model of Núñez Queija (1997), whose equations are cited below. Job sizes are
    exponential with mean 1. The environment has the states 0 to K.

    Args:
        arrival_rate: The rate at which jobs arrive.
        service_rates: The speed of the server in each of the K + 1 states. Any may be 0.
        up_rates: The K rates from state i to state i + 1.
        down_rates: The K rates from state i + 1 to state i. Either kind may be 0, as long as
            the environment has one steady state.
        feedback_rates: ``feedback_rates[j]`` replaces `arrival_rate` while j jobs are present.

    The methods are ``"spectral"``, the expansion (3.3), and ``"matrix_geometric"``, the form
    (3.1). ``"auto"`` takes the first, which is faster, unless its error estimate is poor.

    ``sojourn()`` has its mean from those. For all else this queue is an unbounded
    `LevelDependentQueue`, with that queue's conditions and methods.
    """

    arrival_rate: float
    service_rates: Floats
    up_rates: Floats
    down_rates: Floats
    feedback_rates: Floats
    _about = "one shared server, whose speed varies at random"
    _solvers = ENVIRONMENT_SOLVERS

    def __init__(
        self,
        arrival_rate: float,
        service_rates: ArrayLike,
        up_rates: ArrayLike,
        down_rates: ArrayLike,
        feedback_rates: ArrayLike = (),
    ) -> None:
        self._set(
            arrival_rate=as_poisson_rate("arrival_rate", arrival_rate),
            service_rates=check.rates("service_rates", service_rates, zero=True),
            up_rates=check.rates("up_rates", up_rates, zero=True),
            down_rates=check.rates("down_rates", down_rates, zero=True),
            feedback_rates=check.rates("feedback_rates", feedback_rates, zero=True),
        )
        states = _check_states(len(self.service_rates))
        if not states:
            raise ModelError("service_rates is empty; give one rate for each environment state")
        check.length("up_rates", self.up_rates, states - 1, "one fewer than service_rates")
        check.length("down_rates", self.down_rates, states - 1, "one fewer than service_rates")
        first, rule = self.feedback_rates[:1], "must be positive, or no job ever arrives"
        check.refuse("feedback_rates", first, first == 0, rule)
        rates = BirthDeathEnvironment(*(getattr(self, name) for name in self._shown))
        check_connected("the environment, with these up_rates and down_rates,", rates.moves)
        # With one state and no feedback this is the queue M/M/1.
        plain = states == 1 and not len(self.feedback_rates)
        arrivals = self.arrival_rate if plain else None
        speed = float(self.service_rates[0]) if plain else 1.0
        self._set(_model=Model(arrivals, Exponential(1.0), speed, environment=rates))
        capacity, way_out = self.mean_capacity, "lower it or add capacity"
        check.stable("arrival_rate", self.arrival_rate, "the mean capacity", capacity, way_out)

    @classmethod
    def priority_link(
        cls,
        arrival_rate: float,
        units: int,
        priority_arrival_rate: float,
        priority_service_rate: float,
        service_rate: float = 1.0,
        *,
        reserved_units: int = 0,
        waiting_room: int = 0,
    ) -> "VaryingRateQueue":
        """The link of Section 8: jobs share the units that priority calls leave free.

        A priority call holds one of the `units` for an exponential time with rate
        `priority_service_rate`, and is lost if it finds them all held by other calls. Each free
        unit serves at `service_rate`. The environment's state is the number of calls.

        As in Remark 8.1, there may be further `reserved_units` that no call can take, and a
        `waiting_room` for that many calls.
        """
        units = check.whole("units", units, 1)
        calls = np.arange(_check_states(units + check.whole("waiting_room", waiting_room) + 1))
        held = np.minimum(calls, units)
        free = units - held + check.whole("reserved_units", reserved_units)
        return cls(
            arrival_rate,
            check.positive("service_rate", service_rate) * free,
            np.full(calls[-1], check.positive("priority_arrival_rate", priority_arrival_rate)),
            check.positive("priority_service_rate", priority_service_rate) * held[1:],
        )

    @property
    def mean_capacity(self) -> float:
        """The long-run average speed of the server, which `arrival_rate` must stay below (2.5)."""
        return self._solution.mean_capacity

    def population(self, *, method: str = "auto") -> Population:
        """The number of jobs present at a random time."""
        check.choice("method", method, POPULATION_METHODS)
        return self._solution.population(method, DEFAULT_TOL)

    def rate_matrix(self) -> Floats:
        """R, the least non-negative solution of (3.2), by logarithmic reduction."""
        return self._solution.reduction.rate.copy()

    def passage_matrix(self) -> Floats:
        """G: from each state, the law of the environment when the jobs first drop by one."""
        return self._solution.reduction.passage.copy()

    def spectrum(self) -> Floats:
        """The K + 1 eigenvalues of R in rising order, found as roots of det T(z) without R."""
        return self._solution.odds / (1 + self._solution.odds)

    def roots(self) -> Floats:
        """All the roots of det T(z) in rising order: `spectrum`, then 1, then those above 1.

        The last are the reciprocals of G's eigenvalues. There are K of them, less one for each
        service rate of 0 (Theorem 4.5 and Remark 4.1).
        """
        return np.concatenate([self.spectrum(), [1.0], outer_roots(*self._solution.rates)])

    def eigenvalue_curves(self, z: ArrayLike) -> Floats:
        """The K + 1 eigenvalues of T(z) at each real z, rising along the last axis (4.1)."""
        points = check.numbers("z", z)
        check.refuse("z", points, np.abs(points) > 1e100, "must be finite, and below 1e100")
        values = [eigenvalues(*self._solution.rates, point) for point in points.flat]
        return np.reshape(values, (*points.shape, len(self.service_rates)))

    def slow_spectrum(self) -> Floats:
        """The limit of `spectrum` as the environment slows to a stop (Theorem 6.1)."""
        return np.sort(self.arrival_rate / np.maximum(self.service_rates, self.arrival_rate))

    def fast_spectrum(self) -> Floats:
        """Its limit as the environment speeds up, which is an M/M/1 queue's (Theorem 6.2)."""
        return np.append(np.zeros(len(self.up_rates)), self.arrival_rate / self.mean_capacity)

    def joint(self, levels: int) -> Floats:
        """``[j, i]``: the probability of j < levels jobs with the environment in state i."""
        levels = check.rows(levels, len(self.service_rates))
        head, tail = self._solution.matrix_form
        return np.vstack([head[:levels], tail.levels(max(levels - len(head), 0))])

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        return len(self.service_rates)

    @property
    def _solution(self) -> VaryingRate:
        return varying_rate(self._model)


def _check_states(count: int) -> int:
    return check.at_most("the number of environment states", count, MAX_STATES, "use fewer")
