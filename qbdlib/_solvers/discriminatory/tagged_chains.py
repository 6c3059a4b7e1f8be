"""The chain of a tagged job under discriminatory sharing (Núñez Queija 1999, Section 8.2)."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._base import Floats, kept
from ..._models.classes import own_law
from ...laws._phase_type import longest_mean
from ...numerics.markov._resolvent import steady_weights
from ..chain.counts import Counts
from ..chain.small_tail import REACH
from ..chain.tagged_chains import TaggedChains
from ..chain.tagged_job import START_NOISE, TaggedJob, check_phases
from ..chain.two_phase_grid import FOLDS, plane_for
from ..method import Problem
from .weighted_chain import weighted_model


class WeightedChains(TaggedChains):
    """One chain for each class that the job may belong to, which have these `weights`."""

    def __init__(self, x: Problem) -> None:
        model, question = weighted_model(x.model), x.question
        super().__init__(question)
        shares = model.rates / model.rate
        if question.job_class is not None:
            shares = np.eye(1, len(shares), question.job_class)[0]
        elif self.sized:  # the weights are equal, so any class will do
            shares = np.eye(1, len(shares))[0]
        self.shares, classes = shares, np.flatnonzero(shares).tolist()
        self.laws = [(shares[c], own_law(model.services[c], question.phase)) for c in classes]
        self._model, self.weights = model, model.weights[classes]
        self.has_grids = len(model.phase_weights) <= 2
        self._piles, self._spreads = model.piles(question)
        # Half as much again covers the spread of the pile about its mean.
        self.base = (question.present or 0) + 1 + int(1.5 * self._piles.sum())

    @cached_property
    def decay(self) -> float:  # type: ignore[override]
        """That of the queue, or of the pile behind a job in a given phase if that is slower."""
        return max(self._model.decay, self._spreads.max() / (1 + self._spreads.max()))

    def jobs(self, cap: int) -> list[TaggedJob]:
        model = self._model
        check_phases(len(model.phase_weights), cap, self.own_phases)
        rows, law = model.truncated(cap)
        flows = self._finding(rows, law)

        def error_bound() -> float:
            # A busy period from the top lasts no longer than its work over the spare capacity.
            emptying = (cap + 1) * longest_mean(model.others) / (1 - model.load)
            overflows = model.rate * law[rows.levels == cap].sum()
            return 2 * overflows * emptying / flows.sum() + START_NOISE

        return self._jobs(rows, flows, error_bound)

    def grid_jobs(self, points: int, stretch: float = 1.0) -> list[TaggedJob]:
        model, exact = self._model, (self.question.present or 0) + 1
        scales = 1 + np.maximum(model.spreads[1], self._spreads) + self._piles / FOLDS
        plane = plane_for(model.others, stretch * scales, exact, points, 1, self.own_phases)
        law = steady_weights(model.chain(plane, 0.0)[0], likely=0)
        return self._jobs(plane, self._finding(plane, law))

    def _jobs(self, rows: Counts, flows: Floats, error_bound: Any = None) -> list[TaggedJob]:
        chains = (self._model.chain(rows, weight) for weight in self.weights)
        return [TaggedJob.on_states(*chain, flows, rows.levels, error_bound) for chain in chains]

    def _finding(self, rows: Counts, law: Floats) -> Floats:
        """What the job finds of `law`. A lone state needs no weight, which may underflow."""
        if self.question.present is None:
            return law
        chosen = rows.levels == self.question.present
        return chosen * (1.0 if chosen.sum() == 1 else law)

    def deep_grid_jobs(self, points: int) -> list[TaggedJob]:
        return self.grid_jobs(points, max(REACH * points / (FOLDS + points), 1.0))

    def polynomial_jobs(self, order: int) -> list[TaggedJob]:
        """The job on the polynomials that this moment needs, in place of states."""
        branching = self._model.branching(order, self.question.tol)
        return [branching.job(weight) for weight in self.weights]

    def rates(self) -> tuple[float, float]:
        fastest = self._model.rate - min(law.generator.min() for law in self._model.services)
        return fastest, max(law.exit_rates.max() for _, law in self.laws)


weighted_chains = kept(WeightedChains)
