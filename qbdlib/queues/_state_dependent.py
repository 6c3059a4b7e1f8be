"""Poisson arrivals under state-dependent processor sharing (Brandt and Brandt)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, unwrap
from ..laws import Law, PhaseType
from ..laws._scipy_law import as_law
from ._population import Population, TabulatedPopulation
from ._question import Question, unsupported
from ._queue import Queue
from ._service_clock import ExponentialSizes, ExponentialSizesGivenSize, OtherSizes, centred
from ._shares import Occupancy, Share
from ._sojourn import Sojourn, finite


class StateDependentQueue(Queue):
    """Poisson arrivals, where each of n jobs is served at the speed ``share(n)``.

    This is the model of Brandt and Brandt (2010), whose equations are cited below.

    Args:
        arrival_rate: The rate at which jobs arrive.
        service: The law of a job's size: one of the library's laws or a frozen SciPy law.
        share: A function that gives a positive speed for every whole n from 1 up. See `servers`.

    The population, the mean sojourn and the bounds hold for any size law. With exponential sizes
    ``sojourn()`` gives every moment, given the size or the number present or neither, and the
    distribution when the size is not given. With constant sizes on ``servers(1)`` or
    ``servers(2)`` it gives the variance for any size up to that constant.
    """

    arrival_rate: float
    service: Law
    share: Share
    _occupancy: Occupancy
    _shown = ("arrival_rate", "service", "share")

    def __init__(self, arrival_rate: float, service: Any, share: Share) -> None:
        self._set(
            arrival_rate=check.positive("arrival_rate", arrival_rate),
            service=as_law("service", service),
            share=share,
        )
        self._set(_occupancy=Occupancy(self.arrival_rate * self.service.mean(), share))

    def population(self) -> Population:
        """The number of jobs present at a random time, (1.2)."""
        return _Population(self._occupancy)

    def moment_bounds(self, k: int, size: ArrayLike) -> tuple[Any, Any]:
        """Lower and upper bounds on the k-th moment of the sojourn of a job of this size.

        They are (1.8), and hold for every size law with the same mean.
        """
        k, sizes = check.order(k), check.rates("size", size, None, zero=True)
        law, slowdowns = self._occupancy.table(k)
        with np.errstate(over="ignore", invalid="ignore"):
            bounds = (sizes * (law @ slowdowns)) ** k, sizes**k * (law @ slowdowns**k)
        lower, upper = (unwrap(finite(bound, f"moment {k}")) for bound in bounds)
        return lower, upper

    def scv_bound(self) -> float:
        """The bound (5.1) on the squared coefficient of variation of the sojourn, given the size.

        It holds for every size and every size law, and small jobs come as close as one likes.
        """
        law, slowdowns = self._occupancy.table(2)
        return float(law @ centred(law, slowdowns) ** 2 / (law @ slowdowns) ** 2)

    def _sojourn(self, question: Question) -> Sojourn:
        if isinstance(self.service, PhaseType) and len(self.service.initial) == 1:
            kind = ExponentialSizes if question.size is None else ExponentialSizesGivenSize
            return kind(question, self.arrival_rate, self.service, self._occupancy)
        if question.present is not None:
            raise unsupported("the sojourn time given present, unless sizes are exponential")
        return OtherSizes(question, self.arrival_rate, self.service, self._occupancy)


class _Population(TabulatedPopulation):
    """Higher moments reach further into the tail, so each gets a table of its own."""

    def __init__(self, occupancy: Occupancy) -> None:
        super().__init__(occupancy.table(0)[0])
        self._occupancy = occupancy

    def _moment_about(self, k: int, centre: float) -> float:
        table: Floats = self._occupancy.table(k, of_count=True)[0]
        return TabulatedPopulation(table)._moment_about(k, centre)
