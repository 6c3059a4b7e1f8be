"""The method "Markov chain", which every queue that can describe its tagged job shares.

The other jobs move by a generator G*, the job is served at the speeds R, and it starts with the law
that an accepted job finds (Núñez Queija 1999, Section 3). A queue supplies those three on ever
higher truncations or finer grids. The equations are in `by_resolvent`, and the test that ends the
refinement is in `truncation`.
"""

import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..._results.delegating import Delegating
from ..._results.question import Question, Verb, first_answer
from ..._results.sojourn import Sojourn, with_mean
from ...laws import PhaseType
from .absorption import AbsorbedSojourn, AbsorptionTime
from .given_size import GivenSize, SojournGivenSize
from .small_tail import DeepGrids, SmallTail, SmallTailSojourn
from .tagged_job import TaggedJob
from .truncation import SLOW_DECAY, ByOrder, Grids, Refinement, Truncations

# The values of `Question.method` that pick a solver for any such chain.
SOLVERS = ("krylov", "uniformization")

Jobs = Callable[[int], Sequence[TaggedJob]]


class TaggedChains:
    """The chains that the job of one question may see. A queue's subclass builds them.

    `laws` holds the probability and the size law of each class that the job may belong to, and
    a list of jobs has one for each. `base` and `decay` are as in `Truncations`.
    """

    laws: Sequence[tuple[float, PhaseType]]
    base: int
    decay: float | None
    has_grids = False

    def __init__(self, question: Question) -> None:
        self.question, self.sized = question, question.size is not None

    def sojourn(self) -> Sojourn:
        """The result, from truncations or grids. If the smaller refuses, the other takes over."""
        return _FirstAnswer(self)

    def refinements(self, verb: Verb) -> list[Callable[[], Sojourn]]:
        """Grids have negative rates, which only the Krylov method takes.

        Bounds, and the tail given the size, need a true Markov chain.
        """
        ways, decay = [self.by_truncations, self.by_grids], self.decay or 0.0
        usable = verb in Verb.ALGEBRA or (verb == Verb.TAIL and not self.sized)
        if verb == Verb.SMALL_TAIL:
            # Its truncations are twice as high, as if the decay were the square root.
            ways, decay = [self.small_tail_by_truncations, self.small_tail_by_grids], decay**0.5
            usable = self.own_phases == 1
        if not (usable and self.has_grids and self.question.method in ("auto", "krylov")):
            return ways[:1]
        return ways[::-1] if decay > SLOW_DECAY else ways

    def jobs(self, cap: int) -> Sequence[TaggedJob]:
        """The job in the queue that is truncated at `cap`."""
        raise NotImplementedError

    def grid_jobs(self, points: int) -> Sequence[TaggedJob]:
        """The job with the high levels on a grid, if the queue `has_grids`."""
        raise NotImplementedError

    def deep_grid_jobs(self, points: int) -> Sequence[TaggedJob]:
        """`grid_jobs`, on a grid that reaches as far as `DeepGrids` says."""
        return self.grid_jobs(points)

    def rates(self) -> tuple[float, float]:
        """The fastest rate of any event, and the fastest at which the job can finish."""
        raise NotImplementedError

    @property
    def own_phases(self) -> int:
        """The number of states that the job's own size adds to each state of the others."""
        return 1 if self.sized else max(len(law.initial) for _, law in self.laws)

    def by_truncations(self) -> Sojourn:
        """The result from ever higher truncations."""
        build = partial(self._solver, self.jobs)
        return self._result(Truncations(build, self.base, self.decay, self.question.tol))

    def by_grids(self) -> Sojourn:
        """The result from ever finer grids."""
        return self._result(Grids(partial(self._solver, self.grid_jobs), self.question.tol))

    def by_order(self, jobs: Jobs) -> Sojourn:
        """The result from ``jobs(k)``, which needs no refinement for moment k."""
        return self._result(ByOrder(partial(self._solver, jobs), self.question.tol))

    def small_tail_by_truncations(self) -> Sojourn:
        """Small tails, from truncations that are as high as each needs."""
        build = partial(self._small_tails, self.jobs)
        return self._small_result(Truncations(build, self.base, self.decay, self.question.tol))

    def small_tail_by_grids(self) -> Sojourn:
        """Small tails, from grids, of which the finer also reach higher."""
        build = partial(self._small_tails, self.deep_grid_jobs)
        return self._small_result(DeepGrids(build, self.question.tol))

    def _small_tails(self, jobs: Jobs, count: int) -> Any:
        pairs = zip(self.laws, jobs(count), strict=True)
        return [(share, SmallTail(job, law)) for (share, law), job in pairs]

    def _small_result(self, chains: Refinement[Any]) -> Sojourn:
        return SmallTailSojourn(self.question, self.rates()[0], chains)

    def _solver(self, jobs: Jobs, count: int) -> Any:
        tol, method = self.question.tol, self.question.method
        if self.sized:
            return GivenSize(jobs(count)[0], tol)
        pairs = zip(self.laws, jobs(count), strict=True)
        return [(share, AbsorptionTime(job, law, tol, method)) for (share, law), job in pairs]

    def _result(self, chains: Refinement[Any]) -> Sojourn:
        if self.sized:
            return SojournGivenSize(self.question, chains)
        return AbsorbedSojourn(self.question, *self.rates(), chains)


class _FirstAnswer(Delegating):
    """The answer of the first of the `refinements` that does not refuse."""

    def __init__(self, chains: TaggedChains) -> None:
        super().__init__(chains.question)
        self._chains = chains
        self._results: dict[Callable[[], Sojourn], Sojourn] = {}

    def _ask(self, verb: Verb, call: str, *arguments: Any) -> Any:
        def ask(way: Callable[[], Sojourn]) -> Any:
            if way not in self._results:
                # A strong reference would make a cycle, and keep large factors alive.
                mean = self._routed_mean or partial(Sojourn.mean, weakref.proxy(self))
                self._results[way] = with_mean(way(), mean)
            return getattr(self._results[way], call)(*arguments)

        return first_answer(*(partial(ask, way) for way in self._chains.refinements(verb)))
