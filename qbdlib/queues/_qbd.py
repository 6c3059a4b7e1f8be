"""A quasi-birth-death process that is given by its blocks."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Immutable
from .._results.geometric import GeometricPopulation
from .._results.population import Population
from .._solvers.chain.matrix_geometric import MatrixTail, Powers, normalised
from ..laws._arrivals import check_connected
from ..numerics.markov._elimination import stationary
from ..numerics.markov._qbd import MAX_PHASES, dense_passage, first_passage, level_balance


class QBD(Immutable):
    """A quasi-birth-death process in continuous time, on the levels 0, 1, 2 and so on.

    A state is a level and a phase. Entry (i, j) of a block is the rate of moving from phase i to
    phase j. The chain must drift downwards, and have one steady state.

    Args:
        down: The rates of the moves to the level below.
        local: The rates of the moves within a level. Its diagonal makes each row of
            ``down + local + up`` sum to 0.
        up: The rates of the moves to the level above.
        boundary: The local block of level 0. By default it is ``local + down``, so a move down
            from level 0 changes only the phase.

    For dense blocks G comes from cyclic reduction with a shift, if a check shows that each entry
    has kept its digits. Otherwise it comes from logarithmic reduction, with eliminations that never
    subtract. R follows from G. There may be 2,500 phases.
    """

    down: Floats
    local: Floats
    up: Floats
    boundary: Floats

    def __init__(
        self, down: ArrayLike, local: ArrayLike, up: ArrayLike, boundary: ArrayLike | None = None
    ) -> None:
        given = {"down": down, "local": local, "up": up, "boundary": boundary}
        for name, block in given.items():
            check.entries(name, block, MAX_PHASES**2, f"a level may have {MAX_PHASES:,} phases")
        self._set(
            down=check.square("down", check.rates("down", down, 2, zero=True)),
            local=check.transition_rates("local", local),
            up=check.square("up", check.rates("up", up, 2, zero=True)),
        )
        check.length("local", self.local, len(self.down), "one row for each row of down")
        check.length("up", self.up, len(self.down), "one row for each row of down")
        first = self.local + self.down if boundary is None else boundary
        self._set(boundary=check.transition_rates("boundary", first))
        check.length("boundary", self.boundary, len(self.down), "one row for each row of down")
        _check_rows("down + local + up", self.local, self.down + self.up)
        if boundary is not None:
            _check_rows("boundary + up", self.boundary, self.up)
        rise, fall = (self._phase_law @ block.sum(axis=1) for block in (self.up, self.down))
        check.stable("the mean rate up", rise, "the mean rate down", fall, "lower up or raise down")

    def first_passage(self) -> Floats:
        """G, the least non-negative solution of ``down + local @ G + up @ G @ G = 0``.

        Entry (i, j) is the probability that, from phase i, the level below is first reached in
        phase j.
        """
        return self._solved[0].copy()

    def rate_matrix(self) -> Floats:
        """R, the least non-negative solution of ``up + R @ local + R @ R @ down = 0``.

        The probabilities of each level are those of the level below it, times R.
        """
        return self.up @ self._solved[1]

    def joint(self, levels: int) -> Floats:
        """``[n, i]``: the probability of level n < levels and phase i, in steady state."""
        return self._levels.levels(check.rows(levels, len(self.up)))

    def population(self) -> Population:
        """The law of the level in steady state. In a queue that is the number of jobs."""
        return GeometricPopulation(self._levels)

    @cached_property
    def _phase_law(self) -> Floats:
        return _steady_state("down + local + up", self.down + self.local + self.up)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """G, and the mean times in a level."""
        blocks = self.down, self.local, self.up
        return dense_passage(*blocks) or first_passage(*blocks)

    @cached_property
    def _levels(self) -> MatrixTail:
        first = _steady_state("level 0", self.boundary + self.up @ self._solved[0])
        balance = level_balance(self._phase_law, self.down, self.up, *self._solved)
        return normalised([first], Powers(self.rate_matrix(), balance))[1]


def _check_rows(name: str, within: Floats, leaving: Floats) -> None:
    hint = "; for a chain in discrete time, subtract the identity from local and boundary"
    stochastic = np.allclose((within + leaving).sum(axis=1), 1)
    check.zero_rows(f"({name})", within, leaving, hint * stochastic)


def _steady_state(name: str, rates: Floats) -> Floats:
    check_connected(name, jumps := check.off_diagonal(rates))
    return stationary(jumps)
