"""One endless run of a queue, read a batch of arrivals at a time, in constant memory."""

import copy
from collections import deque
from concurrent.futures import CancelledError
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from ..._base import Floats
from ..._results.question import Question
from ...simulation._engine import Jobs, Model, System, blank
from ...simulation._streams import Batch, plain
from .probes import probe

# Long enough to hide Python's overhead, and short enough that a pilot run takes milliseconds.
LENGTH = 2**14
# Two times that agree to this fraction differ only by rounding.
ROUNDING = 1e-12
# The cost of a probe before its job is served, in simulated jobs: fixed, and for each job copied.
_PROBE_COST, _COPY_COST = 4, 0.1


class Totals(NamedTuple):
    """Sums over all the jobs that have left, and over the gaps. `matches` meet the conditions."""

    jobs: Any
    sizes: Any
    sojourns: Any
    present: Any
    matches: Any
    arrivals: Any
    gaps: Any


class Replication:
    """It starts empty. Once `stop` is set, it raises within a fraction of a second."""

    def __init__(self, model: Model, question: Question, seed: Any, stop: Event) -> None:
        stream_rng, loop_rng, self._rng = np.random.default_rng(seed).spawn(3)
        self._question, self._stop = question, stop
        self._size: Any = None if question.size is None else float(question.size)
        self._stream = model.stream(stream_rng, length=LENGTH)
        self._system = System(model, loop_rng)
        self._system.state["left"] = np.iinfo(np.int64).max
        # The records of the jobs that are still present, and the batches that have been drawn.
        self._held, self._drawn = blank(0), deque[Batch]()

    def compile(self) -> None:
        """Serve one job, so that no later call has to wait for the compiler."""
        batch, jobs = plain(np.ones(1), np.ones(1)), blank(1)
        if self._question.size is not None:
            self._probes(batch, jobs, np.zeros(0, np.int64))
        self._system.step(batch, 1, jobs)

    def probe_chance(self, totals: Totals) -> float:
        """The chance of a probe at each arrival, at which probes cost about as much as the run.

        By Little's law, as many jobs arrive in a sojourn of the mean size as are present.
        """
        jobs = max(totals.jobs, 1)
        crowd, matches = 1 + totals.present / jobs, totals.matches / jobs
        sizes = self._size * jobs / totals.sizes if totals.sizes else 1.0
        return 1 / (_PROBE_COST + crowd * (_COPY_COST + matches * max(sizes, 1.0)))

    def advance(self, chance: float) -> tuple[Floats, Totals]:
        """The times that the question is about, of the jobs that leave during one more batch."""
        question, state = self._question, self._system.state
        batch = self._batch(0)
        count, gaps = len(batch.sizes), np.nan_to_num(batch.gaps.sum(), posinf=0.0)
        new = blank(count)._replace(sizes=batch.sizes, phases=batch.phases, classes=batch.classes)
        jobs = Jobs._make(map(np.append, self._held, new))
        state["position"], state["arrivals"] = 0, len(self._held.sizes)
        if question.size is not None:
            starts = np.flatnonzero(self._rng.random(count) < chance)
            if question.job_class is not None:
                starts = starts[batch.classes[starts] == question.job_class]
            probed = self._probes(batch, jobs, starts)
        self._serve(self._system, batch, jobs, count)
        self._drawn.popleft()
        gone = self._renumber(jobs)
        chosen = gone.copy()
        given = question.present, question.phase, question.job_class
        for column, value in zip((jobs.present, jobs.phases, jobs.classes), given, strict=True):
            if value is not None:
                chosen &= column == value
        sums = [column[gone].sum() for column in (jobs.sizes, jobs.sojourns, jobs.present)]
        left, matches = np.count_nonzero(gone), np.count_nonzero(chosen)
        totals = Totals._make([left, *sums, matches, count, gaps])
        if question.size is not None:
            return self._asked(probed, question.size), totals
        if question.queueing:
            return jobs.waits[chosen], totals
        return self._asked(jobs.sojourns[chosen], jobs.sizes[chosen]), totals

    def _batch(self, ahead: int) -> Batch:
        """The batch so many after the present one. A probe may need it before the queue does."""
        if ahead == len(self._drawn):
            self._drawn.append(next(self._stream))
        return self._drawn[ahead]

    def _asked(self, sojourns: Floats, sizes: Floats) -> Floats:
        """The sojourn times, or what they exceed the sizes by if a delay is asked about."""
        if not self._question.waiting:
            return sojourns
        return np.where(sojourns > sizes * (1 + ROUNDING), sojourns - sizes, 0.0)

    def _serve(self, system: System, batch: Batch, jobs: Jobs, end: int) -> None:
        """Run until `end` jobs of the batch have arrived, or until a probe has left."""
        while not self._stop.is_set():
            if not system.state["left"] or system.state["position"] >= end:
                return
            system.step(batch, end, jobs)
        raise CancelledError

    def _renumber(self, jobs: Jobs) -> Any:
        """Number the jobs that stay from 0 and keep their records. Returns who has left."""
        state, served, line = self._system.state, self._system.served, self._system.line
        ring = (state["head"] + np.arange(state["waiting"])) % len(line)
        staying = np.append(served["id"][: state["jobs"]], line["id"][ring])
        served["id"][: state["jobs"]] = np.arange(state["jobs"])
        line["id"][ring] = np.arange(state["jobs"], len(staying))
        self._held = Jobs._make(column[staying] for column in jobs)
        gone = np.arange(len(jobs.sizes)) < state["arrivals"]
        gone[staying] = False
        return gone

    def _probes(self, batch: Batch, jobs: Jobs, starts: Any) -> Floats:
        """The sojourn times of the probes at these positions that meet the conditions."""
        question, system, seen = self._question, self._system, blank(1)
        times, number = np.full(len(starts), np.nan), 0
        given = self._size, *(-1 if x is None else x for x in (question.present, question.phase))
        while True:
            # Each round makes a copy with as many places as the queue has by now.
            memory, trial = system.memory(), copy.copy(system)
            trial.states, trial.served, trial.line = (part.copy() for part in memory[:3])
            trial.state["left"] = 0
            plan = starts[number:], times[number:], *given
            number += probe((memory, jobs), (trial.memory(), seen), batch, plan, *system.rules)
            # The last probe may need more places, or outlast its batch.
            ahead = 0
            while trial.state["left"]:
                coming = self._batch(ahead)
                self._serve(trial, coming, seen, len(coming.sizes))
                times[number - 1] = seen.sojourns[0]
                ahead, trial.state["position"] = ahead + 1, 0
            if number == len(starts):
                return times[~np.isnan(times)]
            self._serve(system, batch, jobs, starts[number])
