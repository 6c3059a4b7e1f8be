"""The questions that every queue answers."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Immutable, Summarised
from .._errors import ModelError
from .._models.model import Model
from .._results.population import Population
from .._results.question import DEFAULT_TOL, Question
from .._results.sojourn import Sojourn
from .._routing.population import blocking_probability, load, population
from .._routing.result import Routed
from .._routing.table import NAMES
from .._routing.to_rtol import RoutedToRtol
from .._solvers.method import Problem
from .._solvers.monte_carlo.models import simulated
from .._solvers.monte_carlo.relaxation import memory_of
from ..laws._for_solvers import type_rates
from ..simulation._engine import MAX_JOBS, follow
from ..simulation._estimates import MIN_JOBS, Simulation, warn_if_short

_Method = TypeVar("_Method")


def _with_arguments_of(method: Any) -> Callable[[_Method], _Method]:
    """For a method that passes its options on to this one, so that help() lists them."""
    return cast(Any, wraps(method, assigned=()))


class Queue(Immutable, Summarised):
    """A queue in steady state. It is checked when it is made, and cannot be changed.

    It prints with its arguments, and a notebook shows its load too.
    """

    _model: Model
    # What the queue is, in a few words.
    _about = "a queue"
    # The values of `method` that pick a solver within the method of this queue's own paper.
    _solvers: tuple[str, ...] = ()

    @property
    def load(self) -> float:
        """The work that arrives, over the most that a full or a long queue is served.

        Unless the room is finite, it must be below 1.
        """
        return load(self._model)

    def population(self) -> Population:
        """The number of jobs present at a random time, in service or waiting."""
        return population(self._model, f"a {type(self).__name__}")

    def blocking_probability(self) -> float:
        """The fraction of the arrivals that are turned away. It is 0 if there is room for all."""
        return blocking_probability(self._model, f"a {type(self).__name__}")

    def sojourn(
        self,
        size: ArrayLike | None = None,
        *,
        present: ArrayLike | None = None,
        phase: int | None = None,
        job_class: int | None = None,
        tol: float = DEFAULT_TOL,
        method: str = "auto",
        rtol: float | None = None,
        seed: int = 0,
        max_seconds: float = 60.0,
    ) -> Sojourn:
        """The time from arrival to departure of an accepted job that arrives in steady state.

        Args:
            size: The job's service requirement. With an array, each moment is an array too.
            present: The number of other jobs that it finds.
            phase: The phase that it starts in, counted from 0. Each queue says what a phase is.
            job_class: Its class, counted from 0, in a queue with several.
            tol: The error allowed: absolute on probabilities, relative on moments. If it is given,
                it is met or the call raises. The default is 1e-8, and wider for some methods; the
                result's ``tolerance`` says which held.
            method: ``"auto"`` for the cheapest method that fits. Or else a name that a result's
                ``method`` can report, or one of the solvers that the queue lists.
            rtol: In place of `tol`, the relative error allowed on moments, quantiles and
                probabilities alike. It admits every method that can reach it, simulation among
                them. Without it, no answer is ever simulated.
            seed: The seed of a simulation. The same call and seed give the same number.
            max_seconds: A simulation that would take longer than this is refused.
        """
        return self._result(
            self._question(size, present, phase, job_class, tol, method, rtol, seed, max_seconds)
        )

    @_with_arguments_of(sojourn)
    def queueing_time(self, size: ArrayLike | None = None, **options: Any) -> Sojourn:
        """The time before an accepted job's service starts. It has an atom at 0.

        The arguments are those of `sojourn`, and the time does not depend on `size`. It is always 0
        unless the queue has a `limit`, or serves its jobs in random order.
        """
        question = self._question(size, **options)
        return self._result(replace(question, size=None, waiting=True, queueing=True))

    @_with_arguments_of(sojourn)
    def waiting(self, size: ArrayLike | None = None, **options: Any) -> Sojourn:
        """Another name for `queueing_time`, or in a `StateDependentQueue` for ``sharing_delay``.

        Those two names cannot be mistaken for each other, so they are the better ones to use.
        """
        return self._waiting(size, **options)

    def simulate(
        self,
        jobs: int = 1_000_000,
        seed: int = 0,
        *,
        warm_up: int | None = None,
        progress: bool = True,
    ) -> Simulation:
        """Follow this many accepted jobs, event by event. Ctrl-C stops it.

        It warns with `ShortRunWarning` if the run is too short for its intervals.

        Args:
            jobs: The number of jobs to keep, at least 240.
            seed: The same seed gives the same run.
            warm_up: The number of jobs to drop first; by default a tenth of `jobs`.
            progress: Whether a run of more than a few seconds shows a progress bar.
        """
        jobs, seed = check.whole("jobs", jobs, MIN_JOBS), check.seed(seed)
        warm_up = jobs // 10 if warm_up is None else check.whole("warm_up", warm_up)
        check.at_most(
            "jobs + warm_up", jobs + warm_up, MAX_JOBS, "make several runs with other seeds"
        )
        model, memory = simulated(self._model), memory_of(self._model)
        run = Simulation(
            follow(model, jobs + warm_up, seed, progress), warm_up, self._model.service
        )
        warn_if_short(run.sojourn_times, memory)
        return run

    def _waiting(self, size: ArrayLike | None, **options: Any) -> Sojourn:
        return self.queueing_time(size, **options)

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        return self._about, [(name, getattr(self, name)) for name in ("load", *self._shown)]

    def _question(
        self,
        size: ArrayLike | None = None,
        present: Any = None,
        phase: int | None = None,
        job_class: int | None = None,
        tol: float = DEFAULT_TOL,
        method: str = "auto",
        rtol: float | None = None,
        seed: int = 0,
        max_seconds: float = 60.0,
    ) -> Question:
        """The checked arguments. To name the only class or the only phase says nothing."""
        if job_class is not None:
            job_class = check.whole("job_class", job_class, 0, self._class_count() - 1)
        if present is not None:
            most = self._model.most_jobs
            present = check.whole("present", present, 0, most and most - 1)
            check.at_most("present", present, check.MAX_COUNT, "ask about a shorter queue")
        if phase is not None:
            phase = check.whole("phase", phase, 0, self._phase_count(job_class, present) - 1)
        solver = check.choice("method", method, ("auto", *dict.fromkeys(self._solvers + NAMES)))
        named = None if solver in ("auto", *self._solvers) else solver
        _check_accuracy(tol, rtol, named)
        endless = max_seconds == math.inf
        return Question(
            None if size is None else check.sizes(size),
            present,
            phase if phase is None or self._phase_count(job_class, present) > 1 else None,
            job_class if self._class_count() > 1 else None,
            check.tolerance(tol),
            "auto" if named else solver,
            tol_given=tol is not DEFAULT_TOL,
            named=named,
            rtol=None if rtol is None else check.tolerance(rtol, "rtol"),
            seed=check.seed(seed),
            max_seconds=max_seconds if endless else check.positive("max_seconds", max_seconds),
        )

    def _problem(self, question: Question) -> Problem:
        time = "waiting" if question.waiting else "sojourn"
        subject = f"the {time} time in a {type(self).__name__}"
        return Problem(self._model, replace(question, subject=subject))

    def _result(self, question: Question) -> Sojourn:
        return (Routed if question.rtol is None else RoutedToRtol)(self._problem(question))

    def _class_count(self) -> int:
        return 1 if self._model.classes is None else len(self._model.classes.laws)

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        """Unless a queue says otherwise, a phase is the type of an arrival."""
        return 1 if self._model.poisson else len(type_rates(self._model.arrivals))


def _check_accuracy(tol: float, rtol: float | None, named: str | None) -> None:
    if rtol is not None and tol is not DEFAULT_TOL:
        raise ModelError(f"tol={tol!r} and rtol={rtol!r} both set the accuracy; give only one")
    if named == "simulation" and rtol is None:
        raise ModelError("method='simulation' needs to know when to stop; add rtol=0.01")
