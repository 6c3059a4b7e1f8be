"""The transform of the sojourn behind an unbounded buffer, with no truncation and at any load.

A job that starts service with r jobs behind it has the transform u∞ + Gʳ (u₀ - u∞) from there on.
Here u∞ is for a server that stays saturated, and G is the discounted passage to one job fewer
waiting before the job leaves. Over the arrivals during a wait w, the mean of Gʳ is exp((D₀ + D₁ G)
w). The integral of that against the density of the wait solves a Sylvester equation.

The argument s is a matrix throughout. Of size 1 it gives a value of the transform, and as a Jordan
block it gives the power series at 0, and so the moments. The method is ours.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._base import EPS, Complexes, Floats, in_parts
from ...laws import PhaseType
from ...laws._phase_type import longest_mean, restricted
from ...numerics.markov._qbd import doubling_rounds, level_blocks, reduction_rounds
from .generator import LimitedServer
from .waiting import Age

# These counts of operations are empirical. They choose between this method and uniformization, and
# say when to refuse. Over the cube of a block: the buffer's G, a level below it, and the wait.
_REDUCTION, _ELIMINATION, _DOUBLING = 100, 6, 10
# What the interpreter adds for each level, and for each group of phases.
_PER_LEVEL, _PER_GROUP = 2e4, 5e5
# Points are solved together, which shares that overhead. These bound the memory of one batch, and
# the time between two steps of progress.
_BATCH_WORK, _BATCH_POINTS = 1e9, 128


class _Level(NamedTuple):
    """The blocks that lead from a level, and the rates at which the job starts and ends there."""

    down: Floats
    local: Floats
    up: Floats
    starts: Floats
    finish: Floats


class UnboundedTransform:
    """For the jobs that `age` counts, whether they wait or start at once."""

    def __init__(self, age: Age) -> None:
        server, law = age.steady.server, age.steady.server.law
        self._age, self._server, self._rate = age, server, server.fastest
        # A job never leaves the group of phases that it starts in, so each is solved on its own.
        count, groups = connected_components(sparse.csr_array(law.generator != 0))
        weights = np.bincount(groups, law.initial)
        self._laws = [
            (weights[i], restricted(law, law.initial / weights[i], groups == i))
            for i in range(count)
        ]
        # No mean time in the system is longer, from any state.
        self.longest = age.longest + longest_mean(law) / server.speeds[1:].min()

    def noise(self, time: float) -> float:
        """The error from rounding, which acts like a false rate of leaving, over so much time."""
        return EPS * (16 + 2 * self._rate * min(time, self.longest))

    def work(self, order: int = 0) -> float:
        """Roughly the operations for one point, or for the moments up to this order."""
        rows = np.diff(self._server.firsts[:-1]) * (order + 1.0) * len(self._server.quiet)
        levels = [len(own.initial) * rows for _, own in self._laws]
        cubes = sum(_REDUCTION * x[-1] ** 3 + _ELIMINATION * (x**3).sum() for x in levels)
        cubes += _DOUBLING * len(self._age.start) ** 3
        overhead = sum(_PER_LEVEL * len(x) + _PER_GROUP for x in levels)
        # A point is complex, and a complex product is four real ones.
        return float((cubes + overhead) * (1 if order else 4))

    def __call__(self, s: Complexes) -> Complexes:
        """The Laplace-Stieltjes transform."""
        size = min(1 + int(_BATCH_WORK / self.work()), _BATCH_POINTS)
        return in_parts(lambda z: self._at(z[:, None, None])[:, 0], s, size, "transform")

    def moment(self, k: int) -> float:
        """The k-th moment."""
        series = self._at(-np.eye(k + 1, k=1)[None] / self.longest)[0]
        return float(series[k] * math.factorial(k) * self.longest**k)

    def _at(self, s: Any) -> Any:
        """The first row of the transform at each of these matrices."""
        age, order = self._age, s.shape[1]
        first = np.eye(1, order)
        total: Any = 0.0
        saturated: Any = 0.0
        for (weight, _), (levels, entry) in zip(self._laws, self._blocks, strict=True):
            at_once, none_waiting, unbounded, passage = _in_service(levels, s)
            up = levels[-1].up
            quiet = np.kron(np.eye(len(entry.T) // len(self._server.quiet)), self._server.quiet)
            behind = _shifted(s, quiet) - _lifted(up, order) @ passage
            integral = self._sylvester(behind, np.kron(first, entry), order)
            waited = (age.start @ integral)[:, None] @ (none_waiting - unbounded)
            total += weight * (at_once + waited)
            saturated += weight * _lifted(entry, order) @ unbounded
        total += np.kron(first, age.start) @ np.linalg.solve(_shifted(s, age.generator), saturated)
        return total[:, 0] / age.total

    def _sylvester(self, right: Any, constant: Any, order: int) -> Any:
        """∫ exp(K w) constant exp(-right w) dw, by Smith's doubling of the Cayley transforms."""
        left, rate = self._age.generator, self._rate
        identities = np.eye(len(left)), np.eye(right.shape[1])
        before = np.linalg.inv(rate * identities[0] - left)
        after = np.linalg.inv(rate * identities[1] + right)
        total = 2 * rate * before @ constant @ after
        before, after = 2 * rate * before - identities[0], 2 * rate * after - identities[1]
        for _ in doubling_rounds("the integral over the wait"):
            more = before @ total @ after
            total += more
            if _negligible(more, total, order):
                break
            before, after = before @ before, after @ after
        return total

    @cached_property
    def _blocks(self) -> list[tuple[list[_Level], Floats]]:
        """For each group of phases: the levels up to one waiting, and the rates into service."""
        server, age, phases = self._server, self._age, len(self._server.quiet)
        blocks = []
        for _, own in self._laws:
            kinds = np.eye(phases)[age.kinds]
            entry = np.einsum("kar,o,kp->arop", age.exits, own.initial, kinds)
            blocks.append((_levels(server, own, age.served), entry.reshape(len(age.start), -1)))
        return blocks


