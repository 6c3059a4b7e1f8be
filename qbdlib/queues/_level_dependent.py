"""Processor sharing in a level-dependent quasi-birth-death process (Núñez Queija 1999)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, unwrap
from .._errors import ModelError
from .._models.levels import LevelEnvironment, check_levels
from .._models.recognition import model_of_levels
from .._results.question import DEFAULT_TOL, Question
from .._solvers.chain.level_chains import LevelChains
from .._solvers.chain.level_steady_state import LevelModel
from .._solvers.chain.methods import LEVEL_SOLVERS, level_model
from .._solvers.chain.relative_costs import Asymptote, Line, relative_costs, tangent
from .._solvers.chain.tagged_job import TaggedJob
from .._solvers.chain.truncation import Grids, settle_either
from .._solvers.method import Problem
from .._solvers.projection.queue import projection
from ..laws import Exponential, PhaseType
from ..laws._phase_type import as_phase_type, restricted
from ._links import link_rates
from ._queue import Queue

_UNIT_SIZES = Exponential(1.0)


class LevelDependentQueue(Queue):
    """Jobs share a capacity that depends on their number and on a random environment.

    This is the model of Núñez Queija (1999), whose results are cited below. The *level* is the
    number of jobs, from 0 to L, and the *phase* is the state of the environment. Levels may have
    different numbers of phases. In a level with one phase, a number serves as the row.

    Args:
        arrival_rates: ``arrival_rates[k][i]`` is the arrival rate at level k in phase i. Arrivals
            at level L are blocked.
        capacities: ``capacities[k][i]`` is the speed that the k jobs share. Any may be 0.
        environment: The generator of the phase, or one for each level, or None for one phase.
        service: The law of a job's size: any `PhaseType`.
        on_arrival: The probabilities with which an arrival moves the phase: one matrix, or
            ``on_arrival[k]`` from level k to k + 1. A row of zeros blocks the arrival. With None
            the phase stays.
        on_departure: The same for departures, with ``on_departure[k]`` from level k to k - 1. In
            either list, the entry of the level that has no such move may be None or left out.
        unbounded: Makes the rates of level L repeat for ever. The levels are then truncated where
            the answer no longer moves by ``tol``.

    ``sojourn()`` gives the whole distribution. Given the `size` it has the moments, the
    transform and the tail, and the size 0 stands for the limit of a vanishing job. Give both
    `present` and `phase` to start from one state: `phase` is the one just after the arrival.

    The methods are ``"krylov"``, which does not mind stiff models, and ``"uniformization"``, which
    is the series (7.2) when the size is given. ``"relative_cost"`` is the form (7.3), for the mean
    given the size. ``"projection"`` is for sizes with many phases, and has the default tolerance
    1e-4. It takes over by itself where the chain is too large, for the steady state too.
    """

    arrival_rates: tuple[Floats, ...]
    capacities: tuple[Floats, ...]
    environment: tuple[Floats, ...]
    service: PhaseType
    unbounded: bool
    _shown = ("service",)
    _solvers = LEVEL_SOLVERS

    def __init__(
        self,
        arrival_rates: Any,
        capacities: Any,
        environment: Any,
        service: PhaseType = _UNIT_SIZES,
        on_arrival: Any = None,
        on_departure: Any = None,
        unbounded: bool = False,
    ) -> None:
        if not isinstance(unbounded, bool | np.bool_):
            raise ModelError(f"unbounded={unbounded!r} must be True or False")
        levels = check_levels(
            arrival_rates, capacities, environment, on_arrival, on_departure, unbounded
        )
        given = levels[:-1] if unbounded else levels
        self._set(
            arrival_rates=tuple(level.arrivals for level in given),
            capacities=tuple(level.capacities for level in given),
            environment=tuple(level.environment for level in given),
            service=as_phase_type("service", service),
            unbounded=bool(unbounded),
        )
        environment = LevelEnvironment(levels, self.unbounded)
        self._set(_model=model_of_levels(environment, restricted(service)))
        level_model(self._model)  # it checks that the queue has one steady state
        self._set(_about=f"{self._jobs}, with rates that depend on their number")

    def __repr__(self) -> str:
        return f"<LevelDependentQueue: {self._jobs}, with sizes {self.service!r}>"

    @classmethod
    def integrated_link(
        cls,
        arrival_rate: float,
        capacity: float,
        call_arrival_rate: float,
        call_service_rate: float,
        *,
        minimum_rate: float,
        peak_rate: float = math.inf,
        call_bandwidth: float = 1.0,
        service: PhaseType = _UNIT_SIZES,
    ) -> "LevelDependentQueue":
        """A link on which calls and transfers are admitted against the whole capacity.

        The jobs are the transfers, and the phase is the number of calls. A call holds
        `call_bandwidth` for an exponential time with rate `call_service_rate`. Transfers share
        the rest of `capacity`, each up to `peak_rate`. A call or a transfer is admitted if every
        transfer still gets `minimum_rate`. The paper names this strategy; the details are ours.
        """
        calls = (call_arrival_rate, call_service_rate, call_bandwidth)
        rates = link_rates(arrival_rate, capacity, calls, minimum_rate, peak_rate)
        return cls(service=service, **rates)

    @classmethod
    def mixed_link(
        cls,
        arrival_rate: float,
        capacity: float,
        call_arrival_rate: float,
        call_service_rate: float,
        *,
        reserved: float,
        minimum_rate: float,
        peak_rate: float = math.inf,
        call_bandwidth: float = 1.0,
        service: PhaseType = _UNIT_SIZES,
    ) -> "LevelDependentQueue":
        """As `integrated_link`, but with part of the capacity `reserved` for the transfers.

        A transfer is admitted if `reserved` can give each its `minimum_rate`, and a call if it
        fits in the rest. Transfers still use all that the calls leave free.
        """
        calls = (call_arrival_rate, call_service_rate, call_bandwidth)
        reserved = check.positive("reserved", reserved)
        rates = link_rates(arrival_rate, capacity, calls, minimum_rate, peak_rate, reserved)
        return cls(service=service, **rates)

    def joint(self, levels: int | None = None) -> list[Floats]:
        """``[k][i]``: the probability of k < levels jobs in phase i. By default, up to level L."""
        return self._by_level(levels, 0)

    def after_arrival(self, levels: int | None = None) -> list[Floats]:
        """``[n][i]``: the probability that an accepted job finds n jobs and starts in phase i.

        These are the probabilities a of Section 7, for n < levels. By default, for n < L, or
        up to L if the queue is unbounded.
        """
        return self._by_level(levels, 1)

    def asymptote(self, *, present: int | None = None, phase: int | None = None) -> Asymptote:
        """The line that the mean sojourn approaches as the job grows (Corollaries 3.4 and 5.3).

        Its slope is the reciprocal of the capacity that a permanent job receives in the long run.
        `present` and `phase` are as in ``sojourn``, and change only the offset.
        """
        question = self._question(0.0, present, phase)  # with a size, the job has no phases
        model, mean = self._levels, self.service.mean()

        def numbers(cap: int) -> Floats:
            chain, job = model.chain(cap, 1), LevelChains(model, question).jobs(cap)[0]
            law, slope, costs = relative_costs(job)
            load = mean * law @ chain.accepted
            return np.array([slope, job.start @ costs, law @ chain.capacities, load])

        def scale(values: Floats) -> Floats:
            # An offset may be 0, so it is measured against the sojourn of an average job too.
            return np.abs(values) + np.array([0, values[0] * mean, 0, 0])

        return Asymptote(*model.truncations(int, question.present).settle(numbers, scale).tolist())

    def tangent(self, *, present: int | None = None, phase: int | None = None) -> Line:
        """The tangent of the mean sojourn at the size 0. Its slope is δ of Remark 7.5.

        Its offset is the mean sojourn of a vanishing job, which only outages make positive.
        """
        # Any size will do: with one, the job has no phases of its own.
        question = self._question(0.0, present, phase)

        def numbers(jobs: list[TaggedJob]) -> Floats:
            line = tangent(jobs[0])
            return np.array([line.slope, line.offset])

        model, chains = self._levels, LevelChains(self._levels, question)
        truncations = model.truncations(chains.jobs, question.present)
        grids = Grids(chains.grid_jobs, DEFAULT_TOL) if model.has_grids else None
        return Line(*settle_either(truncations, grids, numbers).tolist())

    def approximate_mean(self, size: ArrayLike) -> Any:
        """The paper's approximation of the mean sojourn: the lower of asymptote and tangent."""
        return unwrap(np.minimum(self.tangent()(size), self.asymptote()(size)))

    @property
    def _jobs(self) -> str:
        return "any number of jobs" if self.unbounded else f"at most {self._levels.top} jobs"

    @property
    def _levels(self) -> LevelModel:
        return level_model(self._model)

    def _by_level(self, levels: int | None, permanent: int) -> list[Floats]:
        count = len(self.arrival_rates) - (0 if self.unbounded else permanent)
        if levels is not None:
            count = check.whole("levels", levels, 0, None if self.unbounded else count)
        return self._levels.by_level(count, permanent, projection(self._model).by_level)

    def _phase_count(self, job_class: int | None, present: int | None) -> int:
        if present is None:
            return max(len(level.arrivals) for level in self._levels.levels[1:])
        return self._levels.width(present + 1)

    def _problem(self, question: Question) -> Problem:
        if question.method == "relative_cost" and question.size is None:
            raise ModelError("method='relative_cost' needs a size; give one, or use method='auto'")
        return super()._problem(question)
