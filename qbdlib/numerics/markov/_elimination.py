"""Linear algebra for Markov chains that never subtracts.

A diagonal entry of a generator is a sum of the other entries of its row. Elimination that
rebuilds each pivot as such a sum, as Grassmann, Taksar and Heyman proposed, gets every entry of
its result to high relative accuracy, however far apart the rates are. These functions therefore
ignore the diagonal of the matrices they are given.
"""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..._base import Floats, Integers
from ._banded import Banded, fits, reach

# Up to this size a Python step for each state costs less than recursion and sparse graphs do.
_UNBLOCKED = 48


def occupation_times(jumps: Floats, exits: Floats) -> Floats:
    """The mean time spent in each state before leaving, from each start: (-T)⁻¹.

    `jumps` holds the rates between the states and `exits` the rates of leaving them all.
    """
    size = len(exits)
    if size <= _UNBLOCKED:
        return _gauss_jordan(jumps, exits)
    half = size // 2
    right, left = jumps[:half, half:], jumps[half:, :half]
    first = occupation_times(jumps[:half, :half], exits[:half] + right.sum(axis=1))
    onward, back = first @ right, left @ first
    censored = jumps[half:, half:] + back @ right
    second = occupation_times(censored, exits[half:] + back @ exits[:half])
    upper = onward @ second
    times = np.empty((size, size), upper.dtype)
    times[:half, :half], times[:half, half:] = first + upper @ back, upper
    times[half:, :half], times[half:, half:] = second @ back, second
    return times


def _gauss_jordan(jumps: Floats, exits: Floats) -> Floats:
    size = len(exits)
    # Transposed, so that the part which a step changes is one stretch of memory.
    work = np.eye(2 * size + 1, size, -size - 1, np.result_type(jumps, exits, float))
    work[:size], work[size] = jumps.T, exits
    for k in range(size):
        live = work[k + 1 : k + size + 2]
        row = live[:, k] / np.add.reduce(live[: size - k, k])
        live += row[:, None] * work[k]
        live[:, k] = row
    return work[size + 1 :].T.copy()


def closed_classes(jumps: Any) -> list[Integers]:
    """The sets of states that communicate and that the chain never leaves."""
    if _has_a_hub(jumps) or (_is_small(jumps) and _paths(jumps).all()):
        return [np.arange(len(jumps))]
    graph = csr_array(jumps > 0)
    count, labels = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return [np.arange(len(labels))]
    sources, targets = (labels[end] for end in graph.nonzero())
    closed = np.setdiff1d(np.arange(count), sources[sources != targets])
    order = np.argsort(labels, kind="stable")
    edges = np.searchsorted(labels[order], np.arange(count + 1))
    return [order[edges[label] : edges[label + 1]] for label in closed]


def _has_a_hub(jumps: Any) -> bool:
    """Whether state 0 of a dense chain has a jump to every other state, and one back."""
    if not isinstance(jumps, np.ndarray) or not len(jumps):
        return False
    return bool((np.minimum(jumps[0, 1:], jumps[1:, 0]) > 0).all())


def _is_small(jumps: Any) -> bool:
    return isinstance(jumps, np.ndarray) and len(jumps) <= _UNBLOCKED


def _paths(jumps: Floats) -> Any:
    """Whether each state leads to each. For a few states, squaring is quicker than a graph."""
    paths = (jumps > 0) + np.eye(len(jumps))
    for _ in range(len(jumps).bit_length()):
        paths = np.sign(paths @ paths)
    return paths > 0


def reachable(jumps: Any, starts: Any) -> Any:
    """A mask of the states that can be reached from those that `starts` marks."""
    starts = np.array(starts, dtype=bool)
    if starts.all() or not starts.any():
        return starts
    if _is_small(jumps):
        return _paths(jumps)[starts].any(axis=0)
    steps = csgraph.dijkstra(
        csr_array(jumps > 0), indices=np.flatnonzero(starts), unweighted=True, min_only=True
    )
    return np.isfinite(steps)


def stationary(jumps: Floats) -> Floats:
    """The stationary law of a generator or stochastic matrix that has one closed class."""
    (states,) = closed_classes(jumps)
    work = jumps[np.ix_(states, states)]
    size, law = len(states), np.zeros(len(jumps))
    if size > _UNBLOCKED and fits(size, longest := reach(rates := csr_array(work))):
        law[states] = Banded(rates, np.zeros(size), longest).stationary()
        return law
    pivots = np.ones(size)
    for k in range(size - 1, 0, -1):
        pivots[k] = work[k, :k].sum()
        work[:k, :k] += work[:k, k, None] * (work[k, :k] / pivots[k])
    weights = np.ones(size)
    for k in range(1, size):
        weights[k] = weights[:k] @ work[:k, k] / pivots[k]
        # The probabilities can span more than the range of a float.
        weights[: k + 1] /= weights[: k + 1].sum()
    law[states] = weights
    return law


def birth_death_logs(ratios: Floats) -> Floats:
    """Logarithms of the law with p[n + 1] / p[n] = ratios[n]."""
    steps = np.log(ratios)
    # Sums that start at the mode stay small, and so exact, wherever the probability matters.
    mode = int(np.argmax(np.append(0.0, np.cumsum(steps))))
    logs = np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0.0], np.cumsum(steps[mode:])])
    return logs - np.log(np.exp(logs).sum())


def graded_basis(jumps: Floats, exits: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """U T U⁻¹, U, U⁻¹ and U 1, for the factors -T = L D U with the largest pivots first.

    Phases that switch quickly and end slowly hide the slow rate in a difference of large entries
    of T. The similar matrix -U L D has each pivot as the scale of one column, and that survives
    repeated squaring.
    """
    size = len(exits)
    work = np.column_stack([jumps, exits])
    upper, scaled_lower, leaving = np.eye(size), np.zeros((size, size)), np.zeros(size)
    inverse, left = np.eye(size), np.ones(size, dtype=bool)
    for _ in range(size):
        np.fill_diagonal(work, 0.0)
        k = np.where(left, work.sum(axis=1), -1.0).argmax()
        pivot, column = work[k].sum(), work[:, k].copy()
        row = work[k] / pivot
        upper[k] -= row[:-1]
        inverse += np.outer(inverse[:, k], row[:-1])
        scaled_lower[:, k], scaled_lower[k, k], leaving[k] = -column, pivot, row[-1]
        work += np.outer(column, row)
        work[k], work[:, k], left[k] = 0.0, 0.0, False
    return -upper @ scaled_lower, upper, inverse, leaving
