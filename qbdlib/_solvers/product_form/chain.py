"""State-dependent sharing with phase-type sizes, as a chain whose start has a product form.

An arrival finds n jobs with the probability p(n) of `occupancy`. Their phases are independent, each
with the law β (-T)⁻¹ / E[S], so the counts are multinomial (Kelly 1979). No steady state is solved.
"""

from dataclasses import replace
from functools import partial

from scipy import sparse

from ..._base import Floats
from ..._errors import ConvergenceError
from ..._models.shares import rewards
from ..._results.question import Question
from ..._results.sojourn import Sojourn
from ...laws import PhaseType
from ...laws._phase_type import restricted
from ...numerics.markov._counts import all_counts
from ..chain.tagged_chains import TaggedChains
from ..chain.tagged_job import TaggedJob, check_phases, phase_moves
from ..chain.truncation import Truncations
from ..mph1_ps.uniformization import multinomial
from .occupancy import Occupancy


class ProductForm(TaggedChains):
    """The occupancy law says where to truncate, since the job sees it on the service clock."""

    def __init__(
        self, arrival: float, law: PhaseType, occupancy: Occupancy, question: Question
    ) -> None:
        super().__init__(question)
        self._arrival, self._law, self._occupancy = arrival, restricted(law), occupancy
        self.laws = [(1.0, self._law)]

    def sojourn(self) -> Sojourn:
        return self.by_order(self._jobs)

    def small_tail_by_truncations(self) -> Sojourn:
        """Here a truncation is counted in the decades by which the occupancy law has fallen."""
        build = partial(self._small_tails, self._deep_jobs)
        return self._small_result(Truncations(build, 0, 0.1, self.question.tol))

    def rates(self) -> tuple[float, float]:
        law, slowest = self._law, self._occupancy.table(0)[1].min()
        fastest = self._arrival - self._occupancy.top_capacity() * law.generator.min()
        return fastest, law.exit_rates.max() / slowest

    def _jobs(self, power: int) -> list[TaggedJob]:
        question = self.question
        return self._on_levels(
            *self._occupancy.truncated(power, question.tol, question.present or 0)
        )

    def _deep_jobs(self, decades: int) -> list[TaggedJob]:
        start = self.question.present or 0
        weights, slowdowns = self._occupancy.truncated(0, 100 * 0.1**decades, start)
        if len(weights) == len(self._occupancy.table(1, start=start)[0]):
            raise ConvergenceError("the law of the number of jobs is not listed so far out")
        return self._on_levels(weights, slowdowns)

    def _on_levels(self, weights: Floats, slowdowns: Floats) -> list[TaggedJob]:
        question, law = self.question, self._law
        present, cap = question.present, len(weights) - 1
        check_phases(len(law.initial), cap, self.own_phases)
        counts = all_counts(len(law.initial), cap)
        levels = counts.sum(axis=1)
        speeds = 1 / slowdowns[levels]
        jumps = phase_moves(counts, law, self._arrival * (levels < cap), speeds[:, None])
        start = multinomial(law, counts) * (
            weights[levels] if present is None else levels == present
        )
        clock = sparse.diags_array(rewards(slowdowns, question.waiting)[levels] * speeds)
        above = max(1 - weights.sum(), 0.0) + 1e-13 if present is None else 0.0
        job = TaggedJob.on_states(jumps, speeds, start, levels)
        return [replace(job, clock=clock, start_error_bound=lambda: above)]
