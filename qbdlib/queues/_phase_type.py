"""The M/PH/1 processor-sharing queue (Sericola, Guillemin and Boyer)."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrc

from .. import _checks as check
from .._base import Floats, Integers, unwrap
from .._models.classes import Classes, check_classes, check_load
from .._models.model import Model
from .._results.question import DEFAULT_TOL, Question
from .._solvers.mph1_ps.uniformization import multinomial, phase_chain
from ..laws import PhaseType
from ..laws._arrivals import as_poisson_rate
from ..laws._phase_type import as_phase_type
from ..numerics.markov._poisson import poisson_range
from ._queue import Queue


@dataclass(frozen=True)
class OperationCounts:
    """The paper's ``levels`` M of (11) and ``steps`` H of (12), the multiplications C(m, M, H) that
    its ``formula`` gives for them, and the multiplications that were ``measured``."""

    levels: int
    steps: int
    formula: int
    measured: int


class PhaseTypeQueue(Queue):
    """Poisson arrivals with phase-type sizes share one server of speed 1 equally.

    This is the model of Sericola, Guillemin and Boyer (2005).

    Args:
        arrival_rate: The rate at which jobs arrive.
        service: The law of a job's size: any `PhaseType`.

    ``sojourn()`` gives the whole distribution, also given `present`, `job_class`, or the job's own
    first `phase`. With a `job_class`, phases are counted within that class. `present` may be a
    list, with the number of jobs found in each phase. Given the `size` it has the moments, the
    transform and the tail.

    The tail and the density have two independent methods. ``"uniformization"`` is the paper's,
    and is quick for few phases and rates of one order. ``"inversion"`` inverts the transform, and
    does not mind stiff laws or many phases. ``"auto"`` takes the one that should cost less.
    """

    arrival_rate: float
    service: PhaseType
    _about = "one shared server, with Poisson arrivals and phase-type sizes"

    def __init__(self, arrival_rate: float, service: PhaseType) -> None:
        self._set(
            arrival_rate=as_poisson_rate("arrival_rate", arrival_rate),
            service=as_phase_type("service", service),
        )
        check_load("arrival_rate", self.arrival_rate, service)
        self._in_classes(np.array([self.arrival_rate]), (service,))

    @classmethod
    def multiclass(
        cls, arrival_rates: ArrayLike, services: Sequence[PhaseType]
    ) -> "PhaseTypeQueue":
        """Several classes, each with its own arrival rate and size law (Section 3.2)."""
        rates, laws, service = check_classes(arrival_rates, services)
        return cls(rates.sum(), service)._in_classes(rates, laws)

    def _in_classes(self, rates: Floats, laws: tuple[PhaseType, ...]) -> "PhaseTypeQueue":
        classes = Classes(rates, laws, np.ones(len(laws)))
        self._set(_model=Model(self.arrival_rate, self.service, classes=classes))
        return self

    def state_probability(self, counts: ArrayLike) -> Any:
        """The probability of ``counts[j]`` jobs in each phase j: the product form of Section 3.1.

        With more axes, the last one runs over the phases.
        """
        state = self._counts("counts", counts, None)
        total = (1 - self.load) * self.load ** state.sum(axis=-1)
        return unwrap(total * multinomial(self.service, state))

    def operation_counts(self, t: float, tol: float = DEFAULT_TOL) -> OperationCounts:
        """The cost of ``sojourn().sf(t)`` by the formula of Section 3.4, and as measured.

        The measurement runs the library's uniformization, whose levels are capped.
        """
        t, question = check.positive("t", t), self._question(tol=tol)
        chain = phase_chain(self._problem(question)).prepared(times := np.array([t]))
        chain.bounds(times)
        m, rate = len(self.service.initial), self.arrival_rate - self.service.generator.min()
        levels = math.ceil(math.log(question.tol / 2) / math.log(self.load))
        low, high = poisson_range(min(rate * t, 1e18))
        steps = bisect_left(range(high), True, low, key=lambda h: pdtrc(h, rate * t) <= tol / 2)
        sums = math.comb(m + levels + steps + 1, m + 1) - math.comb(m + levels + 1, m + 1)
        return OperationCounts(levels, steps, m**2 * (m + 2) * sums, chain.multiplications)

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        classes: Any = self._model.classes
        return len((self.service if job_class is None else classes.laws[job_class]).initial)

    def _question(
        self, size: Any = None, present: Any = None, *others: Any, **named: Any
    ) -> Question:
        found = self._counts("present", present, 1) if np.iterable(present) else None
        total = present if found is None else found.sum()
        question = replace(super()._question(size, total, *others, **named), found=found)
        if question.size is None:
            return self._within_class(question)
        # The paper's chain has no job of a given size, so both of its names lead to the inversion.
        name = "inversion" if question.named == "uniformization" else question.named
        return replace(question, job_class=None, phase=None, named=name)

    def _within_class(self, question: Question) -> Question:
        """The phases of the classes follow one another, and the solvers count within a class."""
        if question.phase is None or question.job_class is not None or self._class_count() == 1:
            return question
        classes = range(self._class_count())
        pairs = [(c, phase) for c in classes for phase in range(self._phase_count(c, None))]
        return replace(question, job_class=pairs[question.phase][0], phase=pairs[question.phase][1])

    def _counts(self, name: str, value: Any, ndim: int | None) -> Integers:
        counts = np.atleast_1d(check.rates(name, value, ndim, zero=True))
        check.refuse(name, counts, (counts % 1 > 0) | (counts > 1e15), "must be a whole number")
        check.length(name, counts.T, len(self.service.initial), "one for each phase of service")
        return counts.astype(np.int64)
