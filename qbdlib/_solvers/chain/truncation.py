"""Finite stand-ins for an unbounded queue, refined until the answer meets the tolerance.

Two truncations that both miss a rare event agree, so agreement alone is no evidence. The first
height therefore comes from the untruncated queue. It lies past every level at which the rates still
change and past the number that the job finds, by a depth at which the tail is negligible given any
phase (see `Powers.envelope`). From there, the change between two heights estimates the error.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np

from ..._base import Floats, Integers, kept, sums_by
from ..._errors import ConvergenceError
from ..._results.population import TabulatedPopulation
from ..._results.question import first_answer

Solver = TypeVar("Solver")

# Numbers, from one of the solvers.
Answer = Callable[[Any], Any]
# Each height is an eighth more than the last, so this many reach 15 times as high as the first.
_MAX_CAPS = 24
# A faster decay counts as this one, so that no truncation rests on a level or two.
LEAST_DECAY = 1e-3
# The numbers of nodes in a panel of ever finer grids. Each gives a digit more at least.
_POINTS = (5, 6, 8, 11, 16, 22, 32, 45)
# A grid gives about a digit for each node in a panel, and from this many nodes on far more.
_AMPLE_POINTS = 11
# From this decay on, a truncated chain has more levels than a grid has nodes.
SLOW_DECAY = 0.9


class Refinement(Generic[Solver]):
    """Ever finer solvers for one question.

    `build(count)` makes one of them, and raises `TooLargeError` when the count is too high.
    """

    _unit = ""

    def __init__(self, build: Callable[[int], Solver], tol: float) -> None:
        self._build, self._tol = build, tol

    def settle(self, answer: Answer, scale: Any = abs, tol: float = 0.0, order: int = 0) -> Any:
        """The answer at the first count where it is within tol × scale of that at the one before.

        ``scale(answer)`` is the unit of the error. If the answer is a moment, `order` says which.
        """
        return self._settled(answer, scale, tol or self._tol, order)[0]

    def solver(self, answer: Answer) -> Solver:
        """The solver at which that answer settles."""
        return self._at(self._settled(answer, abs, self._tol, 0)[1])

    def first(self, answer: Answer, enough: Callable[[Any], bool]) -> Any:
        """The answer at the first count where it is `enough` by its own account."""
        for count in self._counts(self._tol, 0):
            values = answer(self._at(count))
            if enough(values):
                break
        return values

    def _counts(self, tol: float, order: int) -> list[int]:
        """The counts to try, in turn. If there is only one, its solver needs no check."""
        raise NotImplementedError

    @kept
    def _at(self, count: int) -> Solver:
        return self._build(count)

    def _settled(self, answer: Answer, scale: Any, tol: float, order: int) -> tuple[Any, int]:
        counts, values = self._counts(tol, order), None
        if len(counts) == 1:
            return answer(self._at(counts[0])), counts[0]
        for lower, count in pairwise(counts):
            # The higher count goes first, so that a chain too large is refused before any work.
            higher = answer(self._at(count))
            values = answer(self._at(lower)) if values is None else values
            if np.all(np.abs(higher - values) <= tol / 2 * scale(higher)):
                return higher, count
            values = higher
        raise ConvergenceError(
            f"the answer still moves with the truncation at {count:,} {self._unit}",
            way_out="use a wider tol",
        )


class Truncations(Refinement[Solver]):
    """Chains that are truncated ever higher: `build(cap)` holds at most `cap` jobs.

    Past the level `base`, each level is about `decay` times as likely as the one before. Each cap
    is at least ten times less likely to be reached than the last, so the error that is left is a
    small part of the last change. A bounded queue has no `decay`, and is solved once at `base`.
    """

    _unit = "jobs"

    def __init__(
        self, build: Callable[[int], Solver], base: int, decay: float | None, tol: float
    ) -> None:
        super().__init__(build, tol)
        self._base, self.decay = base, decay

    def _counts(self, tol: float, order: int) -> list[int]:
        if self.decay is None:
            return [self._base]
        decade = math.log(0.1) / math.log(max(self.decay, LEAST_DECAY))
        # The tail is first tol / 100. The terms of moment k peak within k decades.
        depths = [math.ceil(decade * max(2 - math.log10(tol), order))]
        while len(depths) < _MAX_CAPS:
            depths.append(depths[-1] + math.ceil(max(decade, depths[-1] / 8)))
        return [self._base + depth for depth in depths]


class Grids(Refinement[Solver]):
    """`build(points)` is on a `Grid`, which reaches any height but is no Markov chain."""

    _unit = "nodes in a panel"

    def _counts(self, tol: float, order: int) -> list[int]:
        return [count for count in _POINTS if count + 0.5 >= min(-math.log10(tol), _AMPLE_POINTS)]


class ByOrder(Refinement[Solver]):
    """`build(k)` is known to be fine enough for moment k, and `build(0)` for probabilities."""

    def _counts(self, tol: float, order: int) -> list[int]:
        return [order]


def settle_either(plain: Truncations[Any], grids: Any, answer: Any, order: int = 0) -> Any:
    """`settle` on `grids`, if any, for a long backlog, else on truncations. Either takes over."""
    routes = [plain, grids] if (plain.decay or 0) <= SLOW_DECAY else [grids, plain]
    return first_answer(*(partial(route.settle, answer, order=order) for route in routes if route))


def absolute(values: Any) -> float:
    """The scale of a probability."""
    return 1.0


class TruncatedPopulation(TabulatedPopulation):
    """The population of an unbounded queue.

    Each solver is a list of numbers of jobs and their weights. The `grids` serve only moments.
    """

    def __init__(self, truncations: Truncations[Any], grids: Grids[Any] | None = None) -> None:
        self._truncations, self._grids = truncations, grids

    @cached_property
    def _table(self) -> Floats:  # type: ignore[override]
        """From a truncation that is high enough for the mean, and so for every probability.

        Two truncations cannot be compared at a count past them both, where each gives 0.
        """
        return self._truncations.solver(lambda law: law[0] @ law[1])[1]

    def _moment_about(self, k: int, centre: float) -> float:
        return settle_either(
            self._truncations, self._grids, lambda law: (law[0] - centre) ** k @ law[1], k
        )


def by_count(levels: Integers, law: Floats) -> tuple[Floats, Floats]:
    """Each number of jobs and its probability, from the level and probability of each state."""
    table = sums_by(levels, law)
    return np.arange(len(table), dtype=float), table
