"""Feeding the event loop, a fraction of a second at a time."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._base import Floats, Integers, finite
from .._progress import Progress
from ._heap import JOB
from ._kernels import STATE, Tables, serve
from ._streams import BATCH, Batch

MAX_JOBS = 30_000_000
MAX_EVENTS = 100_000_000_000
MAX_PRESENT = 2**23
# The batches that are drawn ahead of the event loop, if one takes less than so many seconds.
_AHEAD, _QUICK = 8, 0.2


class Model(NamedTuple):
    """A queue, as the simulator sees it.

    The `server` is a random environment, or else gives the speed of each of n jobs in service.
    At most `limit` jobs are in service and `room` present; those two need jobs of one weight and no
    environment. Waiting jobs start FCFS, or in random order if `shuffled`.
    """

    stream: Callable[..., Iterator[Batch]]
    server: Tables | Callable[[Integers], Floats]
    limit: int | None = None
    room: int | None = None
    shuffled: bool = False


class Jobs(NamedTuple):
    """One entry for each job, in the order of arrival.

    `blocked` counts the losses before it, and `waits` is the time until its service starts.
    """

    sojourns: Floats
    sizes: Floats
    present: Integers
    phases: Integers
    classes: Integers
    blocked: Integers
    waits: Floats


def blank(count: int) -> Jobs:
    """Records to be filled in. A long column that is never written to takes no memory."""
    sojourns, sizes, waits = (np.zeros(count) for _ in range(3))
    present, phases, classes, blocked = (np.zeros(count, np.int64) for _ in range(4))
    return Jobs(sojourns, sizes, present, phases, classes, blocked, waits)


class System:
    """The jobs that are present, in `served` and in `line`, and the `state` of the event loop.

    `rules` holds the last three arguments of `serve`.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._server, limit, room = model.server, model.limit, model.room
        tables = model.server if isinstance(model.server, Tables) else None
        bounds = (limit or check.MAX_COUNT, room or -1) if limit or room else None
        self.rules = tables, bounds, rng if tables or model.shuffled else None
        self.states, (self.served, self.line) = np.zeros(1, STATE), np.zeros((2, 64), JOB)
        self.state["gap"] = np.inf
        self._capacities = self._read_capacities()

    @property
    def state(self) -> Any:
        """A view of the state, through which it can be changed."""
        return self.states[0]

    def step(self, coming: Batch, end: int, jobs: Jobs) -> None:
        """Serve until `end` jobs of the batch have arrived, or for a fraction of a second."""
        serve(self.memory(), coming, end, jobs, *self.rules)

    def memory(self) -> tuple[Any, ...]:
        """The first argument of `serve`, with a place for one more job."""
        if self.state["jobs"] == len(self.served):
            self.served = _doubled(self.served)
            self._capacities = self._read_capacities()
        if self.state["waiting"] == len(self.line):
            self.line = _doubled(self.line)
        return self.states, self.served, self.line, self._capacities

    def _read_capacities(self) -> Floats:
        """By the state of the environment, or else for each number of jobs that `served` holds."""
        if isinstance(self._server, Tables):
            return self._server.capacities
        counts = np.arange(len(self.served)) + 1
        return np.append(0.0, counts * self._server(counts))


def follow(model: Model, count: int, seed: int, progress: bool) -> Jobs:
    """The first `count` accepted jobs from an empty start, each followed until it leaves.

    Jobs go on arriving until then, or the last ones would have the server to themselves.
    """
    stream_rng, loop_rng = np.random.default_rng(seed).spawn(2)
    jobs = blank(count)
    system = System(model, loop_rng)
    state = system.state
    state["left"] = count
    stream = _drawn_ahead(_recorded(model.stream(stream_rng), jobs), count)
    with Progress("simulation", count, "jobs", shown=progress) as bar, closing(stream):
        batch = next(stream)
        while state["left"]:
            if state["position"] < len(batch.sizes):
                system.step(batch, len(batch.sizes), jobs)
            else:  # a batch is empty if none of its jumps brought an arrival
                state["events"] += BATCH * (not len(batch.sizes))
                batch, state["position"] = next(stream), 0
            _check_pace(int(state["events"]), int(state["arrivals"]), count)
            bar.advance(count - int(state["left"]) - bar.done)
    finite(lambda: jobs.sojourns.max(initial=0.0), "a sojourn time")
    return jobs


def _recorded(stream: Iterator[Batch], jobs: Jobs) -> Iterator[Batch]:
    """The batches, each written down as if all its jobs will be accepted."""
    first = 0
    # Holding the last few leaves the freeing of each batch to the thread that drew it.
    recent: deque[Batch] = deque(maxlen=_AHEAD + 2)
    for batch in stream:
        part = slice(first, first + len(batch.sizes))
        kept = len(jobs.sizes[part])
        jobs.sizes[part] = batch.sizes[:kept]
        for column, labels in ((jobs.phases, batch.phases), (jobs.classes, batch.classes)):
            if np.count_nonzero(labels):
                column[part] = labels[:kept]
        # The first write to a page of memory (512 entries) is slow, so the event loop is spared it.
        jobs.sojourns[part][::512] = jobs.present[part][::512] = 0
        first = part.stop
        recent.append(batch)
        yield batch


def _drawn_ahead(stream: Iterator[Batch], count: int) -> Generator[Batch, None, None]:
    """The same batches. A second thread draws those that `count` jobs are sure to need.

    A thread cannot be interrupted, so a stream that is slow to draw from stays on this one.
    """
    began = time.perf_counter()
    batch = next(stream)
    ahead = _AHEAD if time.perf_counter() - began < _QUICK else 0
    coming: deque[Future[Batch]] = deque()
    thread, context = ThreadPoolExecutor(1, "qbdlib-draws"), copy_context()
    try:
        while True:
            count -= len(batch.sizes)
            if len(coming) <= ahead // 2:  # several at once, since waking the thread takes time
                while len(coming) < ahead and len(coming) * BATCH < count:
                    coming.append(thread.submit(context.run, stream.__next__))
            yield batch
            batch = coming.popleft().result() if coming else next(stream)
    finally:
        thread.shutdown(cancel_futures=True)


def _doubled(jobs: Any) -> Any:
    """Twice the places. A full ring keeps its order, wherever it starts."""
    check.at_most(
        "the number of jobs present at once", len(jobs) + 1, MAX_PRESENT, "lower the load"
    )
    return np.concatenate([jobs, jobs])


def _check_pace(events: int, arrivals: int, count: int) -> None:
    """Refuse a run that is headed past `MAX_EVENTS`, once it has had time to show its pace."""
    if events > 5_000_000:
        expected = max(events, events * count // (arrivals + 1))
        way_out = "simulate fewer jobs, slow the environment down, or turn fewer arrivals away"
        check.at_most("the number of events that this run needs", expected, MAX_EVENTS, way_out)
