"""The far tail on one server, by inversion on contours that are shifted to the singularities.

Averaged over the size, the tail falls more slowly than the exponential that its singularity gives,
so no one contour keeps its digits. Given the size it falls exponentially. So the sizes are split
into pieces, and each is inverted near the saddle point of its own Chernoff bound.

The tail of one piece has kinks, which cancel in the sum. All the pieces are therefore smoothed by
one kernel, a Gaussian times a polynomial. Its transform is entire, so the smoothed tail of a piece
is the same on every contour. A result stands if a narrower kernel, on more sizes, agrees with it.

Each contour sums the series of `_fourier`. The split by size and the common kernel are ours.
"""

import math
from functools import partial

import numpy as np
from scipy.special import factorial, logsumexp

from ... import _checks as check
from ..._base import EPS, Complexes, Floats, Integers, in_parts, kept
from ..._errors import ConvergenceError
from ..._progress import tracked
from ..._results.continuous import probabilities
from ..._results.small_tails import RELATIVE, SMALLEST, time_of
from ...laws._phase_type import longest_mean
from ...numerics.transforms._fourier import contour, fourier_sum
from .sojourn import TransformSojourn
from .transform import PhaseTransform

# In units of the end of a band of times: the period of the Fourier series, and how far a contour
# stays from its saddle point. Later periods alias onto the first with the weight exp(-21).
_PERIOD, _MARGIN = 3, 7
# The kernel's width is that time over the resolution. It keeps polynomials up to degree 15.
_RESOLUTIONS = (24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_ORDERS = np.arange(8)
# The tilts that are tried, in the same units, are 0 and 2 ** (k / 8) for these k.
_EIGHTHS = np.arange(78)
_TILTS = np.append(0.0, 2 ** (_EIGHTHS / 8))
# The mass of the larger sizes that may be left out of a band.
_NOTHING = SMALLEST * 1e-9
# A limit on the time of one contour, of the order of ten seconds.
_MAX_WORK = 20_000_000_000


class TiltedSojourn(TransformSojourn):
    """The small tails of a job whose size is not known. Each band of times is kept."""

    def _small_tail(self, t: Floats, floor: float) -> Floats:
        return self._on_axis(t, partial(self._by_bands, floor), before=1.0)

    def _small_time(self, p: float) -> float:
        # A bound costs little, and is some hundred times the tail.
        t = self._system.crowd * self._system.own.mean() / 4
        while self._band(math.ceil(2 * math.log2(t))).bound(t) > min(100 * p, 0.9):
            t *= 1.05
        return time_of(self._small_tail, p, t)

    def _by_bands(self, floor: float, t: Floats) -> Floats:
        # The tail falls like exp(-2√t) in this unit at worst, so later times need no band.
        t = np.minimum(t, 1e6 * self._system.crowd * longest_mean(self._system.own))
        values, bands = np.zeros(len(t)), np.ceil(2 * np.log2(t)).astype(int)
        for band in tracked(np.unique(bands).tolist(), "small tails", "bands"):
            if self._band(band).bound(t[bands == band].min()) < RELATIVE * floor / 4:
                break
            values[bands == band] = self._band(band).sf(t[bands == band], floor)
        return probabilities(values, RELATIVE)

    @kept
    def _band(self, index: int) -> "_Band":
        """Smaller jobs are too quick to count under any tilt, and larger ones are still there."""
        octave = math.floor(index / 2 - math.log2(4 * self._system.crowd * _TILTS[-1]))
        pieces, larger = [], 1.0
        for k in range(2 * octave, 2 * math.ceil(index / 2 + 0.6)):
            pieces.append(self._piece(k))
            if (larger := pieces[-1].larger) < _NOTHING:
                break
        return _Band(pieces, larger, index)

    @kept
    def _piece(self, index: int) -> "_Piece":
        """Neighbouring bands share most of their pieces."""
        return _Piece(self._system, index)


class _Piece:
    """The sizes in half of an octave. The size is `larger` with that probability."""

    def __init__(self, system: PhaseTransform, index: int) -> None:
        self._system, self._own = system, system.own
        self._widths, self._width = 2 + index % 2, math.ldexp(0.5, index // 2)
        self.larger = float(self._own.sf((self._widths + 1) * self._width))
        self._tilted: dict[int, float] = {}

    @kept
    def masses(self, steps: int) -> Floats:
        """The weights of Boole's rule at even sizes, times their density."""
        sizes = self._width * (self._widths + np.arange(steps + 1) / steps)
        rule = np.append(np.tile([14.0, 32, 12, 32], steps // 4), 7.0)
        rule[0] = 7.0
        return np.maximum(2 / 45 * self._width / steps * rule * self._own.pdf(sizes), 1e-300)

    def log_bounds(self, eighths: Integers) -> Floats:
        """For γ = 0 and each γ = 2 ** (k / 8): the log of a bound on the mean of exp(γV) here.

        The list ends at the first γ for which the transform's divisor has met 0. Three times the
        quadrature is the bound.
        """
        if new := [k for k in eighths.tolist() if k not in self._tilted]:
            s = -(2 ** (np.array(new) / 8))
            logs, divisors = self._system.on_sizes(s, self._widths, self._width, 16)
            sums = logsumexp(logs.real + np.log(self.masses(16)), axis=1)
            sums[~(divisors > 0).all(axis=1)] = math.nan
            self._tilted.update(zip(new, sums, strict=True))
        bounds = np.append(np.log(self.masses(16).sum()), [self._tilted[k] for k in eighths])
        return bounds[: np.append(np.isnan(bounds), True).argmax()] + math.log(3)

    def transform(self, s: Complexes, steps: int) -> Complexes:
        """The mean of exp(-sV) on this piece."""
        order = self._system.order
        work = len(s) * order**2 * (steps + 30 * order)
        check.at_most("the count of operations on one contour", work, _MAX_WORK, "use sf")

        def means(points: Complexes) -> Complexes:
            logs = self._system.on_sizes(points, self._widths, self._width, steps)[0]
            return np.exp(logs + np.log(self.masses(steps))).sum(axis=1)

        return in_parts(means, s, 2**20 // (order * (order + steps)), "transform")  # 16 MB a part


class _Band:
    """The times in half an octave up to 2 ** (index / 2), which is the unit of tilts and of s."""

    def __init__(self, pieces: list[_Piece], larger: float, index: int) -> None:
        self._pieces, self._larger, self._end = pieces, larger, 2 ** (index / 2)
        self._logs, finite = np.full((len(pieces), len(_TILTS)), math.inf), len(_TILTS)
        for row, piece in zip(self._logs, pieces, strict=True):
            # A mean that is infinite for one size is so for all larger ones.
            logs = piece.log_bounds(_EIGHTHS[: finite - 1] - 4 * index)
            row[: (finite := len(logs))] = logs

    def bound(self, t: float) -> float:
        """Chernoff's bound on the tail."""
        return float(self._bounds(np.array([t])).sum()) + self._larger

    def sf(self, t: Floats, floor: float) -> Floats:
        """The tail to within ``RELATIVE × max(tail, floor)``."""
        x, bounds, rough = t / self._end, self._bounds(t), np.full(len(t), math.inf)
        scale = np.maximum(bounds.sum(axis=0) + self._larger, floor)
        for resolution in _RESOLUTIONS:
            # A bound may be well above the tail, so the pieces left out are counted as an error.
            counted = (bounds > 1e-2 / resolution**4 * scale).any(axis=1)
            values, errors = np.full(len(t), self._larger), bounds[~counted].sum(axis=0)
            for piece in np.flatnonzero(counted).tolist():
                abscissa, coefficients, noise = self._fourier_series(piece, resolution)
                values += fourier_sum(coefficients, abscissa * _PERIOD, x / _PERIOD).real
                errors += noise * np.exp(x * abscissa)
            if np.all(abs(values - rough) + errors <= RELATIVE / 2 * np.maximum(values, floor)):
                return values
            rough = values
        raise ConvergenceError(f"tilted inversion did not settle near t={t.max():.6g}")

    def _bounds(self, t: Floats) -> Floats:
        logs = np.full((len(self._logs), len(t)), math.inf)
        for column, tilt in zip(self._logs.T, _TILTS, strict=True):
            np.minimum(logs, column[:, None] - tilt * t / self._end, out=logs)
        return np.exp(logs)

    @kept
    def _fourier_series(self, index: int, resolution: int) -> tuple[float, Complexes, float]:
        """The real part of the points s, the terms of the series, and its error at t = 0."""
        piece, logs = self._pieces[index], self._logs[index]
        # A tilt far above the resolution would magnify the kernel.
        # The saddle point for 0.85 of the end, which is the middle of the band.
        best = int((logs - 0.85 * _TILTS)[2 * resolution >= _TILTS].argmin())
        # The series stops ten widths out, where the Gaussian is exp(-50). The steps are empirical.
        terms = math.ceil(10 * resolution * _PERIOD / (2 * math.pi))
        steps = 2 ** math.ceil(math.log2(2.5 * resolution))
        s = contour((_MARGIN - _TILTS[best]) * _PERIOD, terms, _PERIOD)
        mass, values = piece.masses(steps).sum(), piece.transform(s / self._end, steps)
        u = (s / resolution) ** 2 / 2
        kernel = np.exp(u) * ((-u[:, None]) ** _ORDERS @ (1 / factorial(_ORDERS)))
        weights = kernel / s / _PERIOD
        # The factor is an empirical allowance for the squarings in the transform.
        rounding = 2000 * EPS * np.abs(weights).sum() * (mass + abs(values[0]))
        aliased = math.exp(logs[best] - _MARGIN * (_PERIOD + 0.7))
        return s[0].real, weights * (mass - values), rounding + aliased
