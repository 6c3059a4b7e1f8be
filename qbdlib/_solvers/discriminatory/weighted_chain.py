"""The chain of the number of jobs in each phase, when jobs share a server by weight.

With nᵢ jobs of the weight gᵢ, each of those is served at the speed gᵢ / Σ gⱼ nⱼ. This is
discriminatory processor sharing (Kleinrock 1967), as a chain in the manner of Núñez Queija (1999).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import EPS, Floats, Integers
from ..._models.classes import own_law
from ..._models.model import Model, kept
from ..._results.geometric import binomial_weights
from ..._results.population import Population
from ..._results.question import DEFAULT_TOL, Question, require
from ...laws._phase_type import longest_mean, phase_times
from ...numerics.markov._counts import all_counts, how_many
from ...numerics.markov._elimination import reachable
from ...numerics.markov._qbd import stationary_by_levels
from ...numerics.markov._resolvent import steady_weights
from ...numerics.markov._sparse import without_diagonal
from ..chain.tagged_job import START_NOISE, TaggedJob, check_phases, phase_moves
from ..chain.truncation import TruncatedPopulation, Truncations, by_count
from ..chain.two_phase_grid import Plane
from .moment_equations import Branching

# With more phases than this no chain fits, at any load.
_MOST_IN_A_CHAIN = 40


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
        degree = max(k for k in range(2, 9) if k == 2 or how_many(phases, k + 1) <= 500)
        return self.branching(degree, 1.0).spreads()

    @cached_property
    def decay(self) -> float:
        """The load, unless jobs of low weight pile up so far that it would truncate too low."""
        if len(self.phase_weights) > _MOST_IN_A_CHAIN or np.ptp(self.phase_weights) == 0:
            return self.load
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

    def _chain(self, cap: int, own_weight: float) -> tuple[Any, Floats, Integers]:
        """The jumps of at most `cap` other jobs, the tagged job's speeds, and the levels."""
        check_phases(len(self.phase_weights), cap)
        counts = all_counts(len(self.phase_weights), cap)
        levels, total = counts.sum(axis=1), counts @ self.phase_weights + own_weight
        total[total == 0] = 1.0
        arrivals = self.rate * (levels < cap)
        jumps = phase_moves(counts, self.others, arrivals, self.phase_weights / total[:, None])
        return jumps, own_weight / total, levels

    @kept
    def _law(self, cap: int) -> tuple[Integers, Floats]:
        """The level of each state, and the stationary law, which Poisson arrivals see."""
        jumps, _, levels = self._chain(cap, 0.0)
        return levels, stationary_by_levels(jumps, levels)

    def by_count(self, cap: int) -> tuple[Floats, Floats]:
        """Each number of jobs up to `cap`, and its probability."""
        return by_count(*self._law(cap))

    def job(self, cap: int, weight: float, present: int | None) -> TaggedJob:
        """A job with this weight, among at most `cap` others."""
        jumps, speeds, levels = self._chain(cap, weight)
        law = self._law(cap)[1]
        flows = _finding(present, levels, law)

        def error_bound() -> float:
            # A busy period from the top lasts no longer than its work over the spare capacity.
            emptying = (cap + 1) * longest_mean(self.others) / (1 - self.load)
            overflows = self.rate * law[levels == cap].sum()
            return 2 * overflows * emptying / flows.sum() + START_NOISE

        return TaggedJob.on_states(jumps, speeds, flows, levels, error_bound)

    def graded_jobs(
        self, points: int, present: int | None, own_phases: int, scales: Floats
    ) -> Callable[[float], TaggedJob]:
        """`job` for each weight, with the counts of one or two phases on grids."""
        weights, rate = self.phase_weights, self.rate
        plane = Plane(self.others, scales, (present or 0) + 1, points, own_phases=own_phases)

        def chain(own_weight: float) -> tuple[Any, Floats]:
            total = plane.counts @ weights + own_weight
            total[total == 0] = 1.0
            jumps = rate * plane.arrivals() + sum(plane.services(weights / total[:, None]))
            return without_diagonal(jumps), own_weight / total

        law = steady_weights(chain(0.0)[0], likely=0)
        flows = _finding(present, plane.levels, law)
        return lambda weight: TaggedJob.on_states(*chain(weight), flows, plane.levels)


weighted_model = kept(WeightedModel)


def _finding(present: int | None, levels: Integers, law: Floats) -> Floats:
    """The part of `law` with `present` jobs. A lone state needs no weight, which may underflow."""
    if present is None:
        return law
    chosen = levels == present
    return chosen * (1.0 if chosen.sum() == 1 else law)


class _Population(TruncatedPopulation):
    """Probabilities from the chain, and moments from the branching process."""

    def __init__(self, model: WeightedModel) -> None:
        super().__init__(Truncations(model.by_count, 1, model.decay, DEFAULT_TOL))
        self._model = model

    def _moment_about(self, k: int, centre: float) -> float:
        moments = self._model.branching(k, DEFAULT_TOL).binomial_moments()
        return float(binomial_weights(k, -centre) @ moments)
