"""The number of jobs that successive arrivals find at an exponential server.

That chain climbs by at most one at each arrival, so its stationary law is π (I - R) Rᵏ for a
matrix R over the types. In the terms of Wu and Takagi, R is G⁻¹ΓG.
"""

import numpy as np
from scipy.linalg import block_diag

from .. import _checks as check
from .._base import EPS, Floats
from ..laws import MAP, PhaseType, SemiMarkovArrivals
from ..laws._scipy_law import ScipyLaw
from ..numerics._markov import stationary
from ..numerics._qbd import Balance, first_passage, level_balance, level_times
from ..numerics._rate_series import polish, solve_series
from ._matrix_tail import Powers

MAX_PHASES = 2500
MAX_TERMS = 2**17
MAX_ENTRIES = 2**24
# Past this many phases in all, the series is the cheaper route even for phase-type gaps.
_FEW_PHASES = 400


def arrival_rate_matrix(arrivals: MAP | SemiMarkovArrivals, rate: float) -> Powers:
    """R for a server with this `rate`. The weights of its balance are the law of the types."""
    phases = as_phases(arrivals)
    if isinstance(arrivals, SemiMarkovArrivals) and (
        phases is None or len(phases[0]) > _FEW_PHASES
    ):
        matrix, noise = by_series(arrivals, rate)
        return Powers(matrix, None, noise)
    assert phases is not None
    return by_phases(*phases, rate)


def as_phases(arrivals: MAP | SemiMarkovArrivals) -> tuple[Floats, Floats, Floats] | None:
    """The arrivals as the chain of `by_phases`, if their gaps are phase-type and not too many."""
    if isinstance(arrivals, MAP):
        return arrivals.d0, arrivals.d1, np.eye(len(arrivals.d0))
    gaps = [gap for _, _, gap in arrivals._moves if isinstance(gap, PhaseType)]
    if len(gaps) < len(arrivals._moves) or sum(len(gap.initial) for gap in gaps) > MAX_PHASES:
        return None
    hidden = block_diag(*(gap.generator for gap in gaps))
    ends = np.zeros((len(hidden), len(arrivals.routing)))
    starts = np.zeros(ends.T.shape)
    last = 0
    for (source, target, _), gap in zip(arrivals._moves, gaps, strict=True):
        phases = slice(last, last := last + len(gap.initial))
        ends[phases, target] = gap.exit_rates
        starts[source, phases] = arrivals.routing[source, target] * gap.initial
    return hidden, ends, starts


def by_phases(hidden: Floats, ends: Floats, starts: Floats, rate: float) -> Powers:
    """R from the quasi-birth-death chain on the phases of the gaps.

    The phase moves by `hidden`, brings an arrival of each type at the rates `ends`, and then
    restarts by that type's row of `starts`.
    """
    check.at_most("the number of phases of arrivals", len(hidden), MAX_PHASES, "use fewer")
    down, up = rate * np.eye(len(hidden)), ends @ starts
    passage = first_passage(down, hidden, up)
    times = level_times(down, hidden, up, passage)
    balance = level_balance(stationary(hidden + up), down, up, passage, times)
    if balance is not None:
        by_type = ends / (balance.weights @ ends).sum()
        balance = Balance(balance.weights @ by_type, balance.slack @ by_type, balance.noise)
    return Powers(starts @ times @ ends, balance)


def by_series(arrivals: SemiMarkovArrivals, rate: float) -> tuple[Floats, float]:
    """R from R = Σ Rᵏ Aₖ, where Aₖ holds the probabilities of k services in one gap."""
    types = len(arrivals.routing)
    laws = {gap for _, _, gap in arrivals._moves}
    matrix, terms = np.zeros((types, types)), 32
    while True:
        way_out = "move the load away from the capacity, or give the arrivals as a MAP"
        check.at_most("the number of services to count in a gap", terms, MAX_TERMS, way_out)
        check.at_most(
            "that number times the squared number of types", terms * types**2, MAX_ENTRIES, way_out
        )
        counts = {gap: gap._poisson_counts(rate, terms) for gap in laws}
        blocks = np.zeros((terms + 1, types, types))
        for source, target, gap in arrivals._moves:
            blocks[:, source, target] = arrivals.routing[source, target] * counts[gap]
        blocks, rest = blocks[:-1], blocks[-1].sum(axis=1)
        matrix = solve_series(blocks, matrix)
        if (np.linalg.matrix_power(matrix, terms) @ rest).max() <= EPS / 16 * matrix.max():
            break
        terms *= 2
    matrix, correction = polish(blocks, rest, matrix)
    floor = 64 * EPS if any(isinstance(gap, ScipyLaw) for gap in laws) else 8 * EPS
    return matrix, floor + (correction / matrix.sum(axis=1).max() if correction else 0.0)
