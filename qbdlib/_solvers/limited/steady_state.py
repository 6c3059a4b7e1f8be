"""The steady state under a limit: by levels with finite room, else matrix-geometric.

Past the limit the chain is a QBD, so π(n + 1) = π(n) R there (Neuts 1981). The levels up to the
limit are solved as a finite chain, in which each visit to the higher ones is one jump, by G.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import Floats, sums_by
from ...numerics.markov._elimination import stationary
from ...numerics.markov._qbd import MAX_PHASES, stationary_by_levels
from ...numerics.markov._sparse import assembled, entries_of
from ..chain.matrix_geometric import MatrixTail, QbdPowers, normalised
from ..chain.tagged_job import MAX_BLOCK_ENTRIES, MAX_LEVELS
from .census import Census, listed
from .generator import WAY_OUT, LimitedServer


class SteadyState:
    """The law of the states when the `buffer` holds at most so many jobs, or any number if None.

    `low` has the rows with a free place in service, with a column for each phase of the arrivals.
    With an unbounded buffer, `tail` has the other levels, and `powers` their blocks, G and R.
    """

    def __init__(self, server: LimitedServer, buffer: int | None) -> None:
        self.server, self.buffer = server, buffer
        phases, full = len(server.quiet), int(server.firsts[server.limit])
        check.at_most("the number of states in a level", server.width * phases, MAX_PHASES, WAY_OUT)
        check.at_most("room", server.limit + (buffer or 0), MAX_LEVELS, WAY_OUT)
        squares = int((np.diff(server.firsts) ** 2).sum()) + (buffer or 0) * server.width**2
        what = "the sum of the squared numbers of states in the levels"
        check.at_most(what, squares * phases**2, MAX_BLOCK_ENTRIES, WAY_OUT)
        service, arrival, jobs = server.rows(buffer or 0, open_ended=buffer is None)
        jumps = server.jumps(service, arrival)
        self.tail: MatrixTail | None = None
        if buffer is None:
            self.powers = _saturated(server)
            returns = sparse.csr_array(self.powers.blocks[2] @ self.powers.passage)
            parts = entries_of(jumps), entries_of(returns, full * phases)
            jumps = assembled(parts, jumps.shape[0], diagonal=False)
        law = stationary_by_levels(jumps, np.repeat(jobs, phases))
        if buffer is None:
            (law,), self.tail = normalised(np.split(law, [full * phases]), self.powers)
        self._listed = law.reshape(-1, phases)
        self._masses = sums_by(jobs[: len(self._listed)], self._listed.sum(axis=1))
        self.low = self._listed[:full]

    def by_waiting(self, first: int, last: int) -> Floats:
        """``[waiting - first, row, phase]`` at saturation, with fewer than `last` jobs waiting."""
        shape = (-1, self.server.width, len(self.server.quiet))
        if self.tail is None:
            return self._listed[len(self.low) :].reshape(shape)[first:last]
        return self.tail.after(first).levels(last - first).reshape(shape)

    def census(self) -> Census:
        """The numbers of jobs, and the rates at which they are accepted and lost."""
        server, rates = self.server, self.server.arrive.sum(axis=1)
        if self.tail is None:
            levels = self.by_waiting(0, (self.buffer or 0) + 1).sum(axis=1)
            waiting, lost = levels[:-1], float(levels[-1] @ rates)
        else:
            waiting, lost = self.tail.mass.reshape(server.width, -1), 0.0
        accepted = float((self.low.sum(axis=0) + waiting.sum(axis=0)) @ rates)
        return listed(self._masses, self.tail, server.limit, accepted, lost)


def _saturated(server: LimitedServer) -> QbdPowers:
    """The QBD of the levels past the limit, where service and arrivals are independent."""
    changes, replacements = (block.toarray() for block in server.saturated())
    rows, phases = np.eye(server.width), np.eye(len(server.quiet))
    local = check.off_diagonal(np.kron(changes, phases) + np.kron(rows, server.quiet))
    blocks: Any = np.kron(replacements, phases), local, np.kron(rows, server.arrive)
    law: Any = np.kron(stationary(changes + replacements), stationary(server.quiet + server.arrive))
    return QbdPowers(blocks, law)
