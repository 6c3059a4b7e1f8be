"""The chain of the number of jobs in each phase, when jobs share a server by weight.

With nᵢ jobs of the weight gᵢ, each of those is served at the speed gᵢ / Σ gⱼ nⱼ. This is
discriminatory processor sharing (Kleinrock 1967), as a chain in the manner of Núñez Queija (1999).
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..._base import EPS, Floats, kept
from ..._models.classes import own_law
from ..._models.model import Model
from ..._results.geometric import binomial_weights
from ..._results.population import Population
from ..._results.question import DEFAULT_TOL, Question, require
from ...laws._phase_type import longest_mean, phase_times
from ...numerics.markov._counts import how_many
from ...numerics.markov._elimination import reachable
from ...numerics.markov._qbd import stationary_by_levels
from ..chain.counts import Counts
from ..chain.tagged_job import check_phases
from ..chain.truncation import TruncatedPopulation, Truncations, by_count
from .moment_equations import Branching

# With more phases than this no chain fits, at any load.
_MOST_IN_A_CHAIN = 40
# The degrees whose moments may estimate the tail, and the polynomials that count as cheap. Both are
# empirical, and only set the first truncation, which a higher one must confirm.
_DEGREES, _FEW_POLYNOMIALS = range(2, 9), 500


class WeightedModel:
    """The steady state and the chains of a model with classes."""

    def __init__(self, model: Model) -> None:
        assert model.classes is not None
        self.rates, self.services, self.weights = model.classes
        self.rate, self.others, self.load = model.rate, model.sizes, model.load
        by_phase = np.repeat(self.weights, [len(law.initial) for law in self.services])
        self.phase_weights = by_phase[reachable(model.service.generator, model.service.initial > 0)]

    def population(self) -> Population:
        """The number of jobs."""
        return _Population(self)

    def branching(self, degree: int, tol: float) -> Branching:
        """The equations of the mixed moments up to this degree."""
        require(4 * degree * EPS / (1 - self.load), tol, "a moment, at a load so near 1,")
        return self._branching(degree)

    @kept
    def _branching(self, degree: int) -> Branching:
        return Branching(self.rate, self.others, self.phase_weights, degree)

    @cached_property
    def spreads(self) -> tuple[float, Floats]:
        """As in `Branching.spreads`, at the highest degree that is cheap."""
        phases = len(self.phase_weights)
        cheap = (k for k in _DEGREES if how_many(phases, k + 1) <= _FEW_POLYNOMIALS)
        return self.branching(max(cheap, default=_DEGREES[0]), 1.0).spreads()

    @cached_property
    def decay(self) -> float:
        """The load, unless jobs of low weight pile up so far that it would truncate too low."""
        if len(self.phase_weights) > _MOST_IN_A_CHAIN or np.ptp(self.phase_weights) == 0:
            return self.load
        # Halving the spread is empirical. It lowers the first truncation, which must be confirmed.
        odds = self.spreads[0] / 2
        return max(self.load, min(odds / (1 + odds), 1 - 1e-15))

    def piles(self, question: Question) -> tuple[Floats, Floats]:
        """About how many more jobs gather in each phase behind a long, heavy job.

        Each adds so little to its sojourn that two truncations below the pile would agree. A given
        size sets the pile's height, which comes first. A given class or phase, which may be too
        rare for `spreads` to see, sets the scale of its tail, which comes second.
        """
        none = np.zeros(len(self.phase_weights))
        if question.size is None and question.phase is None and question.job_class is None:
            return none, none
        c, law = question.job_class or 0, self.others
        if question.size is None:
            size = longest_mean(own_law(self.services[c], question.phase))
        else:
            size = np.max(question.size, initial=0.0)
        lighter = np.maximum(self.weights[c] / self.phase_weights - 1, 0.0)
        held = law.initial @ phase_times(law) * lighter
        piles = np.minimum(self.rate * np.minimum(held, size), 1e14)
        return (none, piles) if question.size is None else (piles / (1 - self.load), none)

    def chain(self, rows: Counts, own_weight: float) -> tuple[Any, Floats]:
        """The jumps of the other jobs between these `rows`, and the speeds of the tagged job."""
        total = rows.counts @ self.phase_weights + own_weight
        total[total == 0] = 1.0
        return rows.jumps(self.rate, self.phase_weights / total[:, None]), own_weight / total

    @kept
    def truncated(self, cap: int) -> tuple[Counts, Floats]:
        """The counts of at most `cap` jobs, and their stationary law, which arrivals see."""
        check_phases(len(self.phase_weights), cap)
        rows = Counts.up_to(self.others, cap)
        return rows, stationary_by_levels(self.chain(rows, 0.0)[0], rows.levels)

    def by_count(self, cap: int) -> tuple[Floats, Floats]:
        """Each number of jobs up to `cap`, and its probability."""
        rows, law = self.truncated(cap)
        return by_count(rows.levels, law)


weighted_model = kept(WeightedModel)


class _Population(TruncatedPopulation):
    """Probabilities from the chain, and moments from the branching process."""

    def __init__(self, model: WeightedModel) -> None:
        super().__init__(Truncations(model.by_count, 1, model.decay, DEFAULT_TOL))
        self._model = model

    def _moment_about(self, k: int, centre: float) -> float:
        moments = self._model.branching(k, DEFAULT_TOL).binomial_moments()
        return float(binomial_weights(k, -centre) @ moments)
