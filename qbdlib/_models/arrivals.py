"""The structure of an arrival process."""

import numpy as np
from scipy.linalg import block_diag

from .._base import Floats
from ..laws import MAP, PhaseType, SemiMarkovArrivals
from ..laws._for_solvers import type_changes
from ..numerics.markov._qbd import MAX_PHASES

# The phase of the arrivals moves by the first matrix, brings an arrival of each type at the rates
# in the second, and then starts again with the probabilities in the third.
Phases = tuple[Floats, Floats, Floats]


def is_poisson(arrivals: float | MAP | SemiMarkovArrivals) -> bool:
    """Whether the arrivals are given as a rate, or as a process with one phase."""
    if not isinstance(arrivals, SemiMarkovArrivals):
        return not isinstance(arrivals, MAP) or len(arrivals.d0) == 1
    gap = type_changes(arrivals)[0][2]
    return len(arrivals.routing) == 1 and isinstance(gap, PhaseType) and len(gap.initial) == 1


def has_phases(arrivals: MAP | SemiMarkovArrivals) -> bool:
    """Whether the gaps are phase-type, with not too many phases in all."""
    if isinstance(arrivals, MAP):
        return True
    gaps = [gap for _, _, gap in type_changes(arrivals)]
    sizes = [len(gap.initial) for gap in gaps if isinstance(gap, PhaseType)]
    return len(sizes) == len(gaps) and sum(sizes) <= MAX_PHASES


def as_phases(arrivals: MAP | SemiMarkovArrivals) -> Phases:
    """Arrivals that `has_phases`, as three matrices."""
    if isinstance(arrivals, MAP):
        return arrivals.d0, arrivals.d1, np.eye(len(arrivals.d0))
    gaps = [gap for _, _, gap in type_changes(arrivals) if isinstance(gap, PhaseType)]
    hidden = block_diag(*(gap.generator for gap in gaps))
    ends = np.zeros((len(hidden), len(arrivals.routing)))
    starts = np.zeros(ends.T.shape)
    last = 0
    for (source, target, _), gap in zip(type_changes(arrivals), gaps, strict=True):
        phases = slice(last, last := last + len(gap.initial))
        ends[phases, target] = gap.exit_rates
        starts[source, phases] = arrivals.routing[source, target] * gap.initial
    return hidden, ends, starts
