"""The compiled event loop, which serves every queue with one server or one pool.

The jobs in service share a capacity by weight, so they gain service together: one running sum holds
the service per unit of weight, and a heap orders the values at which the jobs end. One job at a
time is the case of a limit of 1. The sums restart whenever the queue is empty, so a long run loses
no digits.

The loop returns when it has finished, needs more jobs or more room, or has spent its budget of
events. All its state is in arrays, so the caller can look at the clock or the keyboard, and go on.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Integers
from .._compiled import compiled, inlined
from ._heap import ONE, SUM, add, copy_job, minus, pop, push

MOVE, ARRIVE, BLOCK, LEAVE = range(4)
# A fraction of a second, so that Ctrl-C is heard.
EVENTS_PER_CALL = 500_000
loop = compiled(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# What is kept between calls. `position` is the next job of the batch, and `gap` is what remains of
# the gap before it, or infinite if that has not begun. `left` counts the recorded jobs that have
# not yet gone. `jobs` are in service, and `waiting` ones stand in a line that starts at `head`.
STATE = np.dtype(
    [("clock", SUM), ("service", SUM), ("weight", SUM), ("gap", np.float64)]
    + [(name, np.int64) for name in ("jobs", "waiting", "head", "phase")]
    + [(name, np.int64) for name in ("position", "arrivals", "left", "blocked", "events")]
)


class Tables(NamedTuple):
    """A server in a random environment, which makes the arrivals. The last level repeats for ever.

    State s = ``firsts[level] + phase`` has a capacity and two lists of outcomes. List 2s holds the
    rates of its events, and list 2s + 1 the probabilities of the phase after a departure, unless
    that stays. List i runs from ``starts[i]`` to ``starts[i + 1]``, and gives each outcome's
    running sum, next phase and kind.
    """

    firsts: Integers
    capacities: Floats
    starts: Integers
    sums: Floats
    phases: Integers
    kinds: Integers


@inlined
def _choose(sums: Any, low: Any, high: Any, rng: Any) -> Any:
    """A random outcome from `low` up to before `high`, by bisection in their running sums.

    ``np.searchsorted`` is slower here, and takes Numba seconds longer to compile.
    """
    low, high = np.uint64(low), np.uint64(high - 1)
    if low < high:
        point = rng.random() * sums[high]
        while low < high:
            middle = (low + high) >> ONE
            if sums[middle] > point:
                high = middle
            else:
                low = middle + ONE
    return low


@loop
def serve(
    memory: Any, coming: Any, end: int, record: Any, tables: Any, bounds: Any, rng: Any
) -> None:
    """Serve until `end` jobs of the `Batch` `coming` have arrived, and write the `Jobs` `record`.

    The last three arguments are None if the queue lacks them, and Numba then leaves out their
    branches. `bounds` holds the limit, and the room or -1. Jobs over the limit wait in `line`, a
    ring whose length is a power of 2, where `finish` holds the service that they need. They leave
    it in random order if there is an `rng`, and else FCFS. A departure makes way for an arrival at
    the same instant. Most runs spend their time here, so the state is held in local variables.
    """
    states, heap, line, capacities = memory
    state, gaps, sizes, weights = states[0], coming.gaps, coming.sizes, coming.weights
    if tables is not None:
        firsts, _, starts, sums, phases, kinds = tables
    clock, service, weight = state.clock, state.service, state.weight
    arrivals, left, events = state.arrivals, state.left, 0
    jobs, position = np.uint64(state.jobs), np.uint64(state.position)
    gap, need = min(gaps[position], state.gap), sizes[position] / weights[position]
    while left and events < EVENTS_PER_CALL and jobs < len(heap) and state.waiting < len(line):
        events += 1
        if tables is None:
            capacity = capacities[jobs]
        else:  # the gap lasts until the next event of the environment
            here = firsts[min(np.int64(jobs), len(firsts) - 1)] + state.phase
            low, high, last = starts[2 * here], starts[2 * here + 1], starts[2 * here + 2]
            capacity = capacities[here]
            gap = rng.standard_exponential() / sums[high - 1] if low < high else np.inf
        if jobs:
            job, total = heap[0], weight.real + weight.imag if tables is None else float(jobs)
            speed, work = capacity / total, minus(job.finish, service)
            # The last test implies the one before, which settles most cases without a division.
            if not (work * total >= gap * (0.999 * capacity) and work / speed > gap):
                # The first job of the heap leaves before the gap is over.
                step = work / speed if work > 0 else 0.0
                gap -= step
                clock, service = add(clock, step), add(service, speed * step)
                if job.id < len(record.sojourns):
                    record.sojourns[np.uint64(job.id)] = minus(clock, job.arrived)
                    left -= 1
                if bounds is not None and state.waiting and left:
                    # A job from the line takes its place, and has the same weight.
                    job = line[state.head if rng is None else int(rng.random() * state.waiting)]
                    if job.id < len(record.waits):
                        record.waits[job.id] = minus(clock, job.arrived)
                    job.finish = add(service, job.finish.real)
                    pop(heap, jobs - ONE)
                    copy_job(job, push(heap, jobs - ONE, job.finish))
                    state.waiting -= 1
                    if rng is None:
                        state.head = (state.head + 1) & (len(line) - 1)
                    else:  # the head stays at 0, and the last in line fills the hole
                        copy_job(line[state.waiting], job)
                else:
                    weight = add(weight, -job.weight)
                    jobs -= ONE
                    pop(heap, jobs)
                if tables is not None and high < last:
                    state.phase = phases[_choose(sums, high, last, rng)]
                continue
            clock, service = add(clock, gap), add(service, speed * gap)
        else:
            clock = service = weight = 0j
        if tables is not None:
            event = _choose(sums, low, high, rng)
            state.phase = phases[event]
            if kinds[event] != ARRIVE:
                state.blocked += kinds[event] == BLOCK
                continue

        # The next job arrives, and is turned away, joins the line, or starts its service.
        found = np.int64(jobs) + state.waiting
        if bounds is not None and found == bounds[1]:
            state.blocked += 1
        else:
            if bounds is not None and found >= bounds[0]:
                job = line[(state.head + state.waiting) & (len(line) - 1)]
                job.finish = need
                state.waiting += 1
            else:
                job = push(heap, jobs, add(service, need))
                weight = add(weight, weights[position])
                jobs += ONE
            job.arrived, job.weight, job.id = clock, weights[position], arrivals
            if arrivals < len(record.present):
                record.present[np.uint64(arrivals)] = found
                if tables is not None:
                    record.phases[arrivals], record.blocked[arrivals] = state.phase, state.blocked
                if bounds is not None and bounds[1] > 0:  # after a loss, records lag the batch
                    record.sizes[arrivals] = sizes[position]
                    record.phases[arrivals] = coming.phases[position]
                    record.blocked[arrivals] = state.blocked
            arrivals, state.blocked = arrivals + 1, 0
        position += ONE
        if position == np.uint64(end):
            gap = np.inf
            break
        gap, need = gaps[position], sizes[position] / weights[position]
    state.clock, state.service, state.weight = clock, service, weight
    state.arrivals, state.left, state.events = arrivals, left, state.events + events
    state.jobs, state.position, state.gap = jobs, position, gap


@loop
def walk(sums: Any, start: int, steps: int, rng: Any) -> Any:
    """The outcomes of a Markov chain's steps. Outcome j leads to state j modulo their number."""
    outcomes, state = np.empty(steps, dtype=np.int64), start
    for i in range(steps):
        outcomes[i] = _choose(sums[state], 0, sums.shape[1], rng)
        state = outcomes[i] % len(sums)
    return outcomes
