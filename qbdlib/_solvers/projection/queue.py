"""A queue that is solved by projection, and the results that it returns."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._base import Floats, kept
from ..._results.population import Population
from ..._results.question import Question
from ..._results.sojourn import Sojourn
from .ladder import Ladder, Need, Resolution
from .sojourn import JobClass, Jobs, ProjectedGivenSize, ProjectedSojourn

# Each further digit needs several more degrees, and the cost grows as a high power of the degree.
DEFAULT_TOL = 1e-4


class Projection(Ladder):
    """What can be asked of a queue that `has_projection`. All questions share its steady states.

    Each result is within its tolerance or raises, unless a `degree` is given: that shows how the
    method converges.
    """

    def population(self) -> Population:
        """The number of jobs present at a random time."""
        return ProjectedPopulation(self)

    def sojourn(
        self, question: Question, classes: Sequence[JobClass] = (), height: int = 0
    ) -> Sojourn:
        """The sojourn of an accepted job. The question's `phase` is that of the environment.

        With weights, the job is one of `classes`, and others may pile up behind it to `height`.
        """
        question = question.relaxed(DEFAULT_TOL)
        law = ProjectedSojourn if question.size is None else ProjectedGivenSize
        own = classes or [JobClass(1.0, 1.0, self._law)]
        return law(question, Jobs(question, self, own, height))

    def blocking_probability(self) -> float:
        """The fraction of the arrivals that are lost."""

        def fraction(at: Resolution) -> float:
            accepted, blocked = self.steady_state(at).flows()
            return blocked / (accepted + blocked)

        def residual(at: Resolution) -> float:
            chain, offered = self.chain(at), sum(self.steady_state(at).flows())
            losses = chain.function((x.arrivals - x.accepted) / offered for x in chain.rates)
            return self.steady_error(at, losses)

        settled = self.probabilities(fraction, DEFAULT_TOL, Need(), residual)
        return float(np.clip(settled[0], 0.0, 1.0))

    def by_level(self, count: int, after_arrival: bool) -> Floats:
        """The probabilities of the first `count` levels in each state, one level after another.

        They are those at a random time, or those that an accepted job finds and leaves behind.
        """

        def cells(at: Resolution) -> Floats:
            law = self.steady_state(at)
            rows = law.joint[:count]
            if after_arrival:
                accepted = law.flows()[0]
                rows = [row @ self.levels.at(k).rises() / accepted for k, row in enumerate(rows)]
            return np.concatenate([np.empty(0), *rows])

        exact = count if self.levels.beyond == "same" else min(count, self.levels.top)
        return np.clip(self.probabilities(cells, DEFAULT_TOL, Need(exact)), 0.0, 1.0)


projection = kept(Projection)


class ProjectedPopulation(Population):
    """Probabilities are within `DEFAULT_TOL`, and moments within that part of their size."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder

    def _pmf(self, n: Floats) -> Floats:
        return self._settled(lambda law: law.at_least(n) - law.at_least(n + 1))

    def _at_least(self, n: Floats) -> Floats:
        return self._settled(lambda law: law.at_least(n))

    def _settled(self, read: Callable[[Any], Floats]) -> Floats:
        ladder = self._ladder
        return ladder.probabilities(lambda at: read(ladder.steady_state(at)), DEFAULT_TOL, Need())

    def _moment_about(self, k: int, centre: float) -> float:
        def answer(at: Resolution) -> Floats:
            moment = self._ladder.moment
            return np.array([moment(at, k, centre), np.sqrt(moment(at, k + 1))])

        residual = partial(self._ladder.moment_error, k)
        return self._ladder.settle(answer, abs, DEFAULT_TOL, Need(power=k + 1), residual)[0]
