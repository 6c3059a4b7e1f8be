"""Arrival processes with memory."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Immutable
from .._errors import ModelError, UnsupportedError
from ..numerics.markov._elimination import closed_classes, stationary
from ._empirical import Discrete
from ._law import Law
from ._phase_type import Exponential
from ._scipy_law import as_law, is_law

# The most phases that a level of a QBD may have, so no solver could take more.
MAX_STATES = 2500


def _check_size(name: str, matrix: Any) -> None:
    check.entries(name, matrix, MAX_STATES**2, f"use {MAX_STATES:,} states or fewer")


def check_connected(name: str, jumps: Any) -> None:
    """Refuse a chain whose long-run behaviour depends on where it starts."""
    classes = closed_classes(jumps)
    if len(classes) > 1:
        raise ModelError(
            f"{name} never leads from state {classes[0][0]} to state {classes[1][0]} or back, "
            "so it has no single steady state; connect them"
        )


def as_poisson_rate(name: str, value: Any) -> float:
    """The rate of Poisson arrivals, for a queue that takes no other kind."""
    if isinstance(value, MAP | SemiMarkovArrivals) or is_law(value):
        raise ModelError(
            f"{name} must be a number, the rate of Poisson arrivals, not {type(value).__name__}; "
            "SharingQueue takes other arrivals"
        )
    return check.positive(name, value)


def _as_gap(name: str, gap: Any) -> Law:
    zero = isinstance(gap, Real) and gap == 0
    return Discrete(np.zeros(1), np.ones(1)) if zero else as_law(name, gap)


class MAP(Immutable):
    """A Markovian arrival process.

    Args:
        d0: The rates of phase changes without an arrival. Its diagonal makes each row of
            ``d0 + d1`` sum to 0.
        d1: The rates of phase changes that bring an arrival.
    """

    d0: Floats
    d1: Floats

    def __init__(self, d0: ArrayLike, d1: ArrayLike) -> None:
        _check_size("d0", d0)
        d0 = check.transition_rates("d0", d0)
        d1 = check.rates("d1", d1, 2, zero=True)
        if d1.shape != d0.shape:
            raise ModelError(f"d1 has shape {d1.shape} but needs the shape of d0, {d0.shape}")
        check.zero_rows("(d0 + d1)", d0, d1)
        self._fill(d0, d1, "d0 + d1", "d1")

    def _fill(self, d0: Floats, d1: Floats, chain: str, source: str) -> None:
        jumps = check.off_diagonal(d0)
        check_connected(chain, jumps + d1)
        self._set(d0=jumps - np.diag((jumps + d1).sum(axis=1)), d1=d1)
        if not self.rate > 0:
            raise ModelError(f"{source} brings no arrivals in the long run; give a positive rate")

    @cached_property
    def _flows(self) -> Floats:
        """The long-run rate of arrivals of each type: the phase that the arrival leaves behind."""
        return stationary(self.d0 + self.d1) @ self.d1

    @property
    def rate(self) -> float:
        """The long-run number of arrivals in a unit of time."""
        return float(self._flows.sum())


class MMPP(MAP):
    """Poisson arrivals at ``rates[i]`` while a Markov chain with this `generator` is in state i."""

    rates: Floats
    generator: Floats

    def __init__(self, rates: ArrayLike, generator: ArrayLike) -> None:
        _check_size("generator", generator)
        self._set(
            rates=check.rates("rates", rates, zero=True),
            generator=check.generator("generator", generator),
        )
        check.length("rates", self.rates, len(self.generator), "one for each row of generator")
        self._fill(self.generator, np.diag(self.rates), "generator", "rates")

    def to_semi_markov(self) -> "SemiMarkovArrivals":
        """The two-type process with exponential gaps that has the same arrival times.

        This solves (32) to (35) of Wu and Takagi. The gap after an arrival depends only on that
        arrival's type, and type 0 has the shorter gaps. The MMPP must have two states.
        """
        if len(self.rates) != 2:
            raise UnsupportedError(
                f"only an MMPP with two states can be matched, and rates has {len(self.rates)}",
                way_out="pass the MMPP to the queue as it is",
            )
        theta1, theta2 = self.rates
        r1, r2 = self.generator[0, 1], self.generator[1, 0]
        if theta1 == theta2 or not r1 * r2:
            # Poisson arrivals, for which the equations have no single solution.
            return SemiMarkovArrivals(np.full((2, 2), 0.5), [[Exponential(self.rate)] * 2] * 2)
        product = theta1 * theta2 + theta1 * r2 + theta2 * r1
        spread = math.hypot(theta1 + r1 - theta2 - r2, 2 * math.sqrt(r1 * r2))
        fast = (theta1 + theta2 + r1 + r2 + spread) / 2
        slow = product / fast
        switching = (theta1 * r2 + theta2 * r1) / product
        # p + q is `switching`. The mean gap gives p : q = (fast - rate) slow : (rate - slow) fast.
        # The smaller of the two differences would cancel, so it comes from their known product.
        gap_product = r1 * r2 * ((theta1 - theta2) / (r1 + r2)) ** 2
        larger = max(fast - self.rate, self.rate - slow)
        above, below = larger, gap_product / larger
        if fast - self.rate < self.rate - slow:
            above, below = below, above
        weights = np.array([above * slow, below * fast])
        p, q = np.minimum(switching * (weights / weights.sum()), 1.0)
        gaps = [[Exponential(fast)] * 2, [Exponential(slow)] * 2]
        return SemiMarkovArrivals([[1 - p, p], [q, 1 - q]], gaps)


class SemiMarkovArrivals(Immutable):
    """Arrivals whose types form a Markov chain, with gaps that depend on the types at both ends.

    Args:
        routing: ``routing[l][m]`` is the probability that a type-l arrival is followed by one of
            type m.
        gaps: ``gaps[l][m]`` is the law of the time between those two: one of the library's laws
            or one of SciPy's, or the number 0 for two jobs that arrive together. It may be None
            where ``routing[l][m]`` is 0.
    """

    routing: Floats
    gaps: tuple[tuple[Any, ...], ...]
    _moves: tuple[tuple[int, int, Law], ...]

    def __init__(self, routing: ArrayLike, gaps: Sequence[Sequence[Any]]) -> None:
        _check_size("routing", routing)
        routing = check.square("routing", check.probabilities("routing", routing, 2))
        check_connected("routing", routing)
        rows = check.listed("gaps", gaps)
        check.length("gaps", rows, len(routing), "one row for each row of routing")
        table = tuple(tuple(check.listed(f"gaps[{i}]", row)) for i, row in enumerate(rows))
        moves = []
        laws: dict[int, Law] = {}  # a law given several times is adapted, and integrated, once
        for source, row in enumerate(table):
            check.length(f"gaps[{source}]", row, len(routing), "one for each column of routing")
            for target, gap in enumerate(row):
                if id(gap) not in laws and (gap is not None or routing[source, target]):
                    laws[id(gap)] = _as_gap(f"gaps[{source}][{target}]", gap)
                if routing[source, target]:
                    moves.append((source, target, laws[id(gap)]))
        self._set(routing=routing, gaps=table, _moves=tuple(moves))
        lasting = set(closed_classes(routing)[0])
        if not any(gap.mean() for source, _, gap in moves if source in lasting):
            raise ModelError("in the long run all gaps are 0; give one of them a law")

    @cached_property
    def _flows(self) -> Floats:
        """The long-run rate of arrivals of each type."""
        types = stationary(self.routing)
        mean_gap = sum(types[i] * self.routing[i, j] * gap.mean() for i, j, gap in self._moves)
        return types / mean_gap

    @property
    def rate(self) -> float:
        """The long-run number of arrivals in a unit of time: one over the mean gap."""
        return float(self._flows.sum())
