"""The sparse chain of a level-dependent queue with phase-type sizes (Núñez Queija 1999).

A state holds the number of jobs in each phase of the size law, and the environment. The generator
(2.1) is then

    G = I ⊗ E + A ⊗ Λ + X ⊗ diag(c) + D ⊗ M.

A, X and D move the counts at an arrival, a change of phase and a departure. E, Λ and M move the
environment alone, with an arrival and with a departure, and c holds the capacities. Those four are
taken at the level that the move leaves. The counts may be all those up to a truncation, or, by our
own method, the nodes of a `Plane`. States are ordered by their counts, and then by environment.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import Floats, Integers
from ..._models.levels import Level
from ...laws import PhaseType
from ...numerics.markov._qbd import stationary_by_levels
from ...numerics.markov._sparse import (
    Entries,
    assembled,
    joined,
    on_diagonal,
    positive_entries,
    runs,
)
from .counts import Counts
from .tagged_job import check_cap, check_size


def states_by_level(levels: Sequence[Level], cap: int, phases: int, permanent: int) -> list[int]:
    """The number of states in each level up to `cap`, without making them."""
    return [
        len(levels[min(k, len(levels) - 1)].arrivals)
        * math.comb(k - permanent + phases - 1, phases - 1)
        for k in range(permanent, check_cap(cap) + 1)
    ]


def truncated(levels: Sequence[Level], law: PhaseType, cap: int, permanent: int) -> "LevelChain":
    """The chain on at most `cap` jobs."""
    check_size(states_by_level(levels, cap, len(law.initial), permanent))
    return LevelChain(levels, Counts.up_to(law, cap - permanent), permanent)


class LevelChain:
    """G of (2.1) on these `rows` of counts, or G* of (3.2) if one more job is `permanent`.

    The last of `levels` repeats. For each state, `jobs` is the number of jobs, `levels` that number
    rounded, `phases` the environment, and `offered`, `accepted` and `capacities` are its rates.
    Where the rows truncate an unbounded queue, an arrival is lost but still moves the environment.
    """

    def __init__(self, levels: Sequence[Level], rows: Counts, permanent: int) -> None:
        self._listed, self.rows = levels, rows
        self._widths = np.array([len(level.arrivals) for level in levels])
        # For each row: which of the listed levels has its rates, and its first state.
        self._level_of = np.minimum(rows.levels + permanent, len(levels) - 1)
        row, self.phases = runs(self._widths[self._level_of])
        self._firsts = np.flatnonzero(self.phases == 0)
        self.jobs: Floats = rows.counts.sum(axis=1)[row] + permanent
        self.levels: Integers = rows.levels[row] + permanent
        places = (np.cumsum(self._widths) - self._widths)[self._level_of[row]] + self.phases
        self.offered, self.accepted, self.capacities = (
            np.concatenate([getattr(level, name) for level in levels])[places]
            for name in ("arrivals", "accepted", "capacities")
        )
        self.speeds: Floats = self.capacities / np.maximum(self.jobs, 1)

    @cached_property
    def jumps(self) -> Any:
        """The rates between the states."""
        departures, changes, arrivals = self.rows.moves(1.0, 1.0)
        staying = on_diagonal(np.ones(len(self._firsts)))
        parts = [
            self._pairs(staying, "environment", np.ones(len(self.jobs))),
            self._pairs(arrivals, "up", self.accepted),
            self._pairs(changes, None, self.speeds),
            self._pairs(departures, "down", self.speeds),
        ]
        return assembled(parts, len(self.jobs), diagonal=False)

    @cached_property
    def law(self) -> Floats:
        """The stationary law, if the rows are a truncation."""
        return stationary_by_levels(self.jumps, self.levels)

    def after_arrival(self, law: Floats, tagged: "LevelChain") -> Floats:
        """Under this `law`, the rates at which jobs start in the chain with a permanent job.

        Divided by their sum they are the probabilities a of Section 7.
        """
        common = on_diagonal(np.ones(min(len(self._firsts), len(tagged._firsts))))
        flows, _, columns = self._pairs(common, "up", law * self.accepted, tagged)
        return np.bincount(columns, flows, len(tagged.jobs)).astype(float)

    def _pairs(
        self, moves: Entries, routing: str | None, rates: Floats, target: "LevelChain | None" = None
    ) -> Entries:
        """Each move of the counts with each move of the environment that its level allows."""
        matrices = [getattr(level, routing) if routing else None for level in self._listed]
        # Levels often share a matrix, which is then read once. The identity goes by its width.
        keys = [-w if m is None else id(m) for m, w in zip(matrices, self._widths, strict=True)]
        _, examples, table_of = np.unique(keys, return_index=True, return_inverse=True)
        tables = [_entries(matrices[k], self._widths[k]) for k in examples]
        weights, before, after = joined(tables)
        lengths = np.array([len(table[0]) for table in tables])
        values, start, end = moves
        chosen = table_of[self._level_of[start]]
        move, place = runs(lengths[chosen])
        entry = (np.cumsum(lengths) - lengths)[chosen][move] + place
        rows = self._firsts[start][move] + before[entry]
        columns = (target or self)._firsts[end][move] + after[entry]
        return values[move] * weights[entry] * rates[rows], rows, columns


def _entries(matrix: Floats | None, width: int) -> Entries:
    """The positive entries of one of a level's matrices; of the identity if it has none."""
    return on_diagonal(np.ones(width)) if matrix is None else positive_entries(matrix)
