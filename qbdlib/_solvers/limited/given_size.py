"""The sojourn of a job of known size that may have to wait.

Once in service the job is never held up, so the transform of its stay is a matrix exponential on
the clock of service received. That is far cheaper than following a long wait in real time. With
R the diagonal matrix of the speeds and Q the generator in service, a job of size x has from there
the transform exp(x R⁻¹ (Q - s)) 1 (Núñez Queija 1999, Theorem 3.2). One linear solve on the waiting
states then adds the wait. That combination is ours.
"""

import math
from functools import partial

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import EPS, Complexes, Floats, kept
from ..._errors import ConvergenceError, TooLargeError
from ..._progress import tracked
from ...numerics.transforms._fourier import before
from ...numerics.transforms._inversion import FourierInverter
from ..chain.given_size import GivenSize
from ..chain.relative_costs import Outages
from .generator import WAY_OUT

# A limit on the time of one set of points, of the order of ten seconds.
MAX_WORK = 20_000_000_000
# Rough counts for that limit: what a term costs for each move and state in service, in complex
# arithmetic, and what the solve for the wait costs for each jump of the whole chain.
_PER_MOVE, _PER_STATE, _PER_SOLVED = 2, 8, 30
# A step of the exponential has this norm at most, and its series this many terms.
_NORM, _TERMS = 4.0, 30


class WaitedGivenSize(GivenSize):
    """`GivenSize` for a job that is stalled only at first."""

    def tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        """By a Fourier series in time, or else by the service received.

        The general method is as quick on a short chain. It is several times slower with a finite
        room, whose plane of states it has to factorize.
        """
        series = self._series(size, tol)
        values, late = np.ones(len(t)), ~before(t, size / self.job.speeds.max())
        try:
            values[late] = series.sf(np.maximum(t[late], 1e-17 * mean))
        except (ConvergenceError, TooLargeError):
            return super().tail(size, t, tol, mean)
        return values

    @kept
    def _series(self, size: float, tol: float) -> FourierInverter:
        transform = partial(self._transforms, size)
        return FourierInverter(transform, tol / 2, kinked=True, atoms=self.atoms(size))

    def _transforms(self, size: float, s: Complexes, accuracy: float) -> Complexes:
        job, running = self.job, self.job.speeds > 0
        slowdowns, rows = 1 / job.speeds[running], job.jumps[running][:, running]
        leaving = rows.sum(axis=1) * slowdowns
        rate, middle = leaving.max(), (slowdowns.min() + slowdowns.max()) / 2
        moves = sparse.diags_array(slowdowns) @ rows + sparse.diags_array(rate - leaving)
        steps = math.ceil(size * (rate + abs(s).max() * np.ptp(slowdowns) / 2) / _NORM) or 1
        per_term = _PER_MOVE * moves.nnz + _PER_STATE * len(leaving)
        work = len(s) * (steps * _TERMS * per_term + _PER_SOLVED * job.jumps.nnz)
        check.at_most("the count of operations", work, MAX_WORK, WAY_OUT)
        h, costs = size / steps, np.outer(middle - slowdowns, s)
        served = np.ones(costs.shape, dtype=complex)
        for _ in tracked(range(steps), "the tail given the size"):
            term = served
            for n in range(1, _TERMS):
                term = ((moves @ term.view(float)).view(complex) + costs * term) * (h / n)
                served = served + term
            served *= np.exp(-h * (rate + middle * s))
        values, state = np.empty(len(s), dtype=complex), np.zeros(len(running), dtype=complex)
        for i, z in enumerate(tracked(s, "transform", "points")):
            state[:], state[running] = 0.0, served[:, i]
            after = job.solver(np.full(len(state), z), EPS) if job.solver else Outages(job, z)
            values[i] = job.start @ after.complete(state, np.zeros(len(state)))
        return values
