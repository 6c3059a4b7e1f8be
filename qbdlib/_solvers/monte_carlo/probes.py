"""The sojourn time of a job of exactly a given size, from copies of a running queue.

Just before an arrival that was chosen at random, the whole state is copied. In the copy that job
gets the given size, and the copy runs, with the same later arrivals, until the job leaves. Sizes
are independent of all else, so its time has exactly the conditional law. The copy is then dropped,
and the queue itself never sees the probe. The method is ours.
"""

from typing import Any

from ...simulation._kernels import EVENTS_PER_CALL, loop, serve


@loop
def probe(queue: Any, trial: Any, batch: Any, plan: Any, tables: Any, bounds: Any, rng: Any) -> int:
    """Send probes until the queue or its copy needs Python, and return how many were sent.

    `queue` and its copy `trial` each hold the `memory` and the `record` of `serve`. `plan` has the
    probes' positions in the batch, an array for their times, their size, and the `present` and
    `phase` that they must find, or -1. The last probe may still be in the copy.
    """
    (memory, record), (copied, seen) = queue, trial
    (states, heap, line, _), (starts, times, size, present, phase) = memory, plan
    state, copy, events = states[0], copied[0][0], 0
    for number, start in enumerate(starts):
        if state.position < start:
            serve(memory, batch, start, record, tables, bounds, rng)
        full = state.jobs == len(heap) or state.waiting == len(line)
        if full or state.position < start or events > EVENTS_PER_CALL:
            return number
        _copy(memory, copied)
        # The batch shows the probe's size only until the probe has arrived.
        drawn = batch.sizes[start]
        batch.sizes[start], seen.phases[0] = size, batch.phases[start]
        while copy.position == start:
            serve(copied, batch, start + 1, seen, tables, bounds, rng)
        batch.sizes[start] = drawn
        wanted = present in (-1, seen.present[0]) and phase in (-1, seen.phases[0])
        if copy.arrivals and wanted:  # a probe that found no room is no arrival
            if copy.position < len(batch.gaps):
                serve(copied, batch, len(batch.gaps), seen, tables, bounds, rng)
            if copy.left:
                return number + 1
            times[number] = seen.sojourns[0]
        copy.left, events = 0, events + copy.events + state.jobs + state.waiting
    return len(starts)


@loop
def _copy(memory: Any, trial: Any) -> None:
    """The copy records only job 0, which is the next to arrive."""
    (states, heap, line, _), (copies, trial_heap, trial_line, _) = memory, trial
    copies[0] = states[0]
    copy = copies[0]
    copy.left, copy.arrivals, copy.events = 1, 0, 0
    for i in range(copy.jobs):
        trial_heap[i] = heap[i]
        trial_heap[i].id = 1
    for i in range(copy.head, copy.head + copy.waiting):
        trial_line[i % len(line)] = line[i % len(line)]
        trial_line[i % len(line)].id = 1
