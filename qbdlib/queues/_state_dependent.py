"""Poisson arrivals under state-dependent processor sharing (Brandt and Brandt)."""

from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import finite, unwrap
from .._models.model import Model
from .._models.shares import Share
from .._results.sojourn import Sojourn
from .._solvers.product_form.occupancy import occupancy
from ..laws import Law
from ..laws._arrivals import as_poisson_rate
from ..laws._scipy_law import as_law
from ._queue import Queue


class StateDependentQueue(Queue):
    """Poisson arrivals, where each of n jobs is served at the speed ``share(n)``.

    This is the model of Brandt and Brandt (2010), whose equations are cited below.

    Args:
        arrival_rate: The rate at which jobs arrive.
        service: The law of a job's size: one of the library's laws or one of SciPy's.
        share: A function that gives a positive speed for every whole n from 1 up. See `servers`.

    The population, the mean sojourn and the bounds hold for any size law. With phase-type sizes
    ``sojourn()`` gives the whole distribution, given the size or the number present or neither.
    Where an exact chain would take more than about two seconds, the projection goes first, with
    the default tolerance 1e-4. On one server, with or without permanent jobs, ``sojourn()`` gives
    the distribution for any size law too, given the size or not. With constant sizes and any share
    it gives the variance for any size up to that constant. ``rtol`` admits a simulation of the
    other cases.
    """

    arrival_rate: float
    service: Law
    share: Share
    _about = "Poisson arrivals, with a share that depends on the number of jobs"

    def __init__(self, arrival_rate: float, service: Any, share: Share) -> None:
        self._set(
            arrival_rate=as_poisson_rate("arrival_rate", arrival_rate),
            service=as_law("service", service),
            share=share,
        )
        self._set(_model=Model(self.arrival_rate, self.service, share=share))
        occupancy(self._model)  # it checks the share, and that the queue is stable

    def moment_bounds(self, k: int, size: ArrayLike) -> tuple[Any, Any]:
        """Lower and upper bounds on the k-th moment of the sojourn of a job of this size.

        They are (1.8), and hold for every size law with the same mean.
        """
        return self._bounds(k, size, waiting=False)

    def waiting_bounds(self, k: int, size: ArrayLike) -> tuple[Any, Any]:
        """The same bounds for the `sharing_delay` (Theorem 4.1)."""
        return self._bounds(k, size, waiting=True)

    def sharing_delay(self, size: ArrayLike | None = None, **options: Any) -> Sojourn:
        """The sojourn time less the job's size, which Section 4 calls the waiting time.

        No share may be above 1. The arguments are those of ``sojourn``. It has the same moments and
        transform, and a distribution given the size or with ``rtol``.
        """
        return self._result(replace(self._question(size, **options), waiting=True))

    def scv_bound(self) -> float:
        """The bound (5.1) on the squared coefficient of variation of the sojourn, given the size.

        It holds for every size and every size law, and small jobs come as close as one likes.
        """
        return occupancy(self._model).scv()

    _waiting = sharing_delay

    def _bounds(self, k: int, size: ArrayLike, waiting: bool) -> tuple[Any, Any]:
        k, sizes = check.order(k), check.sizes(size)
        average = partial(occupancy(self._model).average, waiting=waiting)
        upper = finite(lambda: sizes**k * average(k), f"moment {k}")
        lower = upper if k == 1 else finite(lambda: (sizes * average(1)) ** k, f"moment {k}")
        return unwrap(lower), unwrap(upper)
