"""The chain G* that a tagged job sees in a level-dependent queue (Núñez Queija 1999, Section 3)."""

import numpy as np

from ..._results.question import Question
from .level_generator import LevelChain, states_by_level
from .level_steady_state import LevelModel
from .tagged_chains import TaggedChains
from .tagged_job import START_NOISE, TaggedJob, check_size


class LevelChains(TaggedChains):
    """The job of this question, in the queue `model`."""

    def __init__(self, model: LevelModel, question: Question) -> None:
        super().__init__(question)
        self._model = model
        self.laws, self.has_grids = [(1.0, model.law)], model.has_grids
        self.base, self.decay = model.base(question.present), model.decay

    def jobs(self, cap: int) -> list[TaggedJob]:
        model = self._model
        check_size(states_by_level(model.levels, cap, len(model.law.initial), 1), self.own_phases)
        chain = model.chain(cap, 1)
        chosen = self._chosen(chain)
        # A start in one given state needs no steady state to be possible.
        flows = chosen * (1.0 if chosen.sum() == 1 else model.starts(cap))

        def error_bound() -> float:
            if chosen.sum() == 1:
                return 0.0
            # The condition magnifies the steady state's error by the inverse of its probability.
            magnified = 2 * model.chain(cap).accepted.max() / flows.sum()
            return magnified * model.truncation_error(cap) + START_NOISE

        bound = None if model.decay is None else error_bound
        return [TaggedJob.on_states(chain.jumps, chain.speeds, flows, chain.levels, bound)]

    def grid_jobs(self, points: int) -> list[TaggedJob]:
        chain, starts = self._model.on_grid(points, self.question.present or 0)
        chosen = self._chosen(chain)
        flows = chosen * (1.0 if chosen.sum() == 1 else starts)
        return [TaggedJob.on_states(chain.jumps, chain.speeds, flows, chain.levels)]

    def _chosen(self, chain: LevelChain) -> np.ndarray:
        """A mask of the states in which the job can start, given what it finds."""
        chosen = np.ones(len(chain.levels), dtype=bool)
        if self.question.present is not None:
            chosen &= chain.levels == self.question.present + 1
        if self.question.phase is not None:
            chosen &= chain.phases == self.question.phase
        return chosen

    def rates(self) -> tuple[float, float]:
        levels, law = self._model.levels, self._model.law
        capacity = np.concatenate([level.capacities for level in levels]).max()
        arrival = np.concatenate([level.arrivals for level in levels]).max()
        change = -np.concatenate([level.environment.diagonal() for level in levels]).min()
        return arrival - capacity * law.generator.min() + change, capacity * law.exit_rates.max()
