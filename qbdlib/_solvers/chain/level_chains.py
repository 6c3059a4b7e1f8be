"""The chain G* that a tagged job sees in a level-dependent queue (Núñez Queija 1999, Section 3)."""

import numpy as np

from ..._results.question import Question
from .level_generator import states_by_level
from .level_steady_state import LevelModel
from .tagged_chains import TaggedChains
from .tagged_job import TaggedJob, check_size


class LevelChains(TaggedChains):
    """The job of this question, in the queue `model`."""

    def __init__(self, model: LevelModel, question: Question) -> None:
        super().__init__(question)
        self._model, self._given = model, (question.present, question.phase)
        self.laws, self.has_grids = [(1.0, model.law)], model.has_grids
        self.base, self.decay = model.base(question.present), model.decay

    def jobs(self, cap: int) -> list[TaggedJob]:
        model = self._model
        check_size(states_by_level(model.levels, cap, len(model.law.initial), 1), self.own_phases)
        return [model.job(cap, *self._given)]

    def grid_jobs(self, points: int) -> list[TaggedJob]:
        return [self._model.graded_job(points, *self._given)]

    def rates(self) -> tuple[float, float]:
        levels, law = self._model.levels, self._model.law
        capacity = np.concatenate([level.capacities for level in levels]).max()
        arrival = np.concatenate([level.arrivals for level in levels]).max()
        change = -np.concatenate([level.environment.diagonal() for level in levels]).min()
        return arrival - capacity * law.generator.min() + change, capacity * law.exit_rates.max()
