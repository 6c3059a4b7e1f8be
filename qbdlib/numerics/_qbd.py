"""Quasi-birth-death chains: first passages between levels, and stationary laws.

Blocks are named for where they lead: `down`, `local` and `up`. Diagonals of `local` are ignored.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import EPS, Floats, Integers
from .._errors import ConvergenceError
from ._markov import birth_death_logs, closed_classes, occupation_times, stationary

_MAX_DOUBLINGS = 128
# Products of subnormal numbers are many times slower than others, and count for nothing here.
_NEGLIGIBLE = 1e-150


def _flushed(probabilities: Floats) -> Floats:
    probabilities[probabilities < _NEGLIGIBLE] = 0.0
    return probabilities


def first_passage(down: Floats, local: Floats, up: Floats) -> Floats:
    """G: the phase in which a stable chain first reaches the level below.

    Logarithmic reduction (Latouche and Ramaswami) with subtraction-free inverses. Each round
    doubles the number of levels that the paths counted so far may climb.
    """
    times = occupation_times(local, down.sum(axis=1) + up.sum(axis=1))
    fall, rise = _flushed(times @ down), _flushed(times @ up)
    passage, climbed = fall.copy(), rise
    for _ in range(_MAX_DOUBLINGS):
        if climbed.sum(axis=1).max() < EPS**2:
            return passage
        falls, rises = fall @ fall, rise @ rise
        returns = fall @ rise + rise @ fall
        visits = _flushed(occupation_times(returns, falls.sum(axis=1) + rises.sum(axis=1)))
        fall, rise = _flushed(visits @ _flushed(falls)), _flushed(visits @ _flushed(rises))
        passage += climbed @ fall
        climbed = _flushed(climbed @ rise)
    raise ConvergenceError("the matrix G did not converge; move the load away from the capacity")


def level_times(down: Floats, local: Floats, up: Floats, passage: Floats) -> Floats:
    """The mean time in each phase of a level before the level below is reached.

    `passage` is the G of the level above. The rate matrix R is `up` times the result.
    """
    return occupation_times(local + up @ passage, down.sum(axis=1))


def level_weights(blocks: Callable[[int], tuple[Floats, Floats, Floats]], top: int) -> list[Floats]:
    """The stationary law of a chain on the levels 0 to `top`, in time linear in their number.

    ``blocks(k)`` gives the three blocks that lead from level k. Every state must be able to reach
    level 0. To cut an infinite chain, add ``up @ G`` to its last local block.
    """
    rate_matrices = []
    falls, censored, _ = blocks(top)
    for k in reversed(range(top)):
        down, local, up = blocks(k)
        rate_matrices.append(up @ occupation_times(censored, falls.sum(axis=1)))
        falls, censored = down, local + rate_matrices[-1] @ falls
    shapes, ratios = [stationary(censored)], []
    for rate_matrix in reversed(rate_matrices):
        weights = shapes[-1] @ rate_matrix
        ratios.append(weights.sum())
        shapes.append(weights / ratios[-1] if ratios[-1] else weights)
    # Levels are scaled apart, since their masses can span more than the range of a float.
    with np.errstate(divide="ignore"):
        masses = np.exp(birth_death_logs(np.array(ratios)))
    return [mass * shape for mass, shape in zip(masses, shapes, strict=True)]


def stationary_by_levels(jumps: Any, levels: Integers) -> Floats:
    """The stationary law of a sparse chain with one closed class, whose states rise in level."""
    (states,) = closed_classes(jumps)
    rates = jumps[states][:, states]
    rows = np.repeat(np.arange(len(states)), np.diff(rates.indptr))
    starts = np.unique(levels[states], return_index=True)[1]
    edges = [0, *starts.tolist(), len(states), len(states)]

    def blocks(k: int) -> tuple[Floats, Floats, Floats]:
        below, first, last, above = edges[k : k + 4]
        strip = np.zeros((last - first, above - below))
        entries = slice(rates.indptr[first], rates.indptr[last])
        strip[rows[entries] - first, rates.indices[entries] - below] = rates.data[entries]
        left, right = first - below, last - below
        return strip[:, :left], strip[:, left:right], strip[:, right:]

    law = np.zeros(len(levels))
    law[states] = np.concatenate(level_weights(blocks, len(starts) - 1))
    return law
