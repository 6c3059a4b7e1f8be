"""A size law as something to integrate against: point masses, or a piecewise polynomial tail."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._base import EPS, Floats, Integers
from ...laws import Law
from ...laws._for_solvers import atoms_of
from ...laws._scipy_law import too_rough
from ...numerics.transforms._panels import POINTS, TO_COEFFICIENTS

# Gauss's rule of degree 23, for a density of degree 15 times a smooth function.
_NODES, _WEIGHTS = legendre.leggauss(12)
# A limit on memory and time. A kink takes up to a hundred panels.
_MAX_PANELS = 200_000
# The first panel ends this many halvings below the mean, where a size is as good as 0.
_OCTAVES_BELOW = 100
# A call of a law's tail costs much the same for one point as for many. This many doublings of the
# mean reach the end of an exponential tail, which is at 138 means, and of most phase-type ones.
_OCTAVES_AT_ONCE = 12
# The panels end where the tail is below the first of these. They also end where it has stopped
# falling below the second, since a tail that SciPy takes from 1 - cdf is only rounding there.
_NO_TAIL, _NOISY_TAIL = 1e-60, 1e-12
# A limit on `common_span`. Fractions with such denominators lie 1e-12 apart or more, which is well
# above `SAME`, so a match is no accident of rounding.
_MOST_PARTS = 10**6
#: Two times this close, relative to their size, are the same time.
SAME = 2e-14


class PointMasses:
    """Probabilities `probs` at the rising, positive `values`. They may add up to less than 1."""

    def __init__(self, values: Floats, probs: Floats) -> None:
        self.values, self.probs = values, probs
        self.corners, self.start, self.end = values, float(values[0]), float(values[-1])
        # The mass from each value up, and the part of the mean below it. Sums of a million terms
        # lose three digits unless they are carried with more.
        self._above = np.append(probs[::-1].cumsum(dtype=np.longdouble)[::-1], 0).astype(float)
        self._below = np.append(0, (probs * values).cumsum(dtype=np.longdouble)).astype(float)

    def sf(self, x: Any) -> Any:
        """The mass above x."""
        return self._above[np.searchsorted(self.values, x, side="right")]

    def limited_mean(self, x: Any) -> Any:
        """E min(S, x), which is the integral of the tail up to x."""
        index = np.searchsorted(self.values, x, side="right")
        return self._below[index] + x * self._above[index]

    def rule(self, edges: Floats) -> tuple[Floats, Floats]:
        """Rising points and their masses, above the first of the `edges` and up to the last."""
        inside = slice(*np.searchsorted(self.values, edges[[0, -1]], side="right"))
        return self.values[inside], self.probs[inside]


class PanelDensity:
    """A law with a density. Panels are halved until a polynomial fits the tail on each."""

    def __init__(self, law: Any) -> None:
        self.law, self.corners = law, law.ppf([0.0, 1.0])
        edges, ends = law.mean() * 2.0 ** np.arange(-_OCTAVES_BELOW, 0), np.empty(0)
        while not len(ends):
            more = edges[-1] * 2.0 ** np.arange(_OCTAVES_AT_ONCE + 1)
            edges, tails = np.append(edges, more), law.sf(more)
            stalled = (tails[:-1] <= tails[1:]) & (tails[1:] < _NOISY_TAIL)
            ends = more[1:][stalled | ~(tails[1:] > _NO_TAIL)]
        self.start, self.end = float(self.corners[0]), min(float(self.corners[1]), ends[0])
        edges = np.unique(np.clip(np.append(0.0, edges), self.start, self.end))
        lows, self._coefficients = self._fit(edges[:-1], edges[1:])
        self._edges = np.append(lows, self.end)
        self._radii = np.diff(self._edges) / 2
        self._slopes = chebyshev.chebder(self._coefficients) / -self._radii
        self._areas = chebyshev.chebint(self._coefficients, lbnd=-1) * self._radii
        self._areas[0] += self.start + np.append(0, self._areas.sum(axis=0).cumsum()[:-1])

    def _fit(self, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        kept, fits, count = [], [], 0
        while len(lows):
            count, widths = count + len(lows), highs - lows
            tails = self.law.sf(lows + widths * (POINTS[:, None] + 1) / 2)
            if count > _MAX_PANELS or not np.isfinite(tails).all():
                raise too_rough(self.law)
            fit = TO_COEFFICIENTS @ tails
            errors = np.abs(fit[-3:]).sum(axis=0)
            # A high moment needs a small tail to keep its digits, as far as the law's own do. What
            # three halvings of an octave have not resolved may be noise in the law, so the demand
            # is eased then, and again after six. The values are empirical.
            wide = [widths > highs / 8, widths > highs / 64]
            allowed = np.select(wide, [2e-14 * tails[0], 1e-13], 1e-11)
            rounding = 16 * EPS * highs / widths * (tails[0] - tails[-1])
            done = (errors <= allowed + rounding) | (widths < 1e-13 * highs) | (lows == 0)
            kept.append(lows[done])
            fits.append(fit[:, done])
            lows, middles, highs = lows[~done], (lows + widths / 2)[~done], highs[~done]
            lows, highs = np.append(lows, middles), np.append(middles, highs)
        order = np.argsort(np.concatenate(kept))
        return np.concatenate(kept)[order], np.hstack(fits)[:, order]

    def _read(self, table: Floats, x: Any) -> Any:
        """The polynomials of `table`, each at the points x of its own panel."""
        x = np.clip(x, self.start, self.end)
        panels = self._panels(x)
        return _clenshaw(table, panels, (x - self._edges[panels]) / self._radii[panels] - 1)

    def _panels(self, x: Floats) -> Integers:
        return np.searchsorted(self._edges[1:-1], x, side="right")

    def sf(self, x: Any) -> Any:
        """The mass above x."""
        return self._read(self._coefficients, x)

    def limited_mean(self, x: Any) -> Any:
        """E min(S, x), which is the integral of the tail up to x."""
        return np.where(x < self.start, x, self._read(self._areas, x))

    def rule(self, edges: Floats) -> tuple[Floats, Floats]:
        """Rising points and their masses, for a function that is smooth between the `edges`."""
        edges = np.clip(edges, self.start, self.end)
        edges = np.union1d(edges, self._edges[(edges[0] < self._edges) & (self._edges < edges[-1])])
        panels, radii = self._panels(edges[:-1]), np.diff(edges) / 2
        # Measured from the panel's own edge, so that a very narrow panel keeps its mass.
        offsets = (edges[:-1] - self._edges[panels]) + radii * (_NODES[:, None] + 1)
        masses = _clenshaw(self._slopes, panels, offsets / self._radii[panels] - 1) * radii
        return (self._edges[panels] + offsets).T.ravel(), (masses.T * _WEIGHTS).ravel()


def _clenshaw(table: Floats, panels: Integers, u: Any) -> Any:
    """The Chebyshev series ``table[:, panels]`` at u.

    NumPy's `chebval` needs all the coefficients of every point at once, which is slower.
    """
    twice, last, later = 2 * u, 0.0, 0.0
    for row in table[:0:-1]:
        last, later = row[panels] + twice * last - later, last
    return table[0][panels] + u * last - later


Measure = PointMasses | PanelDensity


def measure_of(law: Law) -> Measure:
    """The measure of a law that has no mass at 0."""
    return PointMasses(*atoms) if (atoms := atoms_of(law)) else PanelDensity(law)


def cell_moments(
    measure: Measure, low: float, high: float, step: float, orders: int
) -> tuple[Integers, Floats]:
    """The cells that hold the mass in (low, high], and the moments of that mass in each.

    Cell j is centred on j × step, and distances from its centre are in steps.
    """
    inner = (np.arange(round(low / step), round(high / step)) + 0.5) * step
    points, masses = measure.rule(np.clip(np.concatenate([[low], inner, [high]]), low, high))
    cells = np.rint(points / step)
    offsets, firsts = points / step - cells, np.flatnonzero(np.diff(cells, prepend=-1))
    moments, masses = np.zeros((orders, len(firsts))), masses.copy()
    for row in moments if len(points) else ():
        row[:] = np.add.reduceat(masses, firsts)
        masses *= offsets
    return cells[firsts].astype(np.int64), moments


def rounded(measure: Measure, step: float, count: int) -> Floats:
    """The masses at the first `count` multiples of `step`, by the rounding that keeps the mean."""
    tails = np.diff(measure.limited_mean(step * np.arange(count + 1))) / step
    return -np.diff(tails, prepend=1.0)


def common_span(values: Floats) -> float:
    """The largest number of which all the rising `values` are multiples, or 0 if it is tiny."""
    parts = 1
    while parts <= _MOST_PARTS:
        ratios = values * (parts / values[0])
        off = np.flatnonzero(np.abs(ratios - np.rint(ratios)) > SAME / 4 * ratios)
        if not len(off):
            return float(values[0] / parts)
        more = Fraction(ratios[off[0]]).limit_denominator(_MOST_PARTS // parts).denominator
        parts *= more if more > 1 else _MOST_PARTS + 1
    return 0.0


def octave_of(t: Floats, unit: float) -> Floats:
    """The least of the numbers unit × 2ⁿ that is above t."""
    return np.ldexp(unit, np.frexp(t / unit)[1])


def multiples(t: Any, unit: Any) -> Any:
    """How many times `unit` fits in t, allowing for rounding."""
    return np.floor(t / unit * (1 + SAME))
