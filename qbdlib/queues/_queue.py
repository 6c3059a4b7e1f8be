"""The questions that every queue answers."""

from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Immutable
from ._population import Population
from ._question import DEFAULT_TOL, Question
from ._sojourn import Sojourn


class Queue(Immutable):
    """A queue in steady state. It is checked when it is made, and cannot be changed."""

    _methods: tuple[str, ...] = ("auto",)

    def population(self) -> Population:
        """The number of jobs present at a random time."""
        raise NotImplementedError

    def sojourn(
        self,
        size: ArrayLike | None = None,
        *,
        present: int | None = None,
        phase: int | None = None,
        job_class: int | None = None,
        tol: float = DEFAULT_TOL,
        method: str = "auto",
    ) -> Sojourn:
        """The time from arrival to departure of an accepted job that arrives in steady state.

        Args:
            size: The job's service requirement. With an array, each moment is an array too.
            present: The number of other jobs that it finds.
            phase: The phase that it starts in, counted from 0. Each queue says what a phase is.
            job_class: Its class, counted from 0, in a queue with several.
            tol: The error allowed: absolute on probabilities, relative on moments.
            method: ``"auto"``, or one of the methods that the queue lists.
        """
        return self._sojourn(self._question(size, present, phase, job_class, tol, method))

    def _question(
        self,
        size: ArrayLike | None,
        present: int | None,
        phase: int | None,
        job_class: int | None,
        tol: float,
        method: str,
    ) -> Question:
        if job_class is not None:
            job_class = check.whole("job_class", job_class, 0, self._class_count() - 1)
        if present is not None:
            present = check.whole("present", present, 0, self._most_present())
        if phase is not None:
            phase = check.whole("phase", phase, 0, self._phase_count(job_class, present) - 1)
        return Question(
            None if size is None else check.rates("size", size, None, zero=True),
            present,
            phase,
            job_class,
            check.tolerance(tol),
            check.choice("method", method, self._methods),
        )

    def _sojourn(self, question: Question) -> Sojourn:
        raise NotImplementedError

    def _most_present(self) -> int | None:
        return None

    def _class_count(self) -> int:
        return 1

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        return 1
