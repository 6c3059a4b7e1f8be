"""The equations of a tagged job, solved with nothing but their resolvent.

The other jobs move by the generator G* (Núñez Queija 1999, Section 3), and the job is served at the
speeds R. Nothing here needs G* to be a Markov chain. It may be held on a grid or projected on
polynomials, as long as a subclass can solve with ``per_time × C + per_service × R - G*``. Here C is
the rate at which the time that was asked about passes, which is 1 for a sojourn.

For a job of *unknown size* with the law (β, T), let H = G* ⊗ I + R ⊗ T. By start state,

    moment k = k! (-H⁻¹ C)ᵏ 1,     transform = (sC - H)⁻¹ (-H 1),     tail = exp(tH) 1.

For a job of *known size* the moments and the transform, as functions of the size, solve

    R mₖ' = G* mₖ + k C mₖ₋₁,     m₀ = 1,     R v' = (G* - sC) v.

Where a speed is 0 the row holds no derivative, and says what Lemma 5.2 says, so outages need no
special case. Exponentials and differential equations are read from a Krylov space of the resolvent
(shift-and-invert Arnoldi), whose error is an estimate.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import EPS, Complexes, Floats
from ..._progress import tracked
from ..._results.question import require
from ...numerics.markov._krylov import Recent, ShiftInvert, fitted_bands
from ...numerics.markov._resolvent import Solver

# A Krylov space grows until its error estimate is the tolerance over this. The rest of the
# tolerance is left to the truncation, and to an estimate that is too low.
MARGIN = 16
# The error of one solve, in tolerances. A Krylov space magnifies it some thousands of times.
SOLVE_ACCURACY = 1e-5
# One factorization serves the times, or sizes, within this many octaves. Over a wider band the
# Krylov space grows by more than a second factorization would cost.
OCTAVES = 4
# A step that turns exp(-sV) by more radians than this would damp it, in every Krylov space alike.
_TURN = 0.05
# What the solves and the steps lose for each radian.
_TURN_NOISE = 64 * EPS
# A speed is a capacity over a number of jobs, and carries the rounding of a few such operations.
_SPEED_NOISE = 4 * EPS
# A mean slowdown this near to that of a state differs from it by the rounding of a solve, or by so
# little beside the standard deviation that either may serve as the centre.
_SAME_SLOWDOWN = 1e-12


def octaves_for(order: int) -> int:
    """The width of a band of sizes. Moment k grows as size to the k, so it spans a factor of 64."""
    return max(1, 6 // order)


class UnknownSize:
    """The vectors are the law at the `start`, the constant function, and the rates of leaving."""

    # Beyond this many vectors, the dense algebra of a Krylov space costs more than the solves.
    most_vectors = 300

    def __init__(self, start: Any, one: Any, exits: Any, tol: float) -> None:
        self._start, self._one, self._exits, self._tol = start, one, exits, tol
        self._spaces: Recent[ShiftInvert] = Recent(len(start))

    def _shifted(self, s: complex) -> Solver:
        """(sC - H)⁻¹."""
        raise NotImplementedError

    def _timed(self, vector: Any) -> Any:
        """C times the vector."""
        return vector

    def moments(self, order: int) -> Floats:
        """The moments from 1 to `order`."""
        solve, vector, moments = self._shifted(0.0), self._one, []
        for k in range(1, order + 1):
            vector = k * solve(self._timed(vector))
            moments.append((self._start @ vector).real)
        require(order * solve.noise, self._tol, f"moment {order}")
        return np.array(moments)

    def transform(self, s: Complexes) -> Complexes:
        """The Laplace-Stieltjes transform, by one solve at each point."""
        points = (z if z.imag else z.real for z in tracked(s, "transform", "points"))
        values = [self._start @ self._shifted(z)(self._exits + 0 * z) for z in points]
        return np.array(values, dtype=complex)

    def in_band(self, t: Floats, shift: float, unit: float | None) -> tuple[Floats, Floats]:
        """The tail, or the density if it has a `unit`, and estimates of the errors in that unit."""
        values, errors = self._spaces.get(self._space, shift, unit).read(
            shift * t, lambda _, e: e[:, 0] <= self._tol / MARGIN, self.most_vectors
        )
        return (unit or 1.0) * values[:, 0].real, errors[:, 0]

    def _space(self, shift: float, unit: float | None) -> ShiftInvert:
        initial, solve = self._exits / unit if unit else self._one, self._shifted(shift)
        return ShiftInvert(lambda v: solve(shift * v), initial, self._start[None], solve.noise)


class KnownSize:
    """`speed` and `clock` are the matrices R and C. All sizes must be positive."""

    most_vectors = UnknownSize.most_vectors

    def __init__(self, start: Floats, one: Floats, speed: Any, clock: Any, tol: float) -> None:
        self._start, self._one, self._speed, self._clock, self._tol = start, one, speed, clock, tol
        self._spaces: Recent[ShiftInvert] = Recent(len(one))

    def _shifted(self, per_time: complex, per_service: float, exact: bool = False) -> Solver:
        """The resolvent, if `exact` to full precision."""
        raise NotImplementedError

    def _units(self, typical: Floats) -> Any:
        """What to divide the entries of a moment by, so that the small ones keep their digits."""
        return np.where(typical > 0, typical, typical.max() or 1.0)

    def moment(self, k: int, sizes: Floats) -> Floats:
        """The k-th moment at each size."""

        def relative(values: Floats, errors: Floats) -> Floats:
            return errors[:, -1] / np.maximum(values[:, -1], 1e-300)

        return self._moments(k, False, sizes, relative, f"moment {k}")[:, -1]

    def variance(self, sizes: Floats) -> Floats:
        """From the moments of the sojourn less a multiple of the size, so that none cancels."""

        def relative(values: Floats, errors: Floats) -> Floats:
            first, second = values.T
            error = errors[:, 1] + 2 * np.abs(first) * errors[:, 0]
            return error / np.maximum(second - first**2, 1e-300)

        first, second = self._moments(2, True, sizes, relative, "the variance").T
        return second - first**2

    def transform(self, s: complex, sizes: Floats) -> Complexes:
        """Theorems 3.2 and 5.1 at each size."""
        result, what = np.empty(len(sizes), dtype=complex), f"the transform at s={s:g}"
        speeds = self._speed.diagonal()
        slowdowns = self._clock.diagonal()[speeds > 0] / speeds[speeds > 0]
        with np.errstate(all="ignore"):
            # Rounding turns the phase of exp(-sV), whose modulus the fastest speed bounds.
            turns = abs(s.imag) * sizes * slowdowns[slowdowns > 0].min(initial=slowdowns.max())
            moduli = np.exp(-s.real * sizes * slowdowns.min())
            step = _TURN / (abs(s.imag) * slowdowns.max())
        require(np.minimum(_TURN_NOISE * turns, 2.0) * moduli, self._tol, what)
        for shift, members in fitted_bands(sizes, OCTAVES):
            space = self._transform_space(shift, complex(s), shift * step)
            values = self._read(space, shift * sizes[members], lambda _, e: e[:, 0], what)
            result[members] = values[:, 0]
        return result

    def _moments(self, k: int, centred: bool, sizes: Floats, error: Any, what: str) -> Floats:
        """The moments 1 to k, in a row for each size."""
        result = np.empty((len(sizes), k))
        for shift, members in fitted_bands(sizes, octaves_for(k)):
            space = self._spaces.get(self._space, shift, k, centred)
            result[members] = self._read(space, shift * sizes[members], error, what)
        return result

    def _read(self, space: ShiftInvert, times: Floats, error: Any, what: str) -> Any:
        """The readings, whose ``error(readings, estimates)`` must be within the tolerance."""
        readings = space.read(times, lambda *x: error(*x) <= self._tol / MARGIN, self.most_vectors)
        require(error(*readings), self._tol, what)
        return readings[0]

    def _transform_space(self, shift: float, s: complex, step: float) -> ShiftInvert:
        solve, rates = self._shifted(s, shift, exact=bool(s.imag)), shift * self._speed
        one, readout = self._one + 0j, self._start[None]
        return ShiftInvert(lambda v: solve(rates @ v), one, readout, solve.noise, step)

    def _space(self, shift: float, k: int, centred: bool) -> ShiftInvert:
        """The Krylov space of the moments up to k, which may be `centred` on the mean slowdown.

        The unknowns are m₀, as one number, and then m₁ to mₖ. They are in units of their values for
        an exponential size with the mean 1 / shift, so that all are of one order.
        """
        solve, one, rates = self._shifted(0.0, shift, centred), self._one, shift * self._speed
        rewards = sparse.csr_array(self._clock)
        if centred:
            rewards = self._centred(shift * self._start @ solve(rewards @ one))
        units, typical, weight = [], one, math.sqrt(len(one))
        for j in range(1, k + 1):
            typical = np.abs(solve(j * (abs(rewards) @ typical)))
            units.append(self._units(typical))

        def apply(stacked: Floats) -> Floats:
            parts, lower = [stacked[:1]], stacked[0] / weight * one
            for j, (unit, part) in enumerate(zip(units, stacked[1:].reshape(k, -1), strict=True)):
                lower = solve(rates @ (unit * part) + (j + 1) * (rewards @ lower))
                parts.append(lower / unit)
            return np.concatenate(parts)

        readout = sparse.block_diag([(self._start * unit)[None] for unit in units])
        readout = sparse.hstack([sparse.csr_array((k, 1)), readout], format="csr")
        initial = weight * np.eye(1, 1 + k * len(one))[0]
        return ShiftInvert(apply, initial, readout, k * solve.noise)

    def _centred(self, slowdown: float) -> Any:
        """C - slowdown × R, with exact zeros in the states where the job has that slowdown.

        Where it is hardly ever slowed down, rounding in those states would drown the variance.
        """
        clock, speeds = self._clock.diagonal(), self._speed.diagonal()
        own = clock[speeds > 0] / speeds[speeds > 0]
        nearest = own[np.abs(own - slowdown).argmin()]
        slowdown = nearest if abs(nearest - slowdown) <= _SAME_SLOWDOWN * nearest else slowdown
        rewards = clock - slowdown * speeds
        rounding = np.where(np.abs(rewards) <= _SPEED_NOISE * clock, rewards, 0.0)
        return sparse.csr_array(self._clock - slowdown * self._speed - sparse.diags_array(rounding))
