"""The transform of the sojourn on one server with Poisson arrivals, for any size law.

Let b be the transform of the sizes and ψ(r) = r - λ(1 - b(r)). The scale function W(x), whose
transform in x is 1 / (ψ(r) - s), solves the Volterra equation of Ott and of Yashkov. A job of size
x has the transform 1 / D, where

    (1 - ρ) (D - 1) = s x + s² ∫₀ˣ (x - u) W(u) du.

So one fast Fourier transform along a line Re r = c gives D at all the sizes of a band. The line
must pass to the right of the root Φ(s) of ψ(r) = s, and near it, since D grows like exp(Φ x).
Each permanent job multiplies the transform by 1 / D again (Brandt and Brandt, Example 2.1).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import erfc, gammaln, xlogy

from ..._base import Complexes, Floats, Integers, sums_by
from ..._errors import ConvergenceError
from ...numerics.transforms._power_series import multiply, power, reciprocal
from .size_measure import Measure, PointMasses, cell_moments

#: The fewest steps up to the top of a band. The filter reaches over a third of them.
FEWEST_STEPS = 96
#: The part of the tolerance for each thing that is left out, such as aliasing or the slowest jobs.
#: An error estimate counts four of them at most, which leaves nearly all of it to the grids.
NEGLECTED = 1 / 200
# The FFT has this many entries for each step, so that the damping removes what wraps around.
_PADDING = 3
# Setting up one step of a band costs as much as this many points of the transform do on it.
_SETUP_POINTS = 100
# The ratio of a band's ends. Its smallest size then lies beyond the filter's reach from 0.
_BAND = 3
# Well inside the panels of `PanelDensity`, which start at 1e-30 of the mean.
_RANGE = 1e20
# A wave turns by π / 2 at most within half a cell, and (π / 2)²² / 22! is 2e-17.
_TAYLOR_TERMS = 22
# The filter on the waves of a grid falls about the first of these, in radians a step, over a width
# like the second. It is 1 to within 1e-5 up to the third, which is as far as a root Φ(s) may lie,
# and under 1e-9 at π.
_CUTOFF, _FALL, _RESOLVED = 1.95, 0.28, 1.1
# The kinks at point masses that are all lighter than this are left to the grids. It is empirical.
_LIGHT_KINK = 1e-4
# The nodes about each cell, for interpolation of degree 10.
_STENCIL = np.arange(-5, 6)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL.astype(float), increasing=True))


@dataclass(frozen=True, eq=False)
class OneServer:
    """The queue. `copies` is 1 more than the number of permanent jobs."""

    arrival: float
    load: float
    sizes: Measure
    copies: int

    def check_range(self, name: str, values: Any) -> None:
        """Refuse times or sizes beyond the panels of the size law."""
        ratios = np.asarray(values) * (self.arrival / self.load)
        if not ((ratios > 1 / _RANGE) & (ratios < _RANGE)).all():
            cause = f"{name} must be within a factor of {_RANGE:g} of the mean size for this method"
            raise ConvergenceError(cause)

    def outlasting(self, x: Any) -> Any:
        """The load times the chance that a job found in service has more than x left."""
        return np.maximum(self.load - self.arrival * self.sizes.limited_mean(x), 0.0)

    def first_atom(self, x: Any) -> tuple[Any, Any]:
        """The chance of finding no job and meeting none, and its factor for each job that is found.

        Such a job must outlast the tagged one, which then takes a whole multiple of its size x.
        """
        quiet = np.exp(-self.arrival * x)
        return (1 - self.load) * quiet, self.outlasting(x) * quiet

    def atom(self, x: Any, n: Any) -> Any:
        """The chance that a job of size x finds n jobs, and that none comes or goes before it.

        It is term n of the series in `ratio` of (first / (1 - ratio)) to the power `copies`.
        """
        (first, ratio), copies = self.first_atom(x), self.copies
        ways = gammaln(n + copies) - gammaln(copies) - gammaln(n + 1)
        return np.exp(ways + xlogy(copies, first) + xlogy(n, ratio))

    def most_slowdown(self, chance: float) -> float:
        """A ratio of sojourn to size that is passed with this `chance` at most.

        The ratio is a time average of the number of jobs, so Chernoff's bound for one such number
        holds for it.
        """
        # Every exponent gives a bound, so these trial values affect only how tight it is.
        logs = -math.log(self.load) * np.append(np.geomspace(1e-6, 0.9, 60), [0.95, 0.98])
        each = logs + np.log((1 - self.load) / -np.expm1(math.log(self.load) + logs))
        return float(((self.copies * each - math.log(chance)) / logs).min())

    def largest_done(self, t: float, chance: float) -> float:
        """A size above which a job is done by t with this `chance` at most.

        For real s, D ≥ (1 - ρ) exp(Φ x), and Chernoff's bound follows.
        """
        # As above, the two grids affect only how tight the bound is.
        roots = np.geomspace(1, 1e3 * self.copies / (1 - self.load), 60) / t
        sizes = np.geomspace(1e-9 * (1 - self.load) * t / self.copies, 30 * t, 800)
        areas = np.diff(self.sizes.limited_mean(sizes), prepend=0.0)
        s = roots * (1 - self.arrival * np.exp(-np.outer(roots, sizes)) @ areas)
        exponents = (s * t - math.log(chance)) / self.copies - math.log1p(-self.load)
        return float((exponents / roots).min())


def bands(own: Measure, low: float, high: float) -> Iterator[tuple[float, float]]:
    """Rising ranges (a, b] with b ≤ 3a, which hold all the mass of `own` from `low` to `high`."""
    low, high = max(low, own.start * (1 - 1e-15)), min(high, own.end)
    while low < high:
        top = min(_BAND * low, high)
        if isinstance(own, PointMasses):  # the range starts just below a size, and ends on one
            low = max(low, own.values[own.values.searchsorted(low, "right")] * (1 - 1e-15))
            top = own.rule(np.array([low, min(_BAND * low, high)]))[0].max(initial=0.0)
        if top <= low:
            return
        yield low, top
        low = top


class Band:
    """The jobs of `own` with sizes in (low, high], on a grid with `steps` steps up to `high`.

    The `weights` integrate over those jobs any smooth function that is known at the sizes `x`.
    """

    def __init__(self, queue: OneServer, own: Measure, low: float, high: float, steps: int) -> None:
        self._queue, self._low, self._high, self._step = queue, low, high, high / steps
        self.length = fft.next_fast_len(_PADDING * steps)
        self._angles = 2 * np.pi * fft.fftfreq(self.length)
        # The filter keeps the error at a kink of D close to that kink.
        self._filter = erfc((np.abs(self._angles) - _CUTOFF) / _FALL) / 2
        self._own, (self._nodes, self.weights) = own, self._weights_of(own)
        self.x = self._nodes * self._step
        # Larger jobs outlast every job of the band, so their sizes do not matter. The 40 steps
        # are for the reach of the filter and the stencil, and the half ends on the edge of a cell.
        reach = (steps + 40.5) * self._step
        self._cells, self._moments = cell_moments(queue.sizes, 0, reach, self._step, _TAYLOR_TERMS)
        self._moments[0, self._cells == 0] = 0.0
        self._outside = self._moments[0].sum() + queue.sizes.sf(reach)

    def _weights_of(self, measure: Measure) -> tuple[Integers, Floats]:
        """The nodes and weights that integrate by interpolation over the nearest nodes."""
        cells, moments = cell_moments(measure, self._low, self._high, self._step, len(_STENCIL))
        nodes, places = np.unique((cells[:, None] + _STENCIL).ravel(), return_inverse=True)
        return nodes, sums_by(places, (moments.T @ _LAGRANGE).ravel())

    def _kinks(self, outlasting: Floats) -> Floats:
        """Weights for what interpolation misses of `outlasting`, which bends at each size."""
        own = self._own
        if not isinstance(own, PointMasses) or own.probs.max() < _LIGHT_KINK:
            return np.zeros(len(self.x))
        x, probs = own.rule(np.array([self._low, self._high]))
        weighted = PointMasses(x, probs * self._queue.outlasting(x))
        return self._weights_of(weighted)[1] - outlasting * self.weights

    def _line(self, c: float) -> tuple[Complexes, Complexes]:
        """The points r of the line Re r = c, and λ(1 - b(r)) there. All are in units of a step."""
        r = c * self._step + 1j * self._angles
        table = np.zeros((_TAYLOR_TERMS, self._cells.max(initial=0) + 1))
        np.add.at(table.T, self._cells, (self._moments * np.exp(-r[0].real * self._cells)).T)
        total: Any = 0.0
        for order, row in reversed(list(enumerate(fft.fft(table, self.length)))):
            total = row - r / (order + 1) * total
        return r, self._queue.arrival * self._step * (self._outside - total)

    def lines(self, s: Complexes, depth: float) -> Floats | None:
        """For each s, a bound on Re Φ(s), or inf where 1 / D is below exp(-depth) in all the band.

        ψ maps the half-plane to the right of a line onto the region to the right of that line's
        image. None means that the grid is too coarse for some s.
        """
        bounds, s, half = np.full(len(s), math.inf), s * self._step, self.length // 2
        pending, last = np.arange(len(s)), (depth - math.log1p(-self._queue.load)) / self._low
        # The lines double from 3 / high, so a bound is within a factor of 2 of any larger root.
        line = 1.5 / self._high
        while len(pending) and line < last:
            line = min(2 * line, last)
            r, arrivals = self._line(line)
            image, heights = (r - arrivals)[:half], np.abs(s[pending].imag)
            inside = s[pending].real <= np.interp(heights, image.imag, image.real)
            resolved = heights <= np.interp(_RESOLVED, r.imag[:half], image.imag)
            # Beyond the grid, all that is known is that Re Φ(s) ≥ Re s.
            hidden = (heights > image.imag[-1]) & (s[pending].real < r[0].real)
            if (inside & ~resolved).any() or hidden.any():
                return None
            bounds[pending[inside]], pending = line, pending[~inside]
        return bounds

    def transforms(self, s: Complexes, bounds: Floats, parts: int = 1) -> Complexes:
        """Up to three transforms of the jobs of this band, at the points s with those `bounds`.

        The first is that of the sojourn. The second keeps the paths of `OneServer.atom`. The third
        keeps the paths on which every other job is served in full or throughout, which are the
        atoms if the size law has finitely many values.
        """
        queue, x, idle = self._queue, self.x, 1 - self._queue.load
        results = np.zeros((parts, len(s)), dtype=complex)
        first, ratio = queue.first_atom(x)
        outlasting = queue.outlasting(x)
        kinks = self._kinks(outlasting) * queue.copies / idle
        for bound in np.unique(bounds[bounds < math.inf]):
            # What wraps around the FFT's three lengths is damped by exp(-24) at this distance from
            # the root, and the rounding is magnified by exp(8).
            c, members = bound + 8 / self._high, np.flatnonzero(bounds == bound)
            (r, arrivals), damping = self._line(c), np.exp(-c * x)
            # A megabyte at a time.
            for chunk in np.array_split(members, 1 + len(members) * self.length // 2**16):
                z = s[chunk, None] * self._step
                scale = self._filter / (r - arrivals - z)
                twice = fft.ifft(scale * r**-2, overwrite_x=True)[:, self._nodes]
                rows = [idle * damping / ((idle + z * self._nodes) * damping + z * z * twice)]
                if parts > 1:
                    waves = np.exp(-z * self._nodes)
                    rows.append(first * waves / (1 - ratio * waves))
                if parts > 2:
                    scale = fft.ifft(scale, overwrite_x=True)[:, self._nodes]
                    rows.append(idle * damping / (scale - outlasting * damping))
                powers = [row if queue.copies == 1 else row**queue.copies for row in rows]
                results[:, chunk] = [row @ self.weights for row in powers]
                if parts > 1 and kinks.any():
                    results[1, chunk] += (powers[1] * rows[1]) @ kinks
        return results

    def excess(self, k: int, waiting: bool) -> Floats:
        """At each size x, moment k of V(x) / x less the k-th power of its mean.

        With `waiting` the size is first taken from the sojourn.
        """
        queue, idle = self._queue, 1 - self._queue.load
        # The damping of what wraps around, which grows like a power k. Its values are empirical.
        c = (10 + 0.8 * k) / self._high
        r, arrivals = self._line(c)

        def inverse(transform: Complexes, n: int) -> Floats:
            values = fft.ifft(self._filter * transform)[self._nodes].real
            return values * np.exp(c * self.x) / self._nodes.astype(float) ** n

        if k == 2:  # In this form a small variance does not cancel.
            transform = (queue.load * r - arrivals) / (r**3 * (r - arrivals))
            return 2 * queue.copies / idle**2 * inverse(transform, 2)
        terms = [inverse(r**-2 * (r - arrivals) ** (1 - n), n) / idle for n in range(2, k + 1)]
        series = np.column_stack([np.ones(len(self.x)), np.full(len(self.x), 1 / idle), *terms])
        series = power(reciprocal(series), queue.copies)
        if waiting:
            series = multiply(series, np.exp(-gammaln(np.arange(k + 1) + 1)))
        return (-1) ** k * math.factorial(k) * series[:, k] - (queue.copies / idle - waiting) ** k


#: Points s, the sum of `Band.transforms` at them, and the work that this took.
Round = tuple[Complexes, Complexes, float]


class Grids:
    """The rising `ranges` of the sizes of `own`, each with the steps of its latest `Band`."""

    def __init__(self, queue: OneServer, own: Measure, ranges: list[tuple[float, float]]) -> None:
        self._queue, self._own = queue, own
        self._steps = dict.fromkeys(ranges, FEWEST_STEPS // 2)

    def refine(self, s: Complexes, depth: float, budget: float, parts: int = 1) -> Round | None:
        """The next round, on twice the steps, or on more where the points s need that.

        None means that the work would pass `budget`. The grids then stay as they were.
        """
        steps = {ends: 2 * count for ends, count in self._steps.items()}
        plan, alive, work = [], np.arange(len(s)), 0.0
        for ends in steps:
            while len(alive):
                # A point takes one FFT for one part, and about as much again for all three.
                per_step = _PADDING * (len(alive) * (1 + parts) / 2 + _SETUP_POINTS)
                # A grid resolves π radians in a step at most, so no coarser one need be tried.
                waves = np.abs(s[alive].imag)[s[alive].real < depth / ends[0]].max(initial=0.0)
                fewest = (waves - self._queue.arrival) * ends[1] / 4
                if work + per_step * max(steps[ends], fewest) > budget:
                    return None
                band = Band(self._queue, self._own, *ends, steps[ends])
                if (bounds := band.lines(s[alive], depth)) is not None:
                    plan.append((band, alive, bounds))
                    # Where the transform has died away, it has for all larger jobs too.
                    alive, work = alive[bounds < math.inf], work + per_step * steps[ends]
                    break
                steps[ends] = steps[ends] * 3 // 2
        self._steps, results = steps, np.zeros((parts, len(s)), dtype=complex)
        for band, members, bounds in plan:
            results[:, members] += band.transforms(s[members], bounds, parts)
        return s, results, work
