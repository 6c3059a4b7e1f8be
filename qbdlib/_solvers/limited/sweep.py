"""Linear solves for a job that follows its place in the buffer and the number of jobs behind it.

That chain is a plane, and a general factorization of it fills in. But the jobs ahead only get
fewer and those behind only more, so one sweep across the plane solves it, with no subtraction.
It is block back-substitution, in an order that is ours.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..._base import EPS, Integers
from ...numerics.markov._elimination import occupation_times
from ...numerics.markov._resolvent import Resolvent

# A job crosses each strip in a few steps, so by this many for each strip the wait has passed.
STEPS_PER_STRIP = 8


@dataclass(frozen=True, eq=False)
class Plane:
    """The states of a chain with these `jumps`: those in service first, then the waiting ones.

    The waiting states lie in blocks of one `width`, for each pair of numbers ahead and behind. The
    blocks between two `edges` lead only to earlier states. At those marked `last`, no job can join.
    """

    jumps: Any
    edges: Integers
    width: int
    last: Any

    @cached_property
    def strips(self) -> list[tuple[slice, Any, Any]]:
        """The states between each two edges, their jumps, and which of their blocks are last."""
        blocks = pairwise((self.edges - self.edges[0]) // self.width)
        parts = zip(pairwise(self.edges), blocks, strict=True)
        return [(slice(*a), self.jumps[slice(*a)], self.last[slice(*b)]) for a, b in parts]


class Sweep:
    """Solves what a `Resolvent` does, if `killing` is the same in every waiting state."""

    def __init__(self, plane: Plane, killing: Any, accuracy: float = EPS) -> None:
        self._plane, self._killing, self._accuracy = plane, killing, accuracy
        self._times = [self._block_times(i) for i in (plane.last.argmin(), plane.last.argmax())]

    @cached_property
    def _serving(self) -> Resolvent:
        served = slice(self._plane.edges[0])
        return Resolvent(self._plane.jumps[served, served], self._killing[served], self._accuracy)

    @property
    def noise(self) -> float:
        """The relative error of a solution."""
        return self._serving.noise + 4 * EPS * len(self._plane.edges) ** 0.5

    def __call__(self, right: Any) -> Any:
        x, served = np.zeros(len(right), self._killing.dtype), slice(self._plane.edges[0])
        x[served] = self._serving(right[served])
        return self.complete(x, right)

    def complete(self, x: Any, right: Any) -> Any:
        """Fill in the waiting states of `x`, which must be 0 there."""
        plane = self._plane
        for states, jumps, last in plane.strips:
            known = (right[states] + jumps @ x).reshape(-1, plane.width)
            solved = known @ self._times[0]
            solved[last] = known[last] @ self._times[1]
            x[states] = solved.ravel()
        return x

    def _block_times(self, block: Any) -> Any:
        first = self._plane.edges[0] + block * self._plane.width
        states = slice(first, first + self._plane.width)
        rows = self._plane.jumps[states]
        exits = rows[:, :first].sum(axis=1) + self._killing[states]
        return occupation_times(rows[:, states].toarray(), exits).T
