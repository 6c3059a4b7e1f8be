"""A queue that is solved by projection, and the results that it returns."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._base import Floats
from ..._results.population import Population
from ..._results.question import Question, first_answer
from ..._results.sojourn import Sojourn
from ...laws import PhaseType
from ...laws._phase_type import restricted
from .ladder import Ladder, Need, Resolution
from .levels import Levels
from .sojourn import JobClass, Jobs, ProjectedGivenSize, ProjectedSojourn

# Each further digit needs several more degrees, and the cost grows as a high power of the degree.
DEFAULT_TOL = 1e-4


class Projection:
    """A stable queue with these `levels`, whose sizes have this `law`.

    The jobs share equally, or in proportion to the `weights` of their phases. Each result is
    within its tolerance or raises, unless a `degree` is given: that shows how the method converges.
    """

    def __init__(
        self,
        levels: Levels,
        law: PhaseType,
        weights: Floats | None = None,
        *,
        degree: int | None = None,
    ) -> None:
        self._law = restricted(law)
        self._ladder = Ladder(levels, self._law, weights, degree)

    def population(self, tol: float = DEFAULT_TOL) -> Population:
        """The number of jobs present at a random time."""
        return ProjectedPopulation(self._ladder, tol)

    def sojourn(
        self,
        question: Question,
        classes: Sequence[JobClass] | None = None,
        height: int = 0,
    ) -> Sojourn:
        """The sojourn of an accepted job. The question's `phase` is that of the environment.

        With weights, the job is one of `classes`, and others may pile up behind it to `height`.
        """
        question = question.relaxed(DEFAULT_TOL)
        law = ProjectedSojourn if question.size is None else ProjectedGivenSize
        own = classes or [JobClass(1.0, 1.0, self._law)]
        return law(question, Jobs(question, self._ladder, own, height))

    def blocking_probability(self, tol: float = DEFAULT_TOL) -> float:
        """The fraction of the arrivals that are lost."""

        def fraction(at: Resolution) -> float:
            accepted, blocked = self._ladder.steady_state(at).flows()
            return blocked / (accepted + blocked)

        def residual(at: Resolution) -> float:
            chain, offered = self._ladder.chain(at), sum(self._ladder.steady_state(at).flows())
            losses = chain.function(rates.blocked / offered for rates in chain.rates)
            return self._ladder.steady_error(at, losses)

        settled = self._ladder.probabilities(fraction, tol, Need(), residual)
        return float(np.clip(settled[0], 0.0, 1.0))

    def by_level(self, count: int, after_arrival: bool, tol: float = DEFAULT_TOL) -> Floats:
        """The probabilities of the first `count` levels in each state, one level after another.

        They are those at a random time, or those that an accepted job finds and leaves behind.
        """
        levels = self._ladder.levels

        def cells(at: Resolution) -> Floats:
            law = self._ladder.steady_state(at)
            rows = law.joint[:count]
            if after_arrival:
                accepted = law.flows()[0]
                rows = [row @ levels.at(k).up / accepted for k, row in enumerate(rows)]
            return np.concatenate([np.empty(0), *rows])

        exact = count if levels.beyond == "same" else min(count, levels.top)
        return np.clip(self._ladder.probabilities(cells, tol, Need(exact)), 0.0, 1.0)


class ProjectedPopulation(Population):
    """Probabilities are within `tol`, and moments within `tol` of their size."""

    def __init__(self, ladder: Ladder, tol: float) -> None:
        self._ladder, self._tol = ladder, tol

    def _pmf(self, n: Floats) -> Floats:
        return self._settled(lambda law: law.at_least(n) - law.at_least(n + 1))

    def _at_least(self, n: Floats) -> Floats:
        return self._settled(lambda law: law.at_least(n))

    def _settled(self, read: Callable[[Any], Floats]) -> Floats:
        ladder = self._ladder
        return ladder.probabilities(lambda at: read(ladder.steady_state(at)), self._tol, Need())

    def _moment_about(self, k: int, centre: float) -> float:
        def answer(at: Resolution) -> Floats:
            moment = self._ladder.moment
            return np.array([moment(at, k, centre), np.sqrt(moment(at, k + 1))])

        residual = partial(self._ladder.moment_error, k)
        return self._ladder.settle(answer, abs, self._tol, Need(power=k + 1), residual)[0]


class ExactOrProjected(Population):
    """The population that `exact` makes, or where that refuses, the one of a `projection`."""

    def __init__(
        self, exact: Callable[[], Population], projection: Callable[[], Projection]
    ) -> None:
        self._make, self._projection = exact, projection

    @cached_property
    def _exact(self) -> Population:
        return self._make()

    def _ask(self, call: Callable[[Population], Any]) -> Any:
        return first_answer(
            lambda: call(self._exact), lambda: call(self._projection().population())
        )

    def _pmf(self, n: Floats) -> Floats:
        return self._ask(lambda law: law.pmf(n))

    def _at_least(self, n: Floats) -> Floats:
        return self._ask(lambda law: law.sf(n - 1))

    def _moment_about(self, k: int, centre: float) -> float:
        return self._ask(lambda law: law._moment_about(k, centre))
