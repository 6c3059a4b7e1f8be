"""Vectors of counts with a bounded total: the states of jobs spread over phases."""

import math

import numpy as np
from scipy.special import comb

from ..._base import Floats, Integers
from ._sparse import Entries, runs


def how_many(phases: int, most: int) -> int:
    """The number of ways to hold at most `most` jobs in `phases` phases."""
    return math.comb(most + phases, phases)


def all_counts(phases: int, most: int) -> Integers:
    """Every such vector, one a row, in the order of `rank`. The totals never fall."""
    sums = np.arange(most + 1)[:, None]
    for _ in range(phases - 1):
        row, lower = runs(sums[:, 0] + 1)
        sums = np.column_stack([lower, sums[row]])
    return np.diff(sums, axis=1, prepend=0)


def rank(counts: Integers) -> Integers:
    """The row of each vector in `all_counts`, by the combinatorial number system."""
    sums = np.cumsum(counts, axis=1)
    phases = np.arange(counts.shape[1])
    table = np.rint(comb(np.arange(sums.max(initial=0) + 1)[:, None] + phases, phases + 1))
    return table.astype(np.int64)[sums, phases].sum(axis=1)


def shifted(counts: Integers, step: Integers, values: Floats) -> Entries:
    """For each row of `all_counts`: its value, in the column of the vector `step` away."""
    rows = np.flatnonzero(values)
    return values[rows], rows, rank(counts[rows] + step)
