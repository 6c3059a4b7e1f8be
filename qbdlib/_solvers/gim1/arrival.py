"""What an arriving job finds at one exponential server, under arrivals with memory.

An arrival finds k jobs with the probability π (I - R) Rᵏ, by type (Wu and Takagi, Theorem 2). Under
random order a job that finds k + 1 others waits as long as it would stay under sharing on finding k
(their Remark 2). So each method for the sojourn under sharing serves both disciplines.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import Floats, kept
from ..._errors import ConvergenceError
from ..._models.model import Model
from ..._results.derived import Thinned
from ..._results.sojourn import Sojourn
from ...laws._for_solvers import type_rates
from ...numerics.markov._grid import Grid
from ..chain.matrix_geometric import RARE_PHASE, MatrixTail, Powers
from ..chain.tagged_job import check_cap, check_flow
from ..method import Problem
from .arrival_chain import arrival_rate_matrix


def service_rate(model: Model) -> float:
    """The rate at which jobs leave while there are any."""
    return model.alone / model.sizes.mean()


@kept
def arrival_powers(model: Model) -> Powers:
    """The matrix R of the number of jobs that successive arrivals find."""
    return arrival_rate_matrix(model.process, service_rate(model))


def seen_on_arrival(model: Model, weight: float = 1.0) -> MatrixTail:
    """(2), times `weight`: an arrival finds k jobs with probability π (I - R) Rᵏ."""
    powers, types = arrival_powers(model), type_rates(model.process) / model.rate
    empty = types - types @ powers.rate
    if powers.balance is not None:
        empty = powers.balance.slack * (types > 0)
    return MatrixTail(weight * empty, powers)


class Arrival:
    """The job of one problem. Its `question` is the one about a sojourn that stands for it.

    There a size is the time that the job would take alone. `seen` is the law of what arrivals find,
    and `base` and `decay` are as in `Truncations`.
    """

    def __init__(self, x: Problem) -> None:
        self._asked, self._random = x.question, x.model.order == "random"
        size = x.mean_size / x.model.alone if x.sized else None
        self.question = replace(x.question, size=size, waiting=False)
        self.process: Any = x.model.process
        self.rate, self.seen = service_rate(x.model), seen_on_arrival(x.model)
        self.base, self.decay = (x.question.present or 0) + 1, self.seen.powers.envelope
        # Whether a wait in random order is followed by the job's own service.
        self.then_served = self._random and not x.question.waiting

    def start(self, grid: Grid) -> tuple[Floats, float, float]:
        """The law of the others that the job competes with, by node of `grid` and type.

        With it come the mass above the grid, and the probability that the job has to wait at all.
        Under random order the law is for a job that does.
        """
        seen, present, phase = self.seen, self.question.present, self.question.phase
        types = np.ones(len(seen.first)) if phase is None else np.eye(len(seen.first))[phase]
        waited = seen.after(skipped := int(self._random))
        rows = np.vstack([seen.levels(skipped), waited.on(grid)]) * types
        above = max(float(waited.beyond(round(grid.nodes[-1]) + 1) @ types), 0.0)
        if present is not None:
            # One type needs no weight, which may have underflowed.
            found = types if types.sum() == 1 else rows[present]
            rows, above = np.outer(np.arange(len(rows)) == present, found), 0.0
        total, waiting = rows.sum() + above, rows[skipped:].sum() + above
        check_flow(total)
        if present is None and total < RARE_PHASE:
            cause = "so rare a phase is lost to rounding"
            raise ConvergenceError(cause, way_out="give present too")
        if not waiting > 1e-280:  # any law will do, since it gets no weight
            return np.eye(len(rows) - 1, 1) * rows[0] / total, 0.0, 0.0
        return rows[skipped:] / waiting, above / waiting, waiting / total

    def start_up_to(self, cap: int) -> Floats:
        """That law at every count. If `then_served`, it lacks the probability of no wait."""
        start, _, waits = self.start(up_to(cap))
        return start * (waits if self.then_served else 1)

    def as_asked(self, time: Sojourn) -> Sojourn:
        """The time that was asked about, from the answer to `question`."""
        if not self._asked.waiting:
            return time
        return Thinned(self._asked, time, float(self.start(up_to(self.base))[2]))


def up_to(cap: int) -> Grid:
    """Every count up to the cap. An arrival there is lost, but still restarts the gap."""
    return Grid(check_cap(cap) + 1)
