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

from ..._base import kept
from ..._results.question import Question, Verb, first_answer
from ..._results.sojourn import Delegating, Sojourn, with_mean
from ...laws import PhaseType
from .absorption import AbsorbedSojourn, AbsorptionTime
from .given_size import GivenSize, SojournGivenSize
from .small_tail import DeepGrids, SmallTail, SmallTailSojourn
from .tagged_job import TaggedJob
from .truncation import SLOW_DECAY, ByOrder, Grids, Refinement, Truncations

# The values of `Question.method` that pick a solver for any such chain.
SOLVERS = ("krylov", "uniformization")

Jobs = Callable[[int], Sequence[TaggedJob]]

# `TaggedChains.truncations` or `TaggedChains.grids`.
Way = Callable[[bool], Refinement[Any]]


class TaggedChains:
    """The chains that the job of one question may see. A queue's subclass builds them.

    `laws` holds the probability and the size law of each class that the job may belong to, and
    a list of jobs has one for each. `base` and `decay` are as in `Truncations`.
    """

    laws: Sequence[tuple[float, PhaseType]]
    base: int
    decay: float | None = None
    has_grids = False

    def __init__(self, question: Question) -> None:
        self.question, self.sized = question, question.size is not None

    def refinements(self, verb: Verb) -> list[Way]:
        """The ways that serve this verb, with the smaller first.

        Grids have negative rates, which only the Krylov method takes. Bounds, and the tail given
        the size, need a true Markov chain.
        """
        usable, decay = verb in Verb.ALGEBRA or (verb == Verb.TAIL and not self.sized), self.decay
        if verb == Verb.SMALL_TAIL:
            # Its truncations are twice as high, as if the decay were the square root.
            usable, decay = self.own_phases == 1, decay and decay**0.5
        ways: list[Way] = [self.truncations, self.grids]
        if not (usable and self.has_grids and self.question.method in ("auto", "krylov")):
            return ways[:1]
        return ways[::-1] if (decay or 0.0) > SLOW_DECAY else ways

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

    def truncations(self, small: bool) -> Refinement[Any]:
        """The solvers on ever higher truncations, which may be for `small` tails."""
        build = partial(self._solver, self.jobs, small)
        return Truncations(build, self.base, self.decay, self.question.tol)

    def grids(self, small: bool) -> Refinement[Any]:
        """The solvers on ever finer grids. For small tails the finer also reach higher."""
        kind, jobs = (DeepGrids, self.deep_grid_jobs) if small else (Grids, self.grid_jobs)
        return kind(partial(self._solver, jobs, small), self.question.tol)

    def by_order(self, jobs: Jobs) -> Sojourn:
        """The result from ``jobs(k)``, which needs no refinement for moment k."""
        return self.result(ByOrder(partial(self._solver, jobs, False), self.question.tol), False)

    def result(self, chains: Refinement[Any], small: bool) -> Sojourn:
        """The law from these solvers."""
        if small:
            return SmallTailSojourn(self.question, self.rates()[0], chains)
        if self.sized:
            return SojournGivenSize(self.question, chains)
        return AbsorbedSojourn(self.question, *self.rates(), chains)

    def _solver(self, jobs: Jobs, small: bool, count: int) -> Any:
        tol, method = self.question.tol, self.question.method
        if self.sized:
            return GivenSize(jobs(count)[0], tol)
        kind: Any = SmallTail if small else partial(AbsorptionTime, tol=tol, method=method)
        pairs = zip(self.laws, jobs(count), strict=True)
        return [(share, kind(job.with_size(law))) for (share, law), job in pairs]


class ChainSojourn(Delegating):
    """The answer from the first of the `refinements` that does not refuse."""

    def __init__(self, chains: TaggedChains) -> None:
        super().__init__(chains.question)
        self._chains = chains

    def _ask(self, verb: Verb, call: str, *arguments: Any) -> Any:
        def ask(way: Way) -> Any:
            return getattr(self._result(way, verb == Verb.SMALL_TAIL), call)(*arguments)

        return first_answer(*(partial(ask, way) for way in self._chains.refinements(verb)))

    @kept
    def _result(self, way: Way, small: bool) -> Sojourn:
        # A strong reference would make a cycle, and keep large factors alive.
        mean = self._routed_mean or partial(Sojourn.mean, weakref.proxy(self))
        return with_mean(self._chains.result(way(small), small), mean)
