"""Exact moments under discriminatory sharing, with no limit on the number of jobs.

Let a clock tick once for each unit of service given to a unit of weight. On that clock the jobs
form a branching process (Núñez Queija 1999, Remark 4.4): they move through their phases
independently, and real time and new arrivals both come at a rate that is linear in their numbers.
So its generator maps the polynomials of each degree in those numbers to themselves, and a moment
of order k needs only those of degree k. The basis here is the products of falling factorials.

For sizes with the law (β, T) and the exit rates t, weights g, and a permanent job of the weight g₀,
the generator on that clock is

    L f(n) = λ (g·n + g₀) Σ βⱼ Δⱼ f + Σ gᵢ nᵢ (Σ Tᵢⱼ Δᵢⱼ f + tᵢ Δᵢ₀ f),

where Δⱼ f, Δᵢⱼ f and Δᵢ₀ f are the changes of f as a job joins phase j, moves from i to j, or
leaves from i. To solve for the moments of every order in this way is our own method.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ... import _checks as check
from ..._base import Floats, Integers, sums_by
from ...laws import PhaseType
from ...numerics.markov._counts import all_counts, how_many, rank, shifted
from ...numerics.markov._resolvent import Resolvent
from ...numerics.markov._sparse import assembled, without_diagonal
from ..chain.tagged_job import TaggedJob

# The factors of their equations fill in, so there may be far fewer than a chain has states.
MAX_POLYNOMIALS = 30_000


class Branching:
    """The polynomials up to `degree`, for sizes with this `law` and a weight for each phase.

    A matrix here acts on the vector of the means of the basis polynomials.
    """

    def __init__(self, arrival: float, law: PhaseType, weights: Floats, degree: int) -> None:
        phases = len(weights)
        what = "the number of mixed moments, which stand in for the states,"
        way_out = "use fewer classes or phases, or ask for a lower moment"
        check.at_most(what, how_many(phases, degree + 1), MAX_POLYNOMIALS, way_out)
        # The steady state up to one degree needs the polynomials of the next.
        self._powers = powers = all_counts(phases, degree + 1)
        self._kept = how_many(phases, degree)
        units, rates = np.eye(phases, dtype=np.int64), weights[:, None] * law.generator
        moves = [(units[p] - units[q], rates[p, q] * powers[:, q]) for p, q in np.argwhere(rates)]
        births = [(-units[q], arrival * law.initial[q] * powers[:, q]) for q in range(phases)]
        self._moves, self._births = self._matrix(moves), self._matrix(births)
        lower = powers.sum(axis=1) <= degree
        raised = [(units[p], weights[p] * lower) for p in range(phases)]
        self._weight = self._matrix([*raised, (0 * units[0], powers @ weights)])
        self.means = self._steady_means()

    def binomial_moments(self) -> Floats:
        """The means of C(N, j) for the total number N of jobs, from j = 0 to the degree."""
        powers = self._powers[: self._kept]
        terms = self.means * np.exp(-gammaln(powers + 1).sum(axis=1))
        return sums_by(powers.sum(axis=1), terms)

    def spreads(self) -> tuple[float, Floats]:
        """The numbers of jobs over which the far tail falls by about e: in all, and in each phase.

        They are ratios of the two highest factorial moments, which even a rare pile-up dominates.
        """
        totals, units = self.binomial_moments(), np.eye(self._powers.shape[1], dtype=np.int64)
        k = len(totals) - 1
        higher, lower = self.means[rank(k * units)], self.means[rank((k - 1) * units)]
        return totals[k] / max(totals[k - 1], 1e-300), higher / np.maximum(k * lower, 1e-300)

    def job(self, weight: float) -> TaggedJob:
        """A job with this weight that arrives in steady state."""
        kept, size = slice(self._kept), self._kept
        clock = self._weight + weight * sparse.eye_array(len(self._powers))
        generator = sparse.csr_array((self._moves + self._births @ clock)[kept, kept].T)
        return TaggedJob(
            jumps=without_diagonal(generator),
            speeds=np.full(size, weight),
            start=self.means,
            levels=np.zeros(size, dtype=np.int64),
            one=np.eye(1, size)[0],
            clock=sparse.csr_array(clock[kept, kept].T),
            diagonal=generator.diagonal(),
        )

    def _steady_means(self) -> Floats:
        """Solve for the means of each polynomial over the total weight, where that is not 0.

        Real time runs at the rate of the total weight, so these obey the equations of the
        branching process. Multiplying by the weight then gives the means themselves.
        """
        moves, kept = self._moves[1:, 1:], slice(1, self._kept)
        # The means are unknowns too. Substituting them would couple every pair of classes.
        blocks = [
            [moves, self._births[1:, kept]],
            [self._weight[kept, 1:], -sparse.eye_array(self._kept - 1)],
        ]
        system = sparse.block_array(blocks, format="csr")
        diagonal = system.diagonal()
        solve = Resolvent(without_diagonal(system), 0 * diagonal, 1.0, diagonal)
        right = np.append(self._births[1:, [0]].toarray(), np.zeros(self._kept - 1))
        return np.append(1.0, solve(right)[moves.shape[0] :])

    def _matrix(self, terms: list[tuple[Integers, Any]]) -> Any:
        """Each term adds its values to the rows, in the columns of powers shifted by its step."""
        return assembled([shifted(self._powers, *term) for term in terms], len(self._powers))
