"""The levels of a queue that follow each other by a rate matrix R (Neuts 1981).

From the first level J that repeats, π(J + n) = π(J) Rⁿ. So the mass of those levels is
π(J) (I - R)⁻¹, and their binomial moment j is π(J) Rʲ (I - R)^-(j + 1).
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..._base import EPS, Floats
from ..._errors import ConvergenceError
from ..._results.geometric import Tail
from ...numerics.markov._elimination import occupation_times
from ...numerics.markov._grid import Grid
from ...numerics.markov._qbd import Balance, Blocks, first_passage, level_balance

# A backlog of 2¹⁰⁰ jobs is past any load that a float can tell from 1.
_MAX_DOUBLINGS = 100
# A phase this much rarer than the likeliest gets a made-up weight, so that ratios of weights stay
# within a float. That weight is 1e-30 of this one, and changes no other phase.
RARE_PHASE = 1e-60
# With more visits than this, a solve in the rare phases would keep fewer than two digits.
_MOST_VISITS = 1e14
# Without a balance, a sum of the powers is one solve and two refinements. The number is empirical.
_SOLVES = 3
# The tail at which a truncation first stops, at the default tolerance.
_FAR = 1e-10
# A tail may be this many times the power of the spectral radius before that is a poor guide. The
# first step of a truncation, and the margin of its first height, cover as much.
_EXCESS = 1e3


class Powers:
    """The sums and powers of R. `noise` is the relative error of its entries.

    I - R cancels when the backlog is long. A `balance` says what is left of it, and with that
    nothing is subtracted: in its scale, R is a Markov chain in reverse, with known exits.
    """

    def __init__(self, rate: Floats, balance: Balance | None, noise: float = 8 * EPS) -> None:
        self.rate, self.noise = rate, noise
        self.balance = None if balance is None else _positive(balance, rate)
        self._phases = np.ones(len(rate)) if balance is None else balance.weights
        self._squares = [rate]
        self._lost = None if self.balance is None else self.balance.slack

    def summed(self, row: Floats) -> Floats:
        """row (I - R)⁻¹."""
        if self.balance is not None:
            return self.balance.weights * (self._visits @ (row / self.balance.weights))
        # Refinement keeps the digits of rare phases, which can carry a moment.
        total = np.zeros(len(row))
        for _ in range(_SOLVES):
            total += lu_solve(self._factors, row - total + total @ self.rate)
        return total

    def square(self, doublings: int) -> Floats:
        """R to the power 2 ** doublings."""
        while len(self._squares) <= doublings and self._squares[-1].any():
            last = self._squares[-1]
            square = last @ last
            square[square < 1e-300] = 0.0
            if self.balance is not None and self._lost is not None:
                # Each squaring would double the rounding in the balance, so it is restored.
                weights, lost = self.balance.weights, self._lost + self._lost @ last
                scale = weights / (weights @ square + lost)
                square, self._lost = square * scale, lost * scale
            self._squares.append(square)
        return self._squares[min(doublings, len(self._squares) - 1)]

    def advance(self, row: Floats, count: int) -> Floats:
        """row R ** count, with one square for each binary digit."""
        for bit in range(count.bit_length()):
            if count >> bit & 1:
                row = row @ self.square(bit)
        return row

    @cached_property
    def decay(self) -> float:
        """The spectral radius, kept below 1."""
        return min(float(np.abs(np.linalg.eigvals(self.rate)).max()), 1 - 1e-15)

    @cached_property
    def envelope(self) -> float:
        """A decay by which to truncate, which holds given any phase, however rare that is.

        It is `decay`, unless some phase has a long backlog that then ends abruptly, as after a rare
        batch of a fixed size. The spectral radius sees only the chance of a second batch.
        """
        weights, abrupt = self._phases, False
        for k in range(_MAX_DOUBLINGS):
            left = (weights @ self.square(k) / np.maximum(weights, 1e-300)).max()
            if left <= _FAR:
                break
            abrupt = left > _EXCESS * self.decay ** (2.0**k)
        return max(self.decay, abrupt * _FAR ** (0.5**k))

    @cached_property
    def _visits(self) -> Floats:
        assert self.balance is not None
        weights, slack = self.balance.weights, self.balance.slack
        return occupation_times(self.rate.T * weights / weights[:, None], slack / weights)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        return lu_factor((np.eye(len(self.rate)) - self.rate).T)


class QbdPowers(Powers):
    """R of the QBD with these `blocks`, whose `phases` have this stationary law. `passage` is G."""

    def __init__(self, blocks: Blocks, phases: Floats) -> None:
        down, _, up = self.blocks = blocks
        self.phases = phases
        self.passage, times = first_passage(*blocks)
        super().__init__(up @ times, level_balance(phases, down, up, self.passage, times))


def _positive(balance: Balance, rate: Floats) -> Balance | None:
    """The balance, with a tiny weight for each phase that is transient or too rare to have one."""
    rare = balance.weights < RARE_PHASE * balance.weights.max()
    if not rare.any():
        return balance
    try:
        visits = np.linalg.solve(np.eye(rare.sum()) - rate[rare][:, rare].T, np.ones(rare.sum()))
    except np.linalg.LinAlgError:
        return None
    if not 0 < visits.min() <= visits.max() < _MOST_VISITS:
        return None
    weights, slack = balance.weights.copy(), balance.slack.copy()
    tiny = 1e-30 * RARE_PHASE * weights.max()
    weights[rare] += tiny * visits
    slack[rare] += tiny
    return Balance(weights, slack, balance.noise, 8 * EPS * visits.max() * rare)


class MatrixTail(Tail):
    """Level J + n has the probabilities ``first @ rate**n``."""

    def __init__(self, first: Floats, powers: Powers) -> None:
        self.first, self.powers, self.rate = first, powers, powers.rate

    @cached_property
    def mass(self) -> Floats:
        """The sum of all these levels, by phase."""
        return self.powers.summed(self.first)

    def after(self, count: int) -> "MatrixTail":
        """The tail without its first `count` levels."""
        return MatrixTail(self.powers.advance(self.first, int(count)), self.powers)

    def levels(self, count: int) -> Floats:
        """The first `count` levels, one a row."""
        rows = np.empty((count, len(self.first)))
        rows[:1], known = self.first, 1
        while known < count:
            # A square costs as much as one row for each phase.
            doublings = known.bit_length() - 1 if count > 4 * len(self.first) else 0
            back = 1 << doublings
            new = min(back, count - known)
            rows[known : known + new] = rows[known - back :][:new] @ self.powers.square(doublings)
            known += new
        return rows

    def beyond(self, count: int) -> Floats:
        """The sum of all but the first `count` levels, by phase."""
        return self.powers.advance(self.mass, int(count))

    def doublings(self, small: float) -> int:
        """The least k for which 2ᵏ levels shrink every row by the factor `small`."""
        for k in range(_MAX_DOUBLINGS):
            if self.powers.square(k).sum(axis=1).max() <= small:
                return k
        raise ConvergenceError("the backlog is too long", way_out="lower the load")

    def on(self, grid: Grid) -> Floats:
        """The weights that average a function from its values on the grid, by node and phase."""
        rows = self.levels(grid.singles)
        if not grid.widths:
            return rows
        squares = (self.powers.square(width.bit_length() - 1) for width in grid.widths)
        return np.vstack([rows, grid.gathered(rows[-grid.widths[0] :], squares)])

    def pmf(self, n: Floats) -> Floats:
        return self._totals(self.first, n)

    def at_least(self, n: Floats) -> Floats:
        return self._totals(self.mass, n)

    def binomial_moment(self, j: int) -> tuple[float, float]:
        row, powers, noise = self.mass, self.powers, 0.0
        for order in range(j + 1):
            row = powers.summed(row @ self.rate) if order else row
            if powers.balance is not None and row.any():
                noise += float(np.sum(row * powers.balance.errors) / row.sum())
        if powers.balance is not None:
            return row.sum(), (max(j, 1) * powers.balance.noise + noise) * row.sum()
        # The next moment is the derivative of this one with respect to the scale of `rate`.
        following = powers.summed(row @ self.rate)
        return row.sum(), (j + 1) * powers.noise * np.abs(row.sum() + following.sum())

    def _totals(self, row: Floats, n: Floats) -> Floats:
        distinct, back = np.unique(n, return_inverse=True)
        totals = []
        for here, there in pairwise([0, *map(int, distinct)]):
            row = self.powers.advance(row, there - here)
            totals.append(row.sum())
        return np.array(totals)[back]


def normalised(rows: list[Floats], powers: Powers) -> tuple[list[Floats], MatrixTail]:
    """Weights of the levels up to J, continued by R and scaled to a total of 1."""
    total = sum(row.sum() for row in rows[:-1]) + powers.summed(rows[-1]).sum()
    return [row / total for row in rows[:-1]], MatrixTail(rows[-1] / total, powers)
