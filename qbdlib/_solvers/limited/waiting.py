"""A job's time in the buffer as a Markov chain, and the chain of its whole stay.

The plain way follows the job's place in the buffer. With an unbounded buffer, the age of the job at
its head, the *age process*, gives a chain whose size does not depend on the backlog. The
density of that age is matrix-exponential, as `Age` sets out.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import EPS, Floats, Integers
from ...laws import PhaseType
from ...numerics.markov._elimination import occupation_times, stationary
from ...numerics.markov._sparse import assembled, entries_of, runs, without_diagonal
from ..chain.tagged_job import TaggedJob
from .generator import WAY_OUT, LimitedServer, check_states
from .steady_state import SteadyState
from .sweep import STEPS_PER_STRIP, Plane, Sweep

# A limit on memory: over a gigabyte while the chain is built.
MAX_JUMPS = 30_000_000
# A state of the server that is this rare cannot matter, and its weight is near to underflow.
_NEGLIGIBLE = 1e-100


class Wait(NamedTuple):
    """A chain with these `jumps`, whose `exits` lead to the rows of the others in service.

    Jobs enter each state at the rates `flows`, by the phase of the arrivals. `ahead` is the number
    of places that the jobs in front of it take in the buffer, where that matters. The other jobs
    start at once, at the rates `served`, by row and phase.
    """

    jumps: Any
    exits: Any
    flows: Floats
    ahead: Integers
    served: Floats


def by_place(server: LimitedServer, flows: Floats, served: Floats) -> Wait:
    """For a job that joins the buffer at the rates ``flows[ahead, row, phase]``."""
    places, flows = len(flows), flows.reshape(-1, len(server.quiet))
    ahead = np.arange(places).repeat(server.width)
    if not places:
        return Wait(sparse.csr_array((0, 0)), server.vacancies()[:0], flows, ahead, served)
    changes, replacements = server.saturated()
    jumps = sparse.kron(sparse.eye_array(places), changes, "csr")
    jumps += sparse.kron(sparse.eye_array(places, k=-1), replacements, "csr")
    exits = sparse.kron(sparse.eye_array(places, 1), server.vacancies(), "csr")
    return Wait(jumps, exits, flows, ahead, served)


class Age:
    """The first job in an unbounded buffer has waited w with the density ``start @ exp(K w)``.

    A state is the row of the server now, and the phase that this job's arrival left behind. K is
    the `generator`, whose rows need not sum to 0. Only jobs that left one of the phases marked in
    `chosen` count, and those are listed in `kinds`. For each kind, `exits` holds the rates at which
    service starts, by the row of the others, and `remaining` their integral over all higher ages.

    The other jobs of those kinds start at once, at the rates `served`, by row and phase. With them,
    the rate of all the jobs that count is the `total`.
    """

    def __init__(self, steady: SteadyState, chosen: Any) -> None:
        assert steady.tail is not None
        server, passage, up = steady.server, steady.powers.passage, steady.powers.blocks[2]
        changes, replacements = (block.toarray() for block in server.saturated())
        changes -= np.diag(changes.sum(axis=1) + replacements.sum(axis=1))
        generator = np.kron(changes, np.eye(len(server.quiet))) + passage @ up
        # weights K = -slack, and both are known without subtraction. In their scale K is a Markov
        # chain in reverse, so its inverse keeps its digits however stiff it is.
        weights = steady.powers.phases @ up
        spare = server.capacity - weights.sum()
        slack = spare * stationary(np.kron(np.eye(server.width), server.quiet) + up @ passage) @ up
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())
        self.generator: Floats = generator[np.ix_(kept, kept)]
        self.start: Floats = (steady.tail.first @ up)[kept]
        scales = weights[kept] / weights[kept, None]
        times = occupation_times(self.generator.T * scales, slack[kept] / weights[kept]).T * scales

        row, phase = np.divmod(kept, len(server.quiet))
        self.kinds: Integers = np.unique(phase[chosen[phase]])
        vacancies = server.vacancies().toarray()[row]
        self.exits: Floats = (self.kinds[:, None] == phase)[..., None] * vacancies
        self.remaining: Floats = self.exits.sum(axis=2) @ times.T
        # The longest mean wait from any state, and the relative error of the spare capacity.
        self.longest = float(np.max(self.remaining @ times.T / self.remaining, initial=0.0))
        self.noise = EPS * (3 * server.capacity / spare + 64)
        self.steady, self.served = steady, steady.low @ server.arrive * chosen
        self.total = self.served.sum() + (self.remaining @ self.start).sum()

    def as_chain(self) -> Wait:
        """A true Markov chain for each kind of job, by scaling each state with `remaining`."""
        count = len(self.kinds) * len(self.generator) ** 2
        check.at_most("the number of transitions", count, MAX_JUMPS, WAY_OUT)
        scales, phases = self.remaining, len(self.steady.server.quiet)
        jumps = sparse.block_diag([self.generator * row / row[:, None] for row in scales])
        flows = (self.start * scales)[..., None] * np.eye(phases)[self.kinds, None]
        exits = sparse.csr_array(np.vstack(list(self.exits / scales[..., None])))
        ahead = np.zeros(scales.size, dtype=np.int64)
        return Wait(without_diagonal(jumps), exits, flows.reshape(-1, phases), ahead, self.served)


def waiting_job(wait: Wait) -> TaggedJob:
    """The wait alone, of a job that has to. It ends at the rates `speeds`."""
    exits, flows = wait.exits.sum(axis=1), wait.flows.sum(axis=1)
    return TaggedJob.on_states(wait.jumps, exits, flows, wait.ahead)


def whole_stay(
    server: LimitedServer, buffer: int | None, wait: Wait, own: PhaseType, behind: int
) -> TaggedJob:
    """The wait and then the service of a job whose size has the law `own`. It ends at `speeds`.

    The buffer holds `buffer` jobs. The chain counts up to `behind` of those that came later, since
    they decide for how long the server is saturated. If it follows the job's place too, it is a
    `Plane`, and its solver is a `Sweep`.
    """
    behind = behind if buffer is None else min(behind, buffer)
    places = np.minimum(behind + 1, check.MAX_COUNT if buffer is None else buffer - wait.ahead)
    places = np.broadcast_to(places, wait.ahead.shape)
    serving, phases = server.serving(own, behind), len(server.quiet)
    check_states((int(places.sum()) + len(serving.jobs)) * phases)
    count = int(places @ np.diff(wait.jumps.indptr)) * phases
    check.at_most("the number of transitions", count, MAX_JUMPS, WAY_OUT)

    # A state of the wait has its rows together, one for each number of `later` jobs.
    state, later = runs(places)
    firsts, last = np.flatnonzero(later == 0), later + 1 == places[state]
    size, total = len(later), len(later) + len(serving.jobs)
    rates, rows, ends = entries_of(wait.jumps[state])
    advances = rates, rows, firsts[ends] + later[rows]
    exits = sparse.kron(wait.exits, own.initial[None], "csr")
    rates, rows, ends = entries_of(exits[state])
    starts = rates, rows, size + serving.full + later[rows] * exits.shape[1] + ends
    service = assembled([advances, starts, entries_of(serving.service, size)], total)
    joins = np.ones(size), np.arange(size), np.arange(size) + ~last
    arrival = assembled([joins, entries_of(serving.arrival, size)], total)

    flows, at_once = np.zeros((total, phases)), np.kron(wait.served, own.initial[:, None])
    flows[firsts], flows[size : size + len(at_once)] = wait.flows, at_once
    levels = np.append(server.limit + later, serving.jobs)
    order, flat = np.argsort(levels, kind="stable"), not (behind and wait.ahead.any())
    if not flat:
        strips = wait.ahead[state] - later
        swept = np.lexsort((later, strips))
        order = np.append(np.arange(size, total), swept)
    job = TaggedJob.on_states(
        server.jumps(service[order][:, order], arrival[order][:, order]),
        np.append(np.zeros(size), serving.finish)[order].repeat(phases),
        flows[order].ravel(),
        levels[order].repeat(phases),
        # If the top level is a truncation, the start is still exact.
        (lambda: 0.0) if server.shared and behind != buffer else None,
    )
    if flat:
        return job
    edges = np.append(np.unique(strips[swept], return_index=True)[1], size) + len(serving.jobs)
    plane = Plane(job.jumps, edges * phases, server.width * phases, last[swept][:: server.width])
    return replace(job, solver=partial(Sweep, plane), wave_steps=STEPS_PER_STRIP * len(edges))
