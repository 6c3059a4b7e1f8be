"""The steady state of a queue whose service rate is a birth-death process (Núñez Queija 1997).

The row πⱼ holds the probabilities of j jobs in each state of the environment. It has the
matrix-geometric form πⱼ = π₀ Rʲ of (3.1), and the spectral expansion πⱼ = Σₖ αₖ ψₖʲ vₖ of (3.3),
where the ψₖ are the roots of det T(z) below 1 and the vₖ are their null vectors.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ... import _checks as check
from ..._base import EPS, Floats, kept
from ..._models.model import Model
from ..._results.geometric import GeometricPopulation, SpectralTail, second_moment_error
from ...numerics.markov._elimination import birth_death_logs, closed_classes
from ...numerics.markov._qbd import MAX_PHASES, Blocks, level_weights
from ..chain.matrix_geometric import MatrixTail, QbdPowers, normalised
from .roots import fitted_weights, null_vectors, root_odds

POPULATION_METHODS = ("auto", "spectral", "matrix_geometric")
# The spectral expansion is kept without a comparison if its second moment is this far within the
# tolerance. The margin is empirical, and leaves room for the higher moments, which lose more.
_MARGIN = 10
# 400 MB of probabilities.
_MAX_ENTRIES = 50_000_000


class VaryingRate:
    """The solutions for a `BirthDeathEnvironment`, each made when it is first needed."""

    def __init__(self, model: Model) -> None:
        environment: Any = model.environment
        self.arrival_rate = environment.arrival_rate
        self.feedback_rates = environment.feedback_rates
        self.service_rates = environment.service_rates
        self.up_rates, self.down_rates = environment.up_rates, environment.down_rates
        # The arguments of the functions in `roots`.
        self.rates = self.arrival_rate, self.service_rates, self.up_rates, self.down_rates
        (visited,) = closed_classes(environment.moves)
        # The states that the environment keeps returning to.
        self._visited = slice(visited[0], visited[-1] + 1)
        steps = slice(visited[0], visited[-1])
        up, down = self.up_rates[steps], self.down_rates[steps]
        self._visited_rates = self.arrival_rate, self.service_rates[self._visited], up, down
        # The square roots of the environment's stationary law (2.1).
        self.root_law = np.zeros(len(self.service_rates))
        self.root_law[self._visited] = np.exp(birth_death_logs(up / down) / 2)
        self.mean_capacity = float(self.root_law**2 @ self.service_rates)

    def mean_sojourn(self, method: str, tol: float) -> float:
        """By Little's law."""
        population, throughput = self.population(method, tol), self.arrival_rate
        if levels := len(self.feedback_rates):
            throughput *= population.sf(levels - 1)
            throughput += self.feedback_rates @ population.pmf(np.arange(levels))
        return population.mean() / throughput

    def population(self, method: str, tol: float) -> GeometricPopulation:
        """By the solver that is named. With "auto", the spectral one unless its error is large."""
        if method != "auto":
            head, tail = self._spectral_form if method == "spectral" else self.matrix_form
            return GeometricPopulation(tail, head.sum(axis=1), tol)
        spectral = self.population("spectral", tol)
        if second_moment_error(spectral) <= tol / _MARGIN or len(self.service_rates) > MAX_PHASES:
            return spectral
        return min(spectral, self.population("matrix_geometric", tol), key=second_moment_error)

    @property
    def blocks(self) -> Blocks:
        """The blocks of (2.3) that lead down, sideways and up."""
        states = len(self.service_rates)
        way_out = "use method='spectral'"
        check.at_most("the number of environment states", states, MAX_PHASES, way_out)
        local = np.diag(self.up_rates, 1) + np.diag(self.down_rates, -1)
        return np.diag(self.service_rates), local, self.arrival_rate * np.eye(states)

    @cached_property
    def reduction(self) -> QbdPowers:
        """G and R."""
        return QbdPowers(self.blocks, self.root_law**2)

    @cached_property
    def matrix_form(self) -> tuple[Floats, MatrixTail]:
        """The levels under feedback, from (7.1), and the matrix-geometric rest."""
        levels, states = len(self.feedback_rates), len(self.service_rates)
        entries = levels * states**2
        check.at_most("len(feedback_rates) × states²", entries, _MAX_ENTRIES, "use fewer of either")
        down, local, up = self.blocks

        def blocks(k: int) -> Blocks:
            if k == levels:
                return down, local + up @ self.reduction.passage, up
            return down, local, self.feedback_rates[k] * np.eye(states)

        head, tail = normalised(level_weights(blocks, levels), self.reduction)
        return np.reshape(head, (levels, states)), tail

    @cached_property
    def odds(self) -> Floats:
        """z / (1 - z) for each root z below 1."""
        return root_odds(*self.rates)

    @cached_property
    def _spectral_form(self) -> tuple[Floats, SpectralTail]:
        """The expansion, fitted to the environment's law by (5.5) or to level J by Section 7."""
        rates, roots = self._visited_rates, self.root_law[self._visited]
        odds = self.odds if len(roots) == len(self.service_rates) else root_odds(*rates)
        head, target, growth = np.empty((0, len(odds))), roots, np.ones(len(odds))
        if len(self.feedback_rates):
            head, tail = self.matrix_form
            first = tail.first[self._visited]
            target = np.divide(first, roots, out=np.zeros(len(odds)), where=roots > 0)
            growth = 1 + odds
        weights, errors = fitted_weights(null_vectors(*rates, odds), roots, target, growth)
        total = head.sum() + weights.sum() if len(head) else 1.0
        slack = 1 - self.arrival_rate / self.mean_capacity
        return head / total, SpectralTail(weights / total, odds, errors, 4 * EPS / slack)


varying_rate = kept(VaryingRate)
