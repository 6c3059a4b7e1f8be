"""One job under a limit or finite room, with Markovian arrivals and phase-type sizes."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._base import Floats
from ..._errors import TooLargeError
from ..._models.model import Model
from ..._results.derived import Thinned
from ..._results.question import Question, require, unsupported
from ..._results.sojourn import Sojourn
from ...laws import Exponential
from ...numerics.markov._qbd import LOWER_LOAD
from ..chain.absorption import AbsorbedSojourn, AbsorptionTime
from ..chain.given_size import SojournGivenSize
from ..chain.small_tail import SmallTail, SmallTailSojourn
from ..chain.tagged_job import TaggedJob, check_flow
from ..chain.truncation import LEAST_DECAY, Truncations
from ..closed_form.known_time import NoTime
from .generator import LimitedServer, check_states
from .given_size import WaitedGivenSize
from .steady_state import SteadyState
from .truncation import truncation_behind
from .unbounded import UnboundedSojourn
from .waiting import Age, Wait, by_place, waiting_job, whole_stay

# A room that is full this rarely changes no probability, and no moment up to order 20.
NEVER = 1e-35
# Up to this many states a chain is solved as it is, with no search for a shorter way.
_FEW_STATES = 20_000
# A buffer that is fewer e-folds of the load long is full with a probability above 2e-9. It would
# seldom pass for unbounded at the default tolerance, so that is not tried.
_SELDOM_FULL = 20
# Up to this many states in a level the chain is quicker than the age process. It is empirical.
_NARROW = 3
# One chain that counts every job behind is exact. A truncation needs two chains and at times a
# third, so it pays only if it is this many times shorter.
_SHORTER = 3
# The absolute error for which the truncations of a small tail are planned.
_SMALL_TOL = 1e-17
_UNIT = Exponential(1.0)


class LimitedQueue:
    """A `LimitedServer`, and a `buffer` for so many jobs. Nothing is built until it is needed."""

    def __init__(self, model: Model) -> None:
        self.arrivals, self.law, self.speed = model.arrival_phases, model.sizes, model.speeds
        self.limit, self.load = model.places or 0, model.load
        self.buffer = None if model.room is None else model.room - self.limit
        # The number of states in a level past the limit.
        rows = math.comb(self.limit + model.size_phases - 1, self.limit)
        self.width = rows * len(self.arrivals[0])

    @cached_property
    def server(self) -> LimitedServer:
        """The rates."""
        return LimitedServer(self.arrivals, self.law, self.speed, self.limit)

    @cached_property
    def unbounded(self) -> SteadyState:
        """The steady state if the buffer were unbounded."""
        return SteadyState(self.server, None)

    @cached_property
    def _exact(self) -> SteadyState:
        """The steady state with the buffer as it is."""
        return SteadyState(self.server, self.buffer)

    @cached_property
    def overflow(self) -> float:
        """The probability of a full room in that state, given saturation; 1 if not known.

        It is that in the phase of the arrivals where it is greatest, so it holds given any phase,
        and however many of the arrivals come in a short burst.
        """
        if self.buffer is None:
            return 0.0
        if not self.buffer or self.load > 1 - 1 / self.buffer:
            return 1.0
        try:
            tail = self.unbounded.tail
        except TooLargeError:
            return 1.0
        assert tail is not None
        both = np.reshape([tail.mass, tail.beyond(self.buffer)], (2, -1, len(self.arrivals[0])))
        full, over = both.sum(axis=1)
        return float((over / np.maximum(full, 1e-300)).max()) if full.sum() > 1e-250 else 1.0

    @property
    def rise(self) -> float:
        """More than L jobs wait with a probability of about exp(-rise × L); 0 near a room."""
        tail = self.unbounded.tail if self.overflow < NEVER else None
        return 0.0 if tail is None else -math.log(max(tail.powers.envelope, LEAST_DECAY))

    @cached_property
    def steady(self) -> SteadyState:
        """The steady state, in which a long buffer that never fills counts as unbounded."""
        long = self.buffer is None or self.buffer * self.width > _FEW_STATES
        return self.unbounded if long and self.overflow < NEVER else self._exact

    def seen_by(self, present: int | None) -> SteadyState:
        """The steady state for a job that finds so many others. Near the room, its end matters."""
        if self.buffer is None:
            return self.unbounded
        spare = self.buffer - max((present or 0) - self.limit, 0)
        far = self.overflow < NEVER and (present is None or spare * self.rise > -math.log(NEVER))
        return self.unbounded if far else self._exact


class LimitedJob:
    """The job of one question to a `LimitedQueue`."""

    def __init__(self, queue: LimitedQueue, question: Question) -> None:
        self.question, self.sized = question, question.size is not None
        self.queue, buffer = queue, queue.buffer
        starts = queue.arrivals[2]
        # The phases that an arrival of the type that was asked about leaves behind.
        self.chosen = starts.any(axis=0) if question.phase is None else starts[question.phase] > 0
        # A room may count as unbounded if it is seldom full, and its plane of states is large.
        seldom_full = buffer is not None and buffer * -math.log(queue.load) > _SELDOM_FULL
        long = buffer is None or (seldom_full and buffer**2 * queue.width / 2 > _FEW_STATES)
        plain = question.present is None and not (self.sized or question.waiting)
        self.unbounded = long and plain and queue.limit > 1
        # One factorization of the chain is quicker with few states in a level, or where the jobs
        # behind need no counting because they slow nobody down.
        counted = queue.width > _NARROW and bool(np.ptp(queue.speed(np.array([1, queue.limit]))))
        self.wide = self.unbounded and (counted or buffer is not None)

    def by_waiting_chain(self, small: bool = False) -> Sojourn:
        """The time in the buffer, which no later job affects, or else its `small` tails."""
        wait = self._start()
        waits = float(wait.flows.sum() / (wait.flows.sum() + wait.served.sum()))
        if waits < 1e-250:
            return NoTime(self.question)
        plain, job = replace(self.question, waiting=False), waiting_job(wait)
        whole = Truncations(lambda _: self._solver(job, small), 0, None, plain.tol)
        return Thinned(self.question, self._law(plain, whole, job.speeds.max(), small), waits)

    def by_chain(self, small: bool = False) -> Sojourn:
        """The wait and the service as one chain, truncated in the jobs behind the tagged one.

        A truncation's error is absolute, so each `small` tail gets a truncation to suit it.
        """
        tol = _SMALL_TOL if small else self.question.tol
        return self._by_truncations(*self._behind(tol), small)

    def _behind(self, tol: float) -> tuple[int, float | None]:
        """The `base` and `decay` of the truncations."""
        queue, size = self.queue, self.question.size
        if not queue.server.shared or queue.buffer == 0:
            return 0, None
        ahead = max((self.question.present or 0) - queue.limit, 0)
        largest = None if size is None else float(size.max(initial=0.0))
        base, decay = truncation_behind(queue.server, queue.rise, ahead, largest, tol)
        depth = math.inf if decay is None else base + math.log(tol / 100) / math.log(decay)
        whole = queue.buffer is not None and _SHORTER * depth > queue.buffer
        return (queue.buffer or 0, None) if whole else (base, decay)

    def by_guarded_chain(self) -> Sojourn:
        """For bounds, which count every path that reaches the truncation as unknown."""
        queue = self.queue
        if not (queue.server.shared and queue.rise):
            return self._by_truncations((queue.buffer or 0) * queue.server.shared, None)
        return self._by_truncations(self.question.present or 0, math.exp(-queue.rise))

    def _by_truncations(self, base: int, decay: float | None, small: bool = False) -> Sojourn:
        question, server, tol = self.question, self.queue.server, self.question.tol
        own = _UNIT if self.sized else server.law
        stay = partial(whole_stay, server, self.queue.buffer, self._start(), own)
        chains = Truncations(lambda cap: self._solver(stay(cap), small), base, decay, tol)
        if self.sized:  # a vanishing job has left before any later one can slow it down
            return SojournGivenSize(question, chains, brief=stay(0))
        return self._law(question, chains, server.speeds.max() * own.exit_rates.max(), small)

    def _solver(self, job: TaggedJob, small: bool) -> Any:
        if self.sized and not self.question.waiting:
            return WaitedGivenSize(job, self.question.tol)
        return [(1.0, SmallTail(job) if small else AbsorptionTime(job, self.question.tol))]

    def _law(self, question: Question, chains: Any, finishing: float, small: bool) -> Sojourn:
        if small:
            return SmallTailSojourn(question, self.queue.server.fastest, chains)
        return AbsorbedSojourn(question, self.queue.server.fastest, finishing, chains)

    def by_age(self, patient: bool = False) -> Sojourn:
        """Uniformization or the transform. They also serve a room that is hardly ever full.

        Once the chain has refused, it is `patient`, and uniformization may take long.
        """
        queue, affected = self.queue, 0.0
        if queue.buffer is not None:
            # Each lost job changes the queue until it empties, which takes about this many jobs.
            affected = 4 * queue.overflow * (queue.limit + queue.buffer) / (1 - queue.load)
            if affected > self.question.tol / 4:
                raise unsupported(self.question.subject)
        check_flow((age := self._age()).total)
        longest = 2 * (queue.limit + (queue.buffer or 0)) / queue.server.capacity
        return UnboundedSojourn(self.question, age, (affected, longest), patient)

    def _start(self) -> Wait:
        """Where the job starts: in service at once, or in the chain of its wait."""
        server, present = self.queue.server, self.question.present
        steady = self.queue.seen_by(present)
        if present is not None:
            return self._finding(steady, present)
        if steady.buffer is None:
            wait = self._age().as_chain()
        else:
            check_states(steady.buffer * self.queue.width)
            flows = self._joining(steady.by_waiting(0, steady.buffer))
            wait = by_place(server, flows, self._joining(steady.low))
        check_flow(wait.served.sum() + wait.flows.sum())
        return wait

    def _finding(self, steady: SteadyState, present: int) -> Wait:
        """The start of a job that finds so many others."""
        server, ahead = steady.server, present - steady.server.limit
        check_states((ahead + 1) * self.queue.width)
        flows = np.zeros((max(ahead + 1, 0), server.width, len(server.quiet)))
        served = np.zeros_like(steady.low)
        if ahead < 0:
            found, law = served[server.level(present)], steady.low[server.level(present)]
        else:
            found, law = flows[-1], steady.by_waiting(ahead, ahead + 1)[0]
        # A start in one given state needs no weight, which may have underflowed.
        single = len(found) == 1 and self.chosen.sum() == 1
        rates = self.chosen if single else self._joining(law)
        check_flow(rates.sum())
        found[:] = rates / rates.sum()
        return by_place(server, flows, served)

    def _age(self) -> Age:
        age = Age(self.queue.unbounded, self.chosen)
        require(7 * age.noise, self.question.tol, "the backlog, so near the capacity,", LOWER_LOAD)
        return age

    def _joining(self, probabilities: Floats) -> Floats:
        """The rates at which the jobs that were asked about arrive in these states."""
        return probabilities @ self.queue.server.arrive * self.chosen
