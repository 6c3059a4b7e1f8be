"""Given jobs on several machines, sent by users who may wait for their replies.

The method is ours, and is a plain event simulation. Each machine serves its n jobs at the same
speed ``speeds[n]``, so it keeps one running sum, the service that each of them has attained. A job
ends when that sum has grown by its size, and a heap orders the jobs by that value.

The next event comes from a tournament tree with one slot for each machine's next departure, one for
each user's next request, and one for the next job whose arrival time is fixed. A second tree finds
the machine with the fewest jobs. An event costs O(log(machines + users + jobs present)).

At one instant departures come before arrivals, and arrivals keep the order of the log. Times carry
their rounding errors, as in `_heap`, so a short job keeps its digits late in a long log.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import EPS, Floats, Integers, finite
from .._compiled import inlined
from .._progress import Progress
from ._heap import JOB, SUM, add, minus, pop, push
from ._kernels import EVENTS_PER_CALL, loop

BALANCES = ROUND_ROBIN, RANDOM, LEAST_CONNECTIONS = "round robin", "random", "least connections"
#: Each machine takes about 150 bytes, whether it gets a job or not.
MAX_MACHINES = 1_000_000
# In floats 0.1 + 0.2 is after 0.3. So a departure counts as simultaneous with an arrival that is
# earlier only by the rounding of the clock, if that is also a negligible part of the job's stay.
_ROUNDING, _NEGLIGIBLE = 4 * EPS, 1e-6
_NEVER = complex(np.inf)

# An entry of a tournament tree. The least `value` wins, and then the least `rank`.
_ENTRY = np.dtype([("value", SUM), ("rank", np.int64), ("slot", np.int64)])
# A machine's heap and its FCFS line, a ring, each have `places` from `base` on in shared arrays.
# Of the jobs that it has `received`, so many were `admitted` to service, and so many have `left`.
_MACHINE = np.dtype(
    [(name, SUM) for name in ("clock", "service", "due")]
    + [(name, np.int64) for name in ("base", "places", "received", "admitted", "left")]
)


class Requests(NamedTuple):
    """Jobs in the order of the log.

    Job i releases job ``released[i]`` when it leaves, and ``following[i]`` when it arrives; -1
    stands for none. A job arrives ``delays[i]`` after its release, and job 0 comes first.
    ``users[i]`` numbers its user from 0.
    """

    sizes: Floats
    delays: Floats
    following: Integers
    released: Integers
    users: Integers


def fixed(gaps: Floats, sizes: Floats) -> Requests:
    """Jobs that arrive after these gaps, whatever happens to the jobs before them."""
    following, none = np.append(np.arange(1, len(gaps)), -1), np.full(len(gaps), -1)
    return Requests(sizes, gaps, following, none, none + 1)


def run(
    requests: Requests,
    speeds: Callable[[Integers], Floats],
    limit: int,
    machines: int,
    balance: str,
    seed: int,
    progress: bool,
) -> tuple[Floats, Integers]:
    """The sojourn time and the machine of each job, with at most `limit` in service on each."""
    count = len(requests.sizes)
    # The machine of the k-th arrival. Least connections is decided in the loop, but it never has
    # more jobs on a machine at once than round robin sends there in all, plus one.
    routes = np.arange(count) % machines
    if balance == RANDOM:
        routes = np.random.default_rng(seed).integers(machines, size=count)
    places = np.bincount(routes) + 1
    farm = np.zeros(len(places), _MACHINE)
    farm["places"], farm["base"] = places, places.cumsum() - places
    heaps, lines = np.empty((2, places.sum()), JOB)
    calendar = _tree(len(farm) + requests.users.max() + 2, np.inf)
    fewest = _tree(len(farm) if balance == LEAST_CONNECTIONS else 0, 0.0)
    sojourns, chosen, counts = np.empty(count), np.empty(count, np.int64), np.zeros(2, np.int64)
    stores, table, needed = (farm, heaps, lines, calendar, fewest, routes), np.empty(0), 1
    with Progress("replay", count, "jobs", shown=progress) as bar:
        while counts[1] < count:
            # The share is read only a little past the counts that occur.
            if needed + 1 >= len(table):
                table = np.append(0.0, speeds(np.arange(2 * needed) + 1))
            needed = _events(counts, stores, requests, table, limit, (sojourns, chosen))
            bar.advance(int(counts[1]) - bar.done)
    finite(sojourns.max, "a sojourn time")
    return sojourns, chosen


def _tree(slots: int, value: float) -> Any:
    """Node k has the children 2k and 2k + 1. The slots are the last half, and node 1 the winner."""
    tree = np.zeros(2 * slots, _ENTRY)
    tree["value"], tree["rank"] = value, slots
    return tree


@inlined
def _enter(tree: Any, slot: int, value: complex, rank: int) -> None:
    """Change one slot, and play its matches again up to the root."""
    node = len(tree) // 2 + slot
    while node:
        entry, rival = tree[node], tree[node ^ 1]
        entry.value, entry.rank, entry.slot = value, rank, slot
        lead = minus(value, rival.value)
        if lead > 0 or (lead == 0 and rival.rank < rank):
            value, rank, slot = rival.value, rival.rank, rival.slot
        node >>= 1


@loop
def _events(counts: Any, stores: Any, requests: Any, speeds: Any, limit: int, record: Any) -> int:
    """Carry on from `counts`, the arrivals and departures so far. Returns the most jobs served."""
    farm, heaps, lines, calendar, fewest, routes = stores
    sizes, delays, following, released, users = requests
    sojourns, chosen = record
    fixed, most = len(farm), 1
    if not counts[0]:
        _enter(calendar, fixed, 0j, 0)
        for slot in range(len(fewest) // 2):
            _enter(fewest, slot, 0j, slot)
    for _ in range(EVENTS_PER_CALL):
        if counts[1] == len(sizes) or most + 1 == len(speeds):
            break
        slot, job, now = calendar[1].slot, calendar[1].rank, calendar[1].value
        if now.real == np.inf:  # the clock has overflowed, which the caller reports
            sojourns[0], counts[1] = np.inf, len(sizes)
            break
        if slot < fixed:
            where, now = slot, farm[slot].due
        else:
            where = fewest[1].slot if len(fewest) else routes[counts[0]]
        machine = farm[where]
        heap = heaps[machine.base :]
        served = machine.admitted - machine.left
        gain = speeds[served] * minus(now, machine.clock)
        machine.clock, machine.service = now, add(machine.service, gain) if served else 0j

        if slot < fixed:  # a departure
            job = heap[0].id
            sojourns[job] = max(minus(now, heap[0].arrived), 0.0)
            machine.service = heap[0].finish
            served, machine.left, counts[1] = served - 1, machine.left + 1, counts[1] + 1
            pop(heap, np.uint64(served))
            slot, job = fixed + 1 + users[job], released[job]
        else:  # an arrival, which joins the line
            entry = lines[machine.base + machine.received % machine.places]
            entry.id, entry.arrived = job, now
            chosen[job], machine.received, counts[0] = where, machine.received + 1, counts[0] + 1
            job = following[job]
        _enter(calendar, slot, add(now, delays[job]) if job >= 0 else _NEVER, job)

        if served < limit and machine.admitted < machine.received:
            first = lines[machine.base + machine.admitted % machine.places]
            entry = push(heap, np.uint64(served), add(machine.service, sizes[first.id]))
            entry.id, entry.arrived = first.id, first.arrived
            served, machine.admitted = served + 1, machine.admitted + 1
            most = max(most, served)
        due = _NEVER
        if served:
            work = max(minus(heap[0].finish, machine.service), 0.0)
            machine.due = add(now, work / speeds[served])
            time = machine.due.real
            if time < np.inf:
                slack = min(_ROUNDING * time, _NEGLIGIBLE * (time - heap[0].arrived.real))
                due = complex(time, machine.due.imag - slack)
        _enter(calendar, where, due, -1)
        if len(fewest):
            _enter(fewest, where, complex(machine.received - machine.left), where)
    return most
