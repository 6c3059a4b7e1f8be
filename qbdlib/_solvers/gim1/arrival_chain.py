"""The number of jobs that successive arrivals find at an exponential server.

That chain climbs by at most one at each arrival, so its stationary law is π (I - R) Rᵏ for a
matrix R over the types. In the terms of Wu and Takagi, R is G⁻¹ΓG.
"""

import math
from typing import Any

import numpy as np

from ... import _checks as check
from ..._base import EPS, Floats
from ..._errors import TooLargeError
from ..._models.arrivals import as_phases, has_phases
from ...laws import MAP, SemiMarkovArrivals
from ...laws._for_solvers import type_changes
from ...laws._scipy_law import ScipyLaw
from ...numerics.markov._elimination import closed_classes, stationary
from ...numerics.markov._qbd import MAX_PHASES, Balance, first_passage, level_balance
from ..chain.matrix_geometric import Powers
from .gap_integrals import (
    by_types,
    discounted_services,
    gap_laws,
    needs_quadrature,
    renewal_slack,
    service_counts,
)
from .rate_series import polish, solve_series, tail_sums

# The blocks of the series then take 128 MB at most.
MAX_TERMS = 2**17
MAX_ENTRIES = 2**24
# Past this many phases in all, the series is the cheaper route even for phase-type gaps.
_FEW_PHASES = 400
# Enough for gaps with a light tail, up to a load of about a half. The number then doubles.
_FIRST_TERMS = 32

# A series that needs more terms than this is worth a look at the transforms of the gaps.
_FEW_TERMS = 256
# The terms that are left out of the series add up to this at most, well within its rounding.
_REST = EPS / 16

# A plain I - R will do if its relative error is below this, which is far within any default
# tolerance. Otherwise the balance is worked out.
_SLACK_NOISE = 1e-12


def arrival_rate_matrix(arrivals: Any, rate: float) -> Powers:
    """R for a server with this `rate`. The weights of its balance are the law of the types."""
    if has_phases(arrivals):
        phases = as_phases(arrivals)
        if isinstance(arrivals, MAP) or len(phases[0]) <= _FEW_PHASES:
            return by_phases(*phases, rate)
    renewal = len(arrivals.routing) == 1 and needs_quadrature(type_changes(arrivals)[0][2])
    long = renewal and _too_few(_FEW_TERMS, arrivals, rate)
    return by_root(arrivals, rate) if long else by_series(arrivals, rate)


def by_phases(hidden: Floats, ends: Floats, starts: Floats, rate: float) -> Powers:
    """R from the quasi-birth-death chain on the phases of the gaps.

    The phase moves by `hidden`, brings an arrival of each type at the rates `ends`, and then
    restarts by that type's row of `starts`.
    """
    check.at_most("the number of phases of arrivals", len(hidden), MAX_PHASES, "use fewer")
    down, up = rate * np.eye(len(hidden)), ends @ starts
    passage, times = first_passage(down, hidden, up)
    balance = level_balance(stationary(hidden + up), down, up, passage, times)
    if balance is not None:
        by_type = ends / (balance.weights @ ends).sum()
        balance = Balance(balance.weights @ by_type, balance.slack @ by_type, balance.noise)
    return Powers(starts @ times @ ends, balance)


def by_root(arrivals: SemiMarkovArrivals, rate: float) -> Powers:
    """R for one type: the root of the GI/M/1 queue, from the transform of the gap."""
    slack, noise = renewal_slack(type_changes(arrivals)[0][2], rate)
    balance = Balance(np.ones(1), np.array([slack]), noise)
    return Powers(np.array([[1 - slack]]), balance, 8 * EPS + slack * noise)


