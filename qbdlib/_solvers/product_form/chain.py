"""State-dependent sharing with phase-type sizes, as a chain whose start has a product form.

An arrival finds n jobs with the probability p(n) of `occupancy`. Their phases are independent, each
with the law β (-T)⁻¹ / E[S], so the counts are multinomial (Kelly 1979). No steady state is solved.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import Floats
from ..._errors import ConvergenceError
from ..._models.shares import rewards
from ..chain.counts import Counts
from ..chain.tagged_chains import TaggedChains
from ..chain.tagged_job import TaggedJob, check_phases
from ..chain.truncation import ByOrder, Refinement, Truncations
from ..method import Problem
from ..mph1_ps.uniformization import multinomial
from .occupancy import occupancy


class ProductForm(TaggedChains):
    """The occupancy law says where to truncate, since the job sees it on the service clock."""

    def __init__(self, x: Problem) -> None:
        super().__init__(x.question)
        self._arrival, self._law, self._occupancy = x.model.rate, x.model.sizes, occupancy(x.model)
        self.laws, self._start = [(1.0, self._law)], x.question.present or 0

    def truncations(self, small: bool) -> Refinement[Any]:
        """For small tails they are counted in the decades by which the occupancy law has fallen."""
        build = partial(self._solver, self._deep_jobs if small else self._jobs, small)
        tol = self.question.tol
        return Truncations(build, 0, 0.1, tol) if small else ByOrder(build, tol)

    def rates(self) -> tuple[float, float]:
        law, slowdowns = self._law, self._occupancy.table(0)[1]
        capacity = (np.arange(1, len(slowdowns) + 1) / slowdowns).max()
        fastest = self._arrival - capacity * law.generator.min()
        return fastest, law.exit_rates.max() / slowdowns.min()

    def _jobs(self, power: int) -> list[TaggedJob]:
        return self._on_levels(*self._occupancy.truncated(power, self.question.tol, self._start))

    def _deep_jobs(self, decades: int) -> list[TaggedJob]:
        weights, slowdowns = self._occupancy.truncated(0, 100 * 0.1**decades, self._start)
        if len(weights) == len(self._occupancy.table(1, start=self._start)[0]):
            raise ConvergenceError("the law of the number of jobs is not listed so far out")
        return self._on_levels(weights, slowdowns)

    def _on_levels(self, weights: Floats, slowdowns: Floats) -> list[TaggedJob]:
        question, law = self.question, self._law
        present, cap = question.present, len(weights) - 1
        check_phases(len(law.initial), cap, self.own_phases)
        rows = Counts.up_to(law, cap)
        levels = rows.levels
        speeds = 1 / slowdowns[levels]
        jumps = rows.jumps(self._arrival, speeds[:, None])
        found = weights[levels] if present is None else levels == present
        clock = sparse.diags_array(rewards(slowdowns, question.waiting)[levels] * speeds)
        above = max(1 - weights.sum(), 0.0) + 1e-13 if present is None else 0.0
        start = multinomial(law, rows.counts) * found
        job = TaggedJob.on_states(jumps, speeds, start, levels, lambda: above)
        return [replace(job, clock=clock)]
