"""Discriminatory processor sharing (Núñez Queija 1999, Section 8.2)."""

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats
from .._errors import ModelError
from .._models.classes import Classes, check_classes
from .._models.model import Model
from .._results.question import Question
from .._solvers.chain.tagged_chains import SOLVERS
from .._solvers.method import Problem
from ..laws import PhaseType
from ._queue import Queue


class DiscriminatoryQueue(Queue):
    """Classes of jobs share one server of speed 1, each job in proportion to its class's weight.

    Args:
        arrival_rates: The rate of each class's Poisson arrivals.
        services: The size law of each class: any `PhaseType`.
        weights: The weight of a job of each class.

    ``sojourn()`` gives the whole distribution, for any job or for one `job_class`. With a class it
    can also be given the job's own first `phase`, or its `size`. Given the size it has the moments,
    the transform and the tail.

    By default the moments are exact and need no states, so they serve many classes and any load.
    Distributions, and anything given `present`, need the chain of the number of jobs in each
    phase, which is practical for two or three phases in all. The methods ``"krylov"`` and
    ``"uniformization"`` are those of `LevelDependentQueue`, and always use that chain. Where it
    is too large, ``"projection"`` takes over, with the default tolerance 1e-4.
    """

    arrival_rates: Floats
    services: tuple[PhaseType, ...]
    weights: Floats
    _about = "one server, shared among classes by weight"
    _solvers = SOLVERS

    def __init__(
        self, arrival_rates: ArrayLike, services: Sequence[PhaseType], weights: ArrayLike
    ) -> None:
        weights = check.rates("weights", weights)
        rates, laws, service = check_classes(arrival_rates, services)
        check.length("weights", weights, len(rates), "one for each of arrival_rates")
        model = Model(float(rates.sum()), service, classes=Classes(rates, laws, weights))
        self._set(arrival_rates=rates, services=laws, weights=weights, _model=model)

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        return len(self.services[self._one_class(job_class, "phase")].initial)

    def _one_class(self, job_class: int | None, condition: str) -> int:
        if job_class is None and len(self.services) > 1:
            raise ModelError(f"job_class must be given with {condition}, since the classes differ")
        return job_class or 0

    def _problem(self, question: Question) -> Problem:
        """Given the size, only the weight of the job's class still matters."""
        if question.size is not None:
            weighted = self._model.weighted
            job_class = self._one_class(question.job_class, "size") if weighted else None
            question = replace(question, job_class=job_class, phase=None)
        return super()._problem(question)
