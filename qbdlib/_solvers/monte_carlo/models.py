"""A model as the simulator sees it: a stream of jobs and a server."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ..._base import kept
from ..._models.levels import BirthDeathEnvironment, Level, LevelEnvironment
from ..._models.model import Model
from ...simulation import _engine, _streams
from ...simulation._kernels import ARRIVE, BLOCK, LEAVE, MOVE, Tables


@kept
def simulated(model: Model) -> _engine.Model:
    """The queue straight from its rates, with the help of no solver."""
    rates = model.environment
    if rates is not None:
        levels = rates.levels if isinstance(rates, LevelEnvironment) else _as_levels(rates)
        return _engine.Model(partial(_streams.on_demand, law=model.service), _tables(levels))
    if isinstance(model.arrivals, float):
        arrivals, laws, weights = model.classes or ([model.rate], [model.service], None)
        stream = partial(_streams.classes, rates=arrivals, laws=laws, weights=weights)
    else:
        stream = partial(_streams.correlated, arrivals=model.arrivals, law=model.service)
    shuffled = model.order == "random"
    return _engine.Model(stream, model.speeds, 1 if shuffled else model.limit, model.room, shuffled)


def _tables(levels: Sequence[Level]) -> Tables:
    """The positive entries of the levels' matrices, as the lists that the event loop draws from."""
    capacities = [level.capacities for level in levels]
    firsts, parts = np.cumsum([0, *map(len, capacities)]), []
    for first, level in zip(firsts, levels, strict=False):
        rises = sparse.diags_array(level.accepted) if level.up is None else level.rises()
        losses = sparse.diags_array(level.arrivals - level.accepted)
        outcomes = {MOVE: level.environment, ARRIVE: rises, BLOCK: losses, LEAVE: level.down}
        for kind, matrix in outcomes.items():
            if matrix is not None:
                rows, columns, rates = sparse.find(matrix)
                lists = 2 * (first + rows) + (kind == LEAVE)
                parts.append(np.array([lists, columns, rates, np.full(len(rows), kind)]))
    entries = np.hstack(parts)
    entries = entries[:, entries[2] > 0]
    lists, phases, rates, kinds = entries[:, np.argsort(entries[0], kind="stable")]
    starts = np.searchsorted(lists, np.arange(2 * firsts[-1] + 1))
    # Summed list by list: one running sum would lose a slow state's rates behind a fast one's.
    sums = np.concatenate([part.cumsum() for part in np.split(rates, np.unique(starts)[1:-1])])
    phases, kinds = phases.astype(np.int64), kinds.astype(np.int64)
    return Tables(firsts[:-1], np.concatenate(capacities), starts, sums, phases, kinds)


def _as_levels(rates: BirthDeathEnvironment) -> tuple[Level, ...]:
    """A level for each rate of feedback, and one that repeats. Their moves stay sparse."""
    capacities, moves = rates.service_rates, rates.moves
    arrivals = np.outer([*rates.feedback_rates, rates.arrival_rate], np.ones(len(capacities)))
    return tuple(Level(row, row, capacities, moves, None, None) for row in arrivals)
