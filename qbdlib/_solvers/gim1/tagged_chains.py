"""The Markov chain that a job sees at one exponential server, if the gaps have phases.

Its state is the number of other jobs and the phase of the gap. With n others, the job is served at
the speed 1 / (n + 1), and one of the others leaves at the rate μ n / (n + 1).
"""

import numpy as np
from scipy import sparse

from ..._models.arrivals import as_phases
from ...laws import Exponential
from ...numerics.markov._grid import Grid
from ..chain.level_grid import grid_for, shared_levels
from ..chain.tagged_chains import TaggedChains
from ..chain.tagged_job import TaggedJob, check_cap, check_size
from .arrival import Arrival, up_to


class ArrivalChains(TaggedChains):
    """The number of others and the phase of the gap, for arrivals that have phases."""

    has_grids = True

    def __init__(self, arrival: Arrival) -> None:
        super().__init__(arrival.question)
        self._phases, self._rate, self._arrival = as_phases(arrival.process), arrival.rate, arrival
        self.laws = [(1.0, Exponential(arrival.rate))]
        self.base, self.decay = arrival.base, arrival.decay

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
        services = self._rate * np.eye(len(hidden))
        jumps, jobs = shared_levels(grid, 1, services, hidden, ends @ starts)
        levels, flows, speeds = np.rint(jobs).astype(int), (start @ starts).ravel(), 1 / jobs
        if self._arrival.then_served:
            # The job gets no service while it waits, and then has the server to itself.
            picked = sparse.csr_array(self._rate * speeds[:, None])
            blocks = [[sparse.csr_array((1, 1)), None], [picked, jumps]]
            jumps = sparse.block_array(blocks, format="csr")
            flows, levels = np.append(1 - waits, waits * flows), np.append(0, levels)
            speeds = np.eye(1, len(levels))[0]
        return TaggedJob.on_states(jumps, speeds, flows, levels, lambda: above)
