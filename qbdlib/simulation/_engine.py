"""Feeding the event loops, a fraction of a second at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._base import Floats, Integers, finite
from .._progress import Progress
from ._kernels import JOB, STATE, Record, random_order, share
from ._servers import Server
from ._streams import BATCH, Batch

MAX_JOBS = 30_000_000
MAX_EVENTS = 100_000_000_000
MAX_PRESENT = 2**23


class Model(NamedTuple):
    """A queue, as the simulator sees it.

    Without a `server`, jobs are served one at a time in random order. `memory` is roughly the
    number of jobs over which the queue remembers its past, as far as its parameters tell.
    """

    stream: Callable[[np.random.Generator], Iterator[Batch]]
    server: Server | None
    memory: float = 0.0


class Jobs(NamedTuple):
    """One entry for each job, in the order of arrival. `blocked` counts the losses before it."""

    sojourns: Floats
    sizes: Floats
    present: Integers
    phases: Integers
    classes: Integers
    blocked: Integers


def follow(model: Model, count: int, seed: int, progress: bool) -> Jobs:
    """The first `count` accepted jobs from an empty start, each followed until it leaves.

    Jobs go on arriving until then, or the last ones would have the server to themselves.
    """
    stream_rng, loop_rng = np.random.default_rng(seed).spawn(2)
    stream = model.stream(stream_rng)
    sojourns, sizes = np.empty((2, count))
    present, phases, classes, blocked = np.zeros((4, count), dtype=np.int64)
    record = Record(sojourns, present, phases, blocked)
    states, room = np.zeros(1, STATE), np.zeros(64, JOB)
    state, tables = states[0], model.server and model.server(len(room))
    state["left"] = count
    batch = None
    with Progress("simulation", count, "jobs", shown=progress) as bar:
        while state["left"]:
            if batch is None or state["position"] == len(batch.sizes):
                batch, state["position"] = next(stream), 0
                state["events"] += BATCH * (not len(batch.sizes))
                for column, values in (
                    (sizes, batch.sizes),
                    (phases, batch.phases),
                    (classes, batch.classes),
                ):
                    target = column[state["arrivals"] :][: len(values)]
                    target[:] = values[: len(target)]
            if state["jobs"] == len(room):
                check.at_most(
                    "the number of jobs present at once",
                    len(room) + 1,
                    MAX_PRESENT,
                    "lower the load",
                )
                room = np.concatenate([room, room])
                tables = model.server and model.server(len(room))
            if tables is None:
                random_order(states, room, batch.gaps, batch.sizes, record, loop_rng)
            else:
                share(
                    states, room, batch.gaps, batch.sizes, batch.weights, tables, record, loop_rng
                )
            _check_pace(int(state["events"]), int(state["arrivals"]), count)
            bar.advance(count - int(state["left"]) - bar.done)
    finite(lambda: sojourns, "a sojourn time")
    return Jobs(sojourns, sizes, present, phases, classes, blocked)


def _check_pace(events: int, arrivals: int, count: int) -> None:
    if events > 5_000_000:
        expected = max(events, events * count // (arrivals + 1))
        way_out = "simulate fewer jobs, or slow the environment down"
        check.at_most("the number of events that this run needs", expected, MAX_EVENTS, way_out)
