"""The M/PH/1 processor-sharing queue (Sericola, Guillemin and Boyer)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Complexes, Floats
from ..laws import PhaseType
from ..laws._phase_type import as_phase_type
from ._classes import check_classes, check_load, own_law
from ._geometric import geometric
from ._phase_chain import PhaseChain
from ._phase_transform import PhaseTransform
from ._population import Population
from ._question import Question, require
from ._queue import Queue
from ._sojourn import ContinuousSojourn, Sojourn


class PhaseTypeQueue(Queue):
    """Poisson arrivals with phase-type sizes share one server of speed 1 equally.

    This is the model of Sericola, Guillemin and Boyer (2005).

    Args:
        arrival_rate: The rate at which jobs arrive.
        service: The law of a job's size: any `PhaseType`.

    ``sojourn()`` gives the whole distribution, also given `present`, `job_class`, or the job's own
    first `phase`. With a `job_class`, phases are counted within that class. Given the `size` it
    has the moments and the transform.

    The tail and the density have two independent methods. ``"uniformization"`` is the paper's,
    and is quick for few phases and rates of one order. ``"inversion"`` inverts the transform, and
    does not mind stiff laws or many phases. ``"auto"`` takes the one that should cost less.
    """

    arrival_rate: float
    service: PhaseType
    _classes: tuple[PhaseType, ...]
    _shown = ("arrival_rate", "service")
    _methods = ("auto", "uniformization", "inversion")

    def __init__(self, arrival_rate: float, service: PhaseType) -> None:
        self._set(
            arrival_rate=check.positive("arrival_rate", arrival_rate),
            service=as_phase_type("service", service),
            _classes=(service,),
        )
        check_load("arrival_rate", self.arrival_rate, service)

    @classmethod
    def multiclass(
        cls, arrival_rates: ArrayLike, services: Sequence[PhaseType]
    ) -> "PhaseTypeQueue":
        """Several classes, each with its own arrival rate and size law (Section 3.2)."""
        rates, laws, service = check_classes(arrival_rates, services)
        queue = cls(rates.sum(), service)
        queue._set(_classes=laws)
        return queue

    @property
    def load(self) -> float:
        """The fraction of the time that the server is busy."""
        return self.arrival_rate * self.service.mean()

    def population(self) -> Population:
        """The number of jobs present at a random time, which is geometric for every size law."""
        return geometric(self.load)

    def _class_count(self) -> int:
        return len(self._classes)

    def _law_of(self, job_class: int | None) -> PhaseType:
        return self.service if job_class is None else self._classes[job_class]

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        return len(self._law_of(job_class).initial)

    def _sojourn(self, question: Question) -> Sojourn:
        others = self.service._from(self.service.initial)
        transform = PhaseTransform(self.arrival_rate, others, question.present)
        if question.size is not None:
            return _GivenSize(question, transform)
        own = own_law(self._law_of(question.job_class), question.phase)
        chain = PhaseChain(self.arrival_rate, others, own, question.present, question.tol)
        return _AnySize(question, transform, chain, own)


class _AnySize(ContinuousSojourn):
    """A job whose size has the law `own`."""

    def __init__(
        self, question: Question, transform: PhaseTransform, chain: PhaseChain, own: PhaseType
    ) -> None:
        super().__init__(question, "the sojourn time in a PhaseTypeQueue", chain.rate)
        self._system, self._chain, self._own = transform, chain, own

    def _bounds(self, t: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._chain.prepared(t).bounds(t)
        require(upper - lower, self._tol, "the tail by uniformization")
        return lower, upper

    def _uniformize(self, t: Floats) -> bool:
        if self._question.method != "auto":
            return self._question.method == "uniformization"
        octaves = len(np.unique(np.frexp(t)[1]))
        return self._chain.cost(t) < self._system.cost(octaves, self._own, self._tol)

    def _sf(self, t: Floats) -> Floats:
        return self._bounds(t)[0] if self._uniformize(t) else super()._sf(t)

    def _pdf(self, t: Floats) -> Floats:
        return self._chain.prepared(t).pdf(t) if self._uniformize(t) else super()._pdf(t)

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        return self._system.averaged(s, self._own, accuracy)

    def _moment(self, k: int) -> float:
        if k == 1 and self._question.present is None:
            return self._system.stationary_mean(self._own.mean(), self._tol)
        return self._system.averaged_moment(k, self._own, self._tol)


class _GivenSize(Sojourn):
    """A job of known size."""

    def __init__(self, question: Question, transform: PhaseTransform) -> None:
        super().__init__(question, "the sojourn time in a PhaseTypeQueue, given the size")
        self._system, self._sizes = transform, np.asarray(question.size)

    def _moment(self, k: int) -> Any:
        if k == 1 and self._question.present is None:
            return self._system.stationary_mean(self._sizes, self._tol)
        values = [self._system.moment(k, x, self._tol) if x else 0.0 for x in self._sizes.flat]
        return np.reshape(values, self._sizes.shape)

    def _variance(self) -> Any:
        pairs = zip(self._sizes.flat, np.ravel(self.mean()), strict=True)
        values = [self._system.moment(2, x, self._tol, mean) if x else 0.0 for x, mean in pairs]
        return np.reshape(values, self._sizes.shape)

    def _lst(self, s: Complexes) -> Complexes:
        pairs = check.paired("s", s, self._sizes)
        return np.reshape([self._system.given_size(z, x) for z, x in pairs], pairs.shape)
