"""What a method states about itself, and the problem that it is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from .._models.classes import own_law
from .._models.model import Description, Model
from .._results.question import DEFAULT_TOL, SIZED_TAIL_TOL, Question, Verb
from .._results.sojourn import Sojourn


@dataclass(frozen=True, eq=False)
class Problem(Description):
    """A question about one job in a model."""

    model: Model
    question: Question

    def restated(self, **changes: Any) -> "Problem":
        """The problem with these changes to its question."""
        return replace(self, question=replace(self.question, **changes))

    @property
    def sized(self) -> bool:
        """Whether the job's size is given."""
        return self.question.size is not None

    @property
    def steady(self) -> bool:
        """Whether the job meets the steady state, with nothing given about what it finds.

        Where the model has classes, a `phase` is that of the job's own size, and no such condition.
        """
        own_phase = self.question.phase is None or self.model.classes is not None
        return self.question.present is None and own_phase

    @property
    def typical(self) -> bool:
        """Whether the job is like the others, and these are known by their number at most."""
        question, classes = self.question, self.model.classes
        alike = classes is None or (question.job_class is None and question.phase is None)
        return alike and question.found is None

    @property
    def own_sizes(self) -> Any:
        """The law of the job's size, given its class and its first phase."""
        question, classes = self.question, self.model.classes
        if classes is None:
            return self.model.sizes
        law = self.model.service if question.job_class is None else classes.laws[question.job_class]
        return own_law(law, question.phase)

    @property
    def mean_size(self) -> Any:
        """The job's size if it is given, and else its mean."""
        return self.own_sizes.mean() if self.question.size is None else self.question.size

    @property
    def starts_at_once(self) -> bool:
        """Whether the job is sure to find a place in service."""
        model, present = self.model, self.question.present
        return not model.can_wait or (present is not None and present < (model.places or 0))

    def support(self) -> tuple[Any, Any]:
        """The ends of the law of the time that is asked about."""
        question, law = self.question, self.model.sizes
        if question.queueing:
            return 0.0, 0.0 if self.starts_at_once else math.inf
        slowest, fastest = self.model.speed_range(self.starts_at_once)
        least, most = law.ppf([0, 1]) if question.size is None else (question.size, question.size)
        low = np.multiply(least, max(1 / fastest - question.waiting, 0.0))
        pace = 1 / slowest - question.waiting if slowest else math.inf
        return low, low + math.inf if pace == math.inf else np.multiply(most, pace) if pace else low

    def with_mean(self, mean: Any) -> Sojourn:
        """The result of a method that gives only the mean."""
        return _MeanOnly(self, mean)


class _MeanOnly(Sojourn):
    def __init__(self, problem: Problem, mean: Any) -> None:
        super().__init__(problem.question)
        self._mean = mean

    def _moment(self, k: int) -> Any:
        return self._mean if k == 1 else super()._moment(k)


class Error(Enum):
    """What a method knows about its error, in the words of `Sojourn.explain`."""

    ROUNDING = "an estimate of the rounding error in an exact formula"
    BOUND = "a proved error bound"
    ESTIMATE = "an error estimate"
    INTERVAL = "a 99% confidence interval"


@dataclass(frozen=True)
class Method:
    """One row of the table of methods.

    Attributes:
        name: What ``Sojourn.method`` says, and ``method=`` takes.
        verbs: The questions that it answers.
        takes: Whether it takes a problem. This must be quick.
        solve: Its result for that problem. Rows with the same `solve` share one result.
        cost: The seconds that it should take, or a quick function that estimates them for a problem
            and a verb. Costs only order the methods, so the right power of ten will mostly do.
            ``python -m benchmarks.released_answers --race`` sets them beside the measured times.
        error: The kind of its error.
        tol: Its tolerance if the caller gives none, or a function of the problem that gives it.
            None stands for the library's defaults.
        solvers: The values of `Question.method`, apart from "auto", that it understands.
    """

    name: str
    verbs: Verb
    takes: Callable[[Problem], bool]
    solve: Callable[[Problem], Sojourn]
    cost: float | Callable[[Problem, Verb], float]
    error: Error = Error.ESTIMATE
    tol: float | Callable[[Problem], float] | None = None
    solvers: tuple[str, ...] = ()

    def tolerance(self, problem: Problem, verb: Verb) -> float:
        """The tolerance that its answer will meet."""
        if problem.question.tol_given:
            return problem.question.tol
        if self.tol is not None:
            return self.tol(problem) if callable(self.tol) else self.tol
        return SIZED_TAIL_TOL if problem.sized and verb == Verb.TAIL else DEFAULT_TOL


# The costs of a closed formula, and of a sum or a few small solves.
FORMULA, SMALL_SOLVE = 1e-4, 1e-3
