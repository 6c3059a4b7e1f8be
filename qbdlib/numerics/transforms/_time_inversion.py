"""The time that a Markov chain takes to give one amount of service, from its transform.

With R the diagonal matrix of the speeds, the transform solves R v' = (Q - s) v as a function of
the amount. Each point s takes one factorization and a short Krylov space, so the cost depends
neither on the time nor on the fastest rate. The atoms are subtracted, and the rest is a Fourier
series in time. The density still jumps at each atom, so the series is slow beside a heavy one.
The equation is that of Núñez Queija (1999, Theorem 3.2), and this way of inverting it is ours.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import betainc

from ..._base import EPS, Complexes, Floats
from ..._progress import tracked
from ..markov._banded import reach
from ..markov._krylov import ShiftInvert
from ..markov._resolvent import Resolvent
from ..markov._sparse import assembled
from ._fourier import before, contour, fourier_sum

# Each term costs a factorization, so the series starts short and grows by half or less.
_TERMS = (24, 32, 48, 64, 96, 128, 192, 256, 384)
# A point that needs a larger Krylov space ends the series, and the caller takes another route.
_MOST_VECTORS = 96
# Below this tolerance the period doubles. The short one would ask the transform for tol^1.5 / 36,
# which is then under 3e-11. The switch is empirical, and affects only whether a series settles.
_FINE_TOL = 1e-6
# In operations, for one point. Each state takes part in the solves, by the width of its band, and
# in the orthogonalization of some thirty vectors. The rest is Python and small matrices.
_SOLVES_COST, _BASIS_COST, _POINT_COST = 150, 2000, 5_000_000
# The Krylov shift, over the amount: 6 as in `_krylov`, and this much more for each radian that the
# transform turns. It affects only how soon a space converges.
_SHIFT, _SHIFT_PER_RADIAN = 6.0, 0.7


class TimeInversion:
    """The time to give a positive `amount`, for a chain with these `jumps`, `speeds` and `start`.

    All times within an octave share their values of the transform, which are kept.

    Attributes:
        distinct: The speeds, in rising order. Those that differ only by rounding are one.
        labels: The index among them of each state's speed.
        within: The jumps that leave the speed as it is.
        times: The time that the amount takes at each of the distinct speeds.
    """

    def __init__(self, jumps: Any, speeds: Floats, start: Floats, amount: float) -> None:
        self._jumps, self._speeds, self._start, self._amount = jumps.tocsr(), speeds, start, amount
        self._known: dict[tuple[int, float], list[tuple[complex, float]]] = {}
        values, index = np.unique(speeds, return_inverse=True)
        new, entries = np.append(True, np.diff(values) > 1e-13 * values[1:]), jumps.tocoo()
        self.distinct, self.labels = values[new], (np.cumsum(new) - 1)[index]
        same = self.labels[entries.row] == self.labels[entries.col]
        self.within = assembled([(entries.data * same, entries.row, entries.col)], len(speeds))
        with np.errstate(all="ignore"):
            self.times = np.where(self.distinct > 0, amount / self.distinct, np.inf)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats, float]:
        """The time at each speed, the chance of keeping that speed, and the chances' error."""
        running, labels, within = self._speeds > 0, self.labels, self.within
        changes = np.maximum((self._jumps - within).sum(axis=1), 0.0)[running]
        rates = _SHIFT / self._amount * self._speeds[running]
        solve = Resolvent(within[running][:, running], rates + changes, EPS)
        readout = sparse.csr_array((self._start, (labels, np.arange(len(labels)))))[:, running]
        space = ShiftInvert(lambda v: solve(rates * v), np.ones(len(rates)), readout, solve.noise)
        masses, errors = space.read(np.array([_SHIFT]), lambda _, e: e.max(axis=1) < 1e-12)
        return self.times[self.distinct > 0], masses[0, self.distinct > 0], float(errors.max())

    def work(self, terms: int = _TERMS[1]) -> float:
        """The operations for one octave of times."""
        size = len(self._start)
        # A sparse factorization of a plane of states acts like a band of a few times its side.
        width = min(reach(self._jumps), 4 * math.sqrt(size))
        return terms * (size * (2 * width**2 + _SOLVES_COST * width + _BASIS_COST) + _POINT_COST)

    def sf(self, t: Floats, tol: float, most_work: float) -> Floats:
        """The tail at times that share an octave, or NaN where the series does not settle.

        Two tapers must agree as complex sums, whose imaginary parts show a jump at t itself.
        """
        times, masses, atom_error = self.atoms
        # A longer period needs more terms, but magnifies the transform's errors less.
        octave, stretch = math.frexp(t.max())[1], 2 if tol >= _FINE_TOL else 4
        period, damping = math.ldexp(stretch, octave), math.log(20 / tol)
        accuracy = tol / 8 * math.exp(-damping / stretch)
        known, x = self._known.setdefault((octave, tol), []), t / period
        ladder = [terms for terms in _TERMS if self.work(terms) <= most_work]
        result, pending = np.full(len(t), np.nan), np.arange(len(t))
        heavy = times[masses > tol] / period
        distances = np.array([np.abs(heavy - each).min(initial=np.inf) for each in x])
        for terms in ladder if atom_error <= accuracy else ():
            z = contour(damping, terms)
            self._extend(known, z / period, accuracy, period / stretch)
            if len(known) < terms:
                break
            values, errors = map(np.array, zip(*known[:terms], strict=True))
            values -= [masses @ np.exp(-each / period * times) for each in z]
            errors[1:] *= 2  # as the series counts those terms
            weights = _tapers(terms, stretch) / z
            long, short = fourier_sum(weights * (1 - masses.sum() - values), damping, x[pending])
            noise = np.abs(weights[0]) @ errors * np.exp(damping * x[pending])
            gap = np.abs(long - short)
            settled = (gap <= tol / 5) & (noise <= tol / 4)
            result[pending[settled]] = long.real[settled]
            # Beside an atom the gap closes only like a power of the length. So give up early
            # if the longest series has under two waves up to that atom, and a cube would not do.
            slow = (distances[pending] * ladder[-1] < 2) & (terms >= _TERMS[2])
            pending = pending[~(settled | slow & (gap * (terms / ladder[-1]) ** 3 > tol / 5))]
            if not len(pending):
                break
        return result + [masses @ before(time, times) for time in t]

    def _extend(
        self, known: list[tuple[complex, float]], s: Complexes, accuracy: float, latest: float
    ) -> None:
        """Add the transform at the further points, until one is beyond a short Krylov space."""
        for k in tracked(range(len(known), len(s)), "the tail given the size", "points"):
            # Later terms weigh less, so they may be rougher.
            allowed = accuracy * max(1.0, k / 8)
            if k and not known[-1][1] <= 4 * allowed:
                return
            # The constant time with the same first value is typical of the paths that count.
            typical = -math.log(max(known[0][0].real, 1e-300)) / s[0].real if k else 0.0
            known.append(self._transform(s[k], min(max(typical, 0.0), latest), allowed))

    def _transform(self, s: complex, centre: float, accuracy: float) -> tuple[complex, float]:
        """The transform and its error. The turning of a time equal to `centre` is taken out."""
        turn = s.imag * centre
        shift = _SHIFT + _SHIFT_PER_RADIAN * turn
        rates = self._speeds / self._amount
        solve = Resolvent(self._jumps, s + (shift - 1j * turn) * rates, accuracy * 1e-3)
        ones, rates = np.ones(len(rates), dtype=complex), shift * rates
        space = ShiftInvert(lambda v: solve(rates * v), ones, self._start[None], solve.noise)
        values, errors = space.read(np.array([shift]), lambda _, e: e[0] <= accuracy, _MOST_VECTORS)
        return values.item() * np.exp(-1j * turn), errors.item()


def _tapers(terms: int, stretch: int) -> Floats:
    """Two lengths of Vandeven's filter (1991), of the order that best hides the jump at time 0."""
    lengths = np.array([[terms], [terms * 2 // 3]])
    order = np.minimum(1 + lengths / (2 * stretch), 16)
    return betainc(order, order, np.maximum(1 - np.arange(terms) / lengths, 0.0))
