"""What an arriving job finds under arrivals with memory, and the chain that it then sees.

Under random order a job that finds k + 1 others waits as long as it would stay under sharing on
finding k (Wu and Takagi, Remark 2). So one chain serves both disciplines.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import Floats
from ..._errors import ConvergenceError
from ..._models.arrivals import as_phases
from ..._results.question import Question
from ...laws import Exponential
from ...numerics.markov._grid import Grid
from ..chain.level_grid import grid_for, shared_levels
from ..chain.matrix_geometric import RARE_PHASE, MatrixTail
from ..chain.tagged_chains import TaggedChains
from ..chain.tagged_job import TaggedJob, check_cap, check_flow, check_size


class Arrival:
    """A job that arrives as `question` says. `seen` is the law of what arrivals find."""

    def __init__(self, seen: MatrixTail, question: Question, random: bool) -> None:
        self.seen, self._question, self._random = seen, question, random
        # Whether a wait in random order is followed by the job's own service.
        self.then_served = random and not question.waiting

    def start(self, grid: Grid) -> tuple[Floats, float, float]:
        """The law of the others that the job competes with, by node of `grid` and type.

        With it come the mass above the grid, and the probability that the job has to wait at all.
        Under random order the law is for a job that does.
        """
        seen, present, skipped = self.seen, self._question.present, int(self._random)
        types = (
            np.ones(len(seen.first))
            if self._question.phase is None
            else np.eye(len(seen.first))[self._question.phase]
        )
        waited = seen.after(skipped)
        rows = np.vstack([seen.levels(skipped), waited.on(grid)]) * types
        above = max(float(waited.beyond(round(grid.nodes[-1]) + 1) @ types), 0.0)
        if present is not None:
            # One type needs no weight, which may have underflowed.
            found = types if types.sum() == 1 else rows[present]
            rows, above = np.outer(np.arange(len(rows)) == present, found), 0.0
        total, waiting = rows.sum() + above, rows[skipped:].sum() + above
        check_flow(total)
        if present is None and total < RARE_PHASE:
            raise ConvergenceError(
                "so rare a phase is lost to rounding", way_out="give present too"
            )
        if not waiting > 1e-280:  # any law will do, since it gets no weight
            return np.eye(len(rows) - 1, 1) * rows[0] / total, 0.0, 0.0
        return rows[skipped:] / waiting, above / waiting, waiting / total


class ArrivalChains(TaggedChains):
    """The number of others and the phase of the gap, for arrivals that have phases."""

    has_grids = True

    def __init__(self, arrivals: Any, rate: float, arrival: Arrival, question: Question) -> None:
        super().__init__(question)
        phases = as_phases(arrivals)
        assert phases is not None
        self._phases, self._rate, self._arrival = phases, rate, arrival
        self.laws = [(1.0, Exponential(rate))]
        self.base, self.decay = (question.present or 0) + 1, arrival.seen.powers.envelope

    def jobs(self, cap: int) -> list[TaggedJob]:
        check_size([len(self._phases[0])] * (check_cap(cap) + 1))
        return [self._job(up_to(cap))]

    def grid_jobs(self, points: int) -> list[TaggedJob]:
        hidden, ends, starts = self._phases
        return [self._job(grid_for(self._arrival.seen, self.base, points, hidden + ends @ starts))]

    def rates(self) -> tuple[float, float]:
        return self._rate - self._phases[0].min(), self._rate

    def _job(self, grid: Grid) -> TaggedJob:
        hidden, ends, starts = self._phases
        start, above, waits = self._arrival.start(grid)
        jumps, jobs = shared_levels(
            grid, 1, self._rate * np.eye(len(hidden)), hidden, ends @ starts
        )
        levels, flows, speeds = np.rint(jobs).astype(int), (start @ starts).ravel(), 1 / jobs
        if self._arrival.then_served:
            # The job gets no service while it waits, and then has the server to itself.
            picked = sparse.csr_array(self._rate * speeds[:, None])
            jumps = sparse.block_array(
                [[sparse.csr_array((1, 1)), None], [picked, jumps]], format="csr"
            )
            flows, levels = np.append(1 - waits, waits * flows), np.append(0, levels)
            speeds = np.eye(1, len(levels))[0]
        return replace(
            TaggedJob.on_states(jumps, speeds, flows, levels), start_error_bound=lambda: above
        )


def up_to(cap: int) -> Grid:
    """Every count up to the cap. An arrival there is lost, but still restarts the gap."""
    return Grid(check_cap(cap) + 1)