def by_series(arrivals: SemiMarkovArrivals, rate: float) -> Powers:
    """R from R = Σ Rᵏ Aₖ, where Aₖ holds the probabilities of k services in one gap."""
    types, laws = len(arrivals.routing), gap_laws(arrivals)
    matrix, terms = np.zeros((types, types)), _FIRST_TERMS
    most = min(MAX_TERMS, 2 ** (MAX_ENTRIES // types**2).bit_length() // 2)
    while True:
        if terms > most or (terms == 2 * _FEW_TERMS and _too_few(most, arrivals, rate)):
            cause = f"the number of services to count in a gap is over the limit of {most:,}"
            way_out = "move the load away from the capacity, or give the arrivals as a MAP"
            raise TooLargeError(f"{cause} for so many types", way_out=way_out)
        blocks = by_types(arrivals, {gap: service_counts(gap, rate, terms) for gap in laws})
        beyond = np.cumsum(blocks[:0:-1], axis=0)[::-1]
        blocks, rest = blocks[:-1], blocks[-1].sum(axis=1)
        matrix = solve_series(blocks, matrix)
        if (np.linalg.matrix_power(matrix, terms) @ rest).max() <= _REST * matrix.max():
            break
        terms *= 2
    shares = stationary(arrivals.routing)
    matrix, errors = polish(blocks, rest, matrix, shares)
    # The terms of a SciPy law come from a quadrature, which loses a digit more than a formula.
    floor = 64 * EPS if any(isinstance(gap, ScipyLaw) for gap in laws) else 8 * EPS
    moved = errors.sum(axis=1).max()
    plain = Powers(matrix, None, floor + (moved / matrix.sum(axis=1).max() if moved else 0.0))
    if plain.noise / (1 - plain.decay) < _SLACK_NOISE:
        return plain
    services = rate * by_types(arrivals, {gap: gap.mean() for gap in laws}).sum(axis=1)
    balance = _series_balance(shares, services, beyond, np.maximum(matrix, 0.0), errors, floor)
    if balance is None or not balance.noise < plain.noise / (1 - plain.decay):
        return plain
    return Powers(np.maximum(matrix, 0.0), balance, plain.noise)


def _too_few(terms: int, arrivals: SemiMarkovArrivals, rate: float) -> bool:
    """Whether the series needs more terms than these, by an estimate that does not sum it.

    What is left is about σ to that power, times the probability of a gap with so many services.
    Here σ is the spectral radius of R. It exceeds z if the radius of Σ zᵏ Aₖ does.
    """
    laws, types = gap_laws(arrivals), stationary(arrivals.routing)
    rest = (types @ by_types(arrivals, {gap: gap.sf(terms / rate) for gap in laws})).sum()
    if rest <= _REST:
        return False
    slack = -math.expm1(math.log(_REST / rest) / terms)
    transforms = {gap: 1 - slack * discounted_services(gap, rate, slack) for gap in laws}
    return bool(np.abs(np.linalg.eigvals(by_types(arrivals, transforms))).max() > 1 - slack)


def _series_balance(
    types: Floats, services: Floats, beyond: Floats, matrix: Floats, errors: Floats, floor: float
) -> Balance | None:
    """π (I - R), which is the chance that an arrival of each type finds the queue empty.

    `types` is π, `services` the mean number of services in the gap after each type, and
    ``beyond[k]`` holds the probabilities of more than k. The `matrix` R has these `errors`, and the
    relative error `floor` besides.

    The vector is stationary for Σ Rᵏ beyond[k], the chain of such arrivals. Its scale follows from
    the services that a gap has time for but no job: they are the spare capacity.
    """
    unused = np.maximum(services - np.cumsum(beyond.sum(axis=2), axis=0), 0.0)
    returns, wasted = tail_sums(matrix, beyond)[0], tail_sums(matrix, unused[..., None])[0, :, 0]
    if len(closed_classes(returns)) > 1:
        return None
    empty, supply = stationary(returns), types @ services
    # What each type exchanges with the others matters, and not what it keeps.
    flows, flow_errors = (check.off_diagonal(types[:, None] * m) for m in (matrix, errors))
    exchange = (flow_errors + floor * flows) / np.maximum(flows, 1e-300)
    last = empty @ np.linalg.matrix_power(matrix, len(beyond)) @ unused[-1]
    noise = 3 * EPS * supply / (supply - 1) + 4 * exchange[flows > 0].max(initial=floor)
    noise += len(beyond) * (floor * supply + last) / (empty @ wasted)
    return Balance(types, (supply - 1) / (empty @ wasted) * empty, noise)
