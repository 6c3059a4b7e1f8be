"""The sparse Markov chain of a level-dependent queue with phase-type sizes (Núñez Queija 1999).

A state holds the number of jobs in each phase of the size law, and the environment. States are
ordered by level, then by those numbers, then by environment.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import Floats, Integers
from ..._models.levels import Level
from ...laws import PhaseType
from ...numerics.markov._counts import all_counts
from ...numerics.markov._qbd import stationary_by_levels
from .tagged_job import check_cap, check_size, phase_moves

# The sources, targets and weights of some transitions.
Moves = tuple[Integers, Integers, Floats]


def states_by_level(levels: Sequence[Level], cap: int, phases: int, permanent: int) -> list[int]:
    """The number of states in each level up to `cap`, without making them."""
    return [
        len(levels[min(k, len(levels) - 1)].arrivals)
        * math.comb(k - permanent + phases - 1, phases - 1)
        for k in range(permanent, check_cap(cap) + 1)
    ]


class LevelChain:
    """The chain on at most `cap` jobs: G of (2.1), or G* of (3.2) if one job is `permanent`.

    The last of `levels` repeats up to the cap. For each state, `levels` is then the number of
    jobs, `phases` the environment, and `offered`, `accepted` and `capacities` are its rates.
    Where the cap truncates an unbounded queue, an arrival is lost but still moves the environment.
    """

    def __init__(
        self, levels: Sequence[Level], cap: int, law: PhaseType, permanent: int = 0
    ) -> None:
        sizes = states_by_level(levels, cap, len(law.initial), permanent)
        check_size(sizes)
        self._used = [levels[min(k, len(levels) - 1)] for k in range(permanent, cap + 1)]
        self._law = law
        self._widths = np.array([len(level.arrivals) for level in self._used])
        self._counts = all_counts(len(law.initial), cap - permanent)
        self._totals = self._counts.sum(axis=1)
        # The first state of each row of `_counts`.
        spans = self._widths[self._totals]
        self._firsts = np.cumsum(spans) - spans
        others = np.repeat(self._totals, spans)
        self.levels: Integers = others + permanent
        self.phases: Integers = np.arange(len(others)) - np.repeat(self._firsts, spans)
        # The position of each state's level and phase in the list of all such pairs.
        self.places = (np.cumsum(self._widths) - self._widths)[others] + self.phases
        self.offered, self.accepted, self.capacities = (
            np.concatenate([getattr(level, name) for level in self._used])[self.places]
            for name in ("arrivals", "accepted", "capacities")
        )
        self.speeds: Floats = self.capacities / np.maximum(self.levels, 1)

    @cached_property
    def jumps(self) -> Any:
        """The rates between the states."""
        top = len(self._used) - 1
        arrivals = (self._totals < top) * 1.0
        moves = phase_moves(self._counts, self._law, arrivals, np.ones((1, 1))).tocoo()
        steps = self._totals[moves.col] - self._totals[moves.row]

        def kind(step: int) -> Moves:
            return moves.row[steps == step], moves.col[steps == step], moves.data[steps == step]

        parts = [
            self._pairs(_staying(self._totals >= 0), "environment", np.ones(len(self.levels))),
            self._pairs(_staying(self._totals == top), "up", self.accepted),
            self._pairs(kind(1), "up", self.accepted),
            self._pairs(kind(0), None, self.speeds),
            self._pairs(kind(-1), "down", self.speeds),
        ]
        rows, columns, rates = map(np.concatenate, zip(*parts, strict=True))
        kept = (rates > 0) & (rows != columns)
        entries = rates[kept], (rows[kept], columns[kept])
        return sparse.csr_array(entries, shape=(len(self.levels),) * 2)

    @cached_property
    def law(self) -> Floats:
        """The stationary law."""
        return stationary_by_levels(self.jumps, self.levels)

    def after_arrival(self, tagged: "LevelChain") -> Floats:
        """The rates at which accepted jobs start in each state of the chain with a permanent job.

        Divided by their sum they are the probabilities a of Section 7.
        """
        moves = _staying(self._totals < self._totals[-1])
        rows, columns, rates = self._pairs(moves, "up", self.accepted, tagged)
        return np.bincount(columns, self.law[rows] * rates, len(tagged.levels)).astype(float)

    def _pairs(
        self, moves: Moves, routing: str | None, rates: Floats, target: "LevelChain | None" = None
    ) -> Moves:
        """Each move of the counts with each move of the environment that its level allows."""
        target = target or self
        matrices = [getattr(level, routing) if routing else None for level in self._used]
        # Levels often share a matrix, which is then read once. The identity goes by its width.
        keys = [-w if m is None else id(m) for m, w in zip(matrices, self._widths, strict=True)]
        _, examples, table_of = np.unique(keys, return_index=True, return_inverse=True)
        tables = [_entries(matrices[k], self._widths[k]) for k in examples]
        sources, ends, weights = map(np.concatenate, zip(*tables, strict=True))
        lengths = np.array([len(table[0]) for table in tables])
        start, end, values = moves
        chosen = table_of[self._totals[start]]
        repeats = lengths[chosen]
        move = np.repeat(np.arange(len(start)), repeats)
        shift = (np.cumsum(lengths) - lengths)[chosen] - (np.cumsum(repeats) - repeats)
        entry = np.arange(len(move)) + shift[move]
        rows = self._firsts[start][move] + sources[entry]
        columns = target._firsts[end][move] + ends[entry]
        return rows, columns, values[move] * weights[entry] * rates[rows]


def _staying(chosen: Any) -> Moves:
    rows = np.flatnonzero(chosen)
    return rows, rows, np.ones(len(rows))


def _entries(matrix: Floats | None, width: int) -> Moves:
    """The positive entries of one of a level's matrices; of the identity if it has none."""
    if matrix is None:
        return _staying(np.ones(width))
    sources, ends = np.nonzero(matrix > 0)
    return sources, ends, matrix[sources, ends]
