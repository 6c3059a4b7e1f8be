"""Sparse linear systems of Markov chains, solved to full accuracy however stiff they are."""

import math
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._base import EPS, Floats
from ..._errors import ConvergenceError
from ._banded import Banded, fits, reach

# Up to this length of jump, banded elimination is faster than a general sparse factorization.
_NARROW = 100
# A refinement that works gains a digit or more in each round, and eleven digits are wanted.
_MAX_REFINEMENTS, _BALANCED = 12, 1e-11
# Each refinement multiplies the error by the loss. Below this one, seven reach full precision.
_MOST_LOSS = 0.01


class Solver(Protocol):
    """Multiplies by an inverse, with the relative error `noise`."""

    @property
    def noise(self) -> float: ...

    def __call__(self, right: Any) -> Any: ...


class Resolvent:
    """Solves (diag(killing) - Q) x = b, where Q is the generator with these `jumps`.

    A chain with short jumps is eliminated without subtraction. A general factorization has to add
    each killing rate to the much larger rates of its row, and loses its digits there. The loss is
    measured on b = killing, whose solution is 1. If it is above `accuracy`, solutions are refined
    with residuals that never form that sum. `noise` is the relative error that remains.

    For a matrix Q whose rows do not sum to 0, give its `diagonal`. That system is solved as it is.
    """

    def __init__(self, jumps: Any, killing: Any, accuracy: float, diagonal: Any = None) -> None:
        self._jumps, self._killing = jumps.tocsr(), killing
        longest = reach(self._jumps)
        banded = diagonal is None and fits(len(killing), longest)
        loss = math.inf if banded and longest <= _NARROW else self._factorize(diagonal)
        if banded and not loss < _MOST_LOSS:
            self._factors = Banded(self._jumps, killing, longest)
            pivots = np.abs(self._factors.pivots)
            loss = 4 * EPS if np.all((pivots > 1e-300) & (pivots < math.inf)) else math.inf
        if not loss < _MOST_LOSS:
            raise _too_stiff()
        self._rounds = max(0, math.ceil(math.log(max(accuracy, 4 * EPS)) / math.log(loss)) - 1)
        self.noise = max(loss ** (self._rounds + 1), 4 * EPS)

    def _factorize(self, diagonal: Any) -> float:
        """Make the general factors, and return their loss."""
        leaving = self._jumps.sum(axis=1) if diagonal is None else -diagonal
        matrix = sparse.csc_array(sparse.diags_array(leaving + self._killing) - self._jumps)
        try:
            self._factors = _lu(matrix)
        except RuntimeError:  # singular to working precision
            return math.inf
        if diagonal is not None:
            return 4 * EPS
        return max(float(np.abs(self._factors.solve(self._killing) - 1).max()), 4 * EPS)

    def __call__(self, right: Any) -> Any:
        x = self._factors.solve(right)
        jumps = self._jumps
        for _ in range(self._rounds):
            changes = jumps.data * (x[jumps.indices] - np.repeat(x, np.diff(jumps.indptr)))
            flows = sparse.csr_array((changes, jumps.indices, jumps.indptr), shape=jumps.shape)
            x = x + self._factors.solve(right - self._killing * x + flows.sum(axis=1))
        return x


def steady_weights(jumps: Any, likely: int) -> Floats:
    """The left null vector of a generator whose rates may be negative, scaled to a sum of 1.

    The state `likely` must recur. The factors lose slow rates beside fast ones, so the vector is
    refined until the flows into and out of each state balance.
    """
    free, entries = np.arange(jumps.shape[0]) != likely, jumps.tocoo()
    matrix = (sparse.diags_array(jumps.sum(axis=1)) - jumps).tocsr()[free][:, free]
    try:
        factors = _lu(matrix.tocsc())
    except RuntimeError:
        raise _too_stiff() from None
    weights = 1.0 * ~free
    for _ in range(_MAX_REFINEMENTS):
        flows = weights[entries.row] * entries.data
        change = factors.solve(_net_inflows(entries.row, entries.col, flows, len(free))[free], "T")
        weights[free] += change
        if np.abs(change).sum() <= _BALANCED * abs(weights.sum()):
            return weights / weights.sum()
    raise _too_stiff()


def _net_inflows(sources: Any, targets: Any, flows: Floats, size: int) -> Any:
    """What enters each state less what leaves it, as if summed with twice the digits of a float.

    Each flow is split at the last digit of its state's turnover. The high parts then add up
    exactly, and the low parts are so small that their rounding does not count.
    """
    states, signed = np.append(targets, sources), np.append(flows, -flows)
    units = np.spacing(2 * np.bincount(states, np.abs(signed)))[states]
    high = np.rint(signed / units) * units
    return np.bincount(states, high, size) + np.bincount(states, signed - high, size)


def _lu(matrix: Any) -> Any:
    # An M-matrix needs no pivoting. Relaxed supernodes can multiply the fill by fifty.
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1)


def _too_stiff() -> ConvergenceError:
    return ConvergenceError(
        "the time scales of this question are too far apart for double precision",
        way_out="bring the rates, and the size or time asked about, closer together",
    )