def _levels(server: LimitedServer, own: PhaseType, served: Floats) -> list[_Level]:
    serving, phases = server.serving(own, 2), len(server.quiet)
    jumps, finish = server.jumps(serving.service, serving.arrival), serving.finish.repeat(phases)
    generator = sparse.csr_array(jumps - sparse.diags_array(jumps.sum(axis=1) + finish))
    starts: Any = np.kron(served, own.initial[:, None]).ravel()
    edges = np.searchsorted(serving.jobs, np.arange(server.limit + 4)) * phases
    levels = []
    for k in range(len(edges) - 3):
        here, blocks = slice(edges[k + 1], edges[k + 2]), level_blocks(generator, edges[k : k + 4])
        levels.append(_Level(*blocks, starts[here], finish[here, None]))
    return levels


def _in_service(levels: list[_Level], s: Any) -> tuple[Any, Any, Any, Any]:
    """The part of the transform from the jobs that start at once; u₀, u∞ and G."""
    order, buffer = s.shape[1], levels[-1]
    down, up = _lifted(buffer.down, order), _lifted(buffer.up, order)
    passage = _cyclic_reduction(down, _shifted(s, buffer.local), up, order)
    saturated = _shifted(s, buffer.down + buffer.local + buffer.up)
    unbounded = np.linalg.solve(saturated, _lifted(buffer.finish, order)[None])
    # From the bottom up, each level's transform is `values` + `onward` @ that of the next.
    values, onward = np.zeros((0, order)), np.zeros((0, len(levels[0].local) * order))
    weights, total = np.zeros((1, 0)), np.zeros((len(s), 1, order), s.dtype)
    for level in levels[:-1]:
        back = _lifted(level.down, order)
        system = _shifted(s, level.local) - back @ onward
        right = _lifted(level.finish, order) + back @ values
        weights = weights @ onward + np.kron(np.eye(1, order), level.starts)
        if level is levels[-2]:
            system, right = system - up @ passage, right + up @ (unbounded - passage @ unbounded)
        inverse = np.linalg.inv(system)
        values, onward = inverse @ right, inverse @ _lifted(level.up, order)
        total += weights @ values
    return total, values, unbounded, passage


def _cyclic_reduction(down: Floats, middle: Any, up: Floats, order: int) -> Any:
    """The minimal solution of down - middle G + up G² = 0."""
    returns = np.zeros_like(middle)
    for more, _ in reduction_rounds(down, middle, up):
        returns += more
        if _negligible(more, returns, order):
            break
    return np.linalg.solve(middle - returns, down[None])


def _negligible(more: Any, total: Any, order: int) -> bool:
    """Whether `more` no longer changes `total`, at any point and in any term of the series."""
    sums = [np.abs(x).sum(axis=1).reshape(len(x), order, -1).sum(axis=2) for x in (more, total)]
    return bool(np.all(sums[0] <= EPS * sums[1]))


def _lifted(block: Floats, order: int) -> Any:
    return block if order == 1 else np.kron(np.eye(order), block)


def _shifted(s: Any, block: Any) -> Any:
    """s - block, for each matrix s."""
    return np.kron(s, np.eye(len(block))) - _lifted(block, s.shape[1])
