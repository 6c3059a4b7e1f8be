"""The tail and quantiles of the sojourn on one server, from the lattice and the Fourier series.

The tail is the mixture P{V > t} = ∫ P{V(x) > t} dF(x) over the law F of the job's size. Its heavy
atoms go to `lattice` and the rest to `fourier_series`, which have the equations. The split is ours.
"""

import math
from functools import cached_property

import numpy as np

from ..._base import Floats, sums_by
from ..._progress import tracked
from ..._results.quantiles import check_resolved, time_at
from ..._results.question import require, unsupported
from ..._results.with_atoms import LIGHTEST
from . import fourier_series
from .fourier_series import FourierSeries
from .lattice import MAX_WORK as LATTICE_WORK
from .lattice import MOST_ARRIVALS, Lattice
from .scale_function import NEGLECTED, OneServer
from .size_measure import SAME, Measure, PointMasses, common_span

WAY_OUT = "use a wider tol"
# Each size needs a lattice of its own. Up to the first number of sizes the lattices go before the
# series, and up to the second they are tried if it fails.
_FEW_LATTICES, _MOST_LATTICES = 32, 256
# The lattices share the limit on work, but in no more parts than this, so that each has its grids.
_MOST_SHARES = 16
# The part of the limit on work that is spent on digits beyond the tolerance.
_SPARE_EFFORT = 1 / 16
# The tolerance where few digits will do: for a rare size, and far from a quantile. It is empirical.
_ROUGH_TOL = 1e-3


class Tail:
    """The jobs of `own`. Results are within `tol`, and within `goal` where that costs little."""

    def __init__(self, queue: OneServer, own: Measure, tol: float, goal: float) -> None:
        self._queue, self._own, self._tol, self._goal = queue, own, tol, goal
        self._small = 0
        if isinstance(own, PointMasses):
            self._small = int(own.values.searchsorted(MOST_ARRIVALS / queue.arrival, "right"))

    def _series(self, own: Measure) -> FourierSeries:
        sizes, span = self._queue.sizes, 0.0
        if isinstance(sizes, PointMasses):
            span = common_span(np.union1d(sizes.values, own.corners))
        return FourierSeries(self._queue, own, span, self._goal)

    @cached_property
    def _whole(self) -> FourierSeries:
        return self._series(self._own)

    @cached_property
    def _parts(self) -> tuple[list[tuple[float, Lattice]], FourierSeries | None]:
        """A lattice for each size that is small enough, and a series for the others."""
        own, small = self._own, self._small
        assert isinstance(own, PointMasses)
        pairs = zip(own.probs[:small], own.values[:small], strict=True)
        lattices = [(p, Lattice(self._queue, x, self._goal)) for p, x in pairs]
        if small == len(own.values):
            return lattices, None
        return lattices, self._series(PointMasses(own.values[small:], own.probs[small:]))

    def _by_series(self, t: Floats, tol: float, effort: float) -> Floats:
        return self._whole.estimate(t, tol, effort * fourier_series.MAX_WORK)

    def _by_lattices(self, t: Floats, tol: float, effort: float) -> Floats:
        (lattices, rest), results = self._parts, np.zeros((2, len(t)))
        if rest:
            tol /= 2  # the series and the lattices get half each
            results += rest.estimate(t, tol, effort * fourier_series.MAX_WORK)
        budget = effort * LATTICE_WORK / min(len(lattices), _MOST_SHARES)
        for p, lattice in tracked(lattices, "lattices", "sizes"):
            results += p * lattice.estimate(t, min(tol / len(lattices) / p, _ROUGH_TOL), budget)
        return results

    def _attempt(self, t: Floats, tol: float, effort: float) -> Floats:
        """The distribution function and its error, as two rows."""
        queue, own, chance = self._queue, self._own, self._goal * NEGLECTED
        # No job leaves before it has had its size, and Markov's inequality bounds the far tail.
        mean = queue.copies * max(own.limited_mean(own.end), queue.load / queue.arrival)
        late, early = t * chance * (1 - queue.load) > mean, own.sf(t * (1 + SAME)) > 1 - chance
        results = np.array([late, np.where(late | early, chance, math.inf)])
        queue.check_range("the time", t[~(late | early)])
        # A few sizes with large masses make sharp kinks, which only the lattice follows exactly.
        routes = [self._by_series]
        if 0 < self._small <= _FEW_LATTICES:
            routes.insert(0, self._by_lattices)
        elif 0 < self._small <= _MOST_LATTICES and effort == 1 and self._whole.span:
            routes.append(self._by_lattices)
        for route in routes:
            if len(again := np.flatnonzero(results[1] > tol)):
                found = route(t[again], tol, effort)
                better = found[1] < results[1, again]
                results[:, again[better]] = found[:, better]
        return results

    def _estimate(self, t: Floats) -> Floats:
        if self._goal == self._tol:
            return self._attempt(t, self._tol, 1.0)
        results = self._attempt(t, self._goal, _SPARE_EFFORT)
        again = ~(results[1] <= self._tol)
        if again.any():
            results[:, again] = self._attempt(t[again], self._tol, 1.0)
        return results

    def sf(self, t: Floats) -> Floats:
        """The tail at positive, finite times."""
        values, errors = self._estimate(t)
        require(errors, self._tol, f"the tail at t={t[errors.argmax()]:.6g}", WAY_OUT)
        return 1 - values

    def pdf(self, t: Floats) -> Floats:
        """The density, to within the tolerance over the smaller of t and the mean size."""
        self._queue.check_range("the time", t)
        units = np.minimum(t, self._queue.load / self._queue.arrival)
        values, errors = self._whole.estimate(t, self._tol / units, fourier_series.MAX_WORK, True)
        errors = errors * units
        require(errors, self._tol, f"the density at t={t[errors.argmax()]:.6g}", WAY_OUT)
        return values

    def quantile(self, p: float, guess: float) -> float:
        """A time at which the distribution function is within the tolerance of p, or jumps past."""
        check_resolved(p, self._goal)
        rough = max(_ROUGH_TOL, self._tol)

        def tail(t: float) -> float:
            # Far from the quantile only the sign matters, and a rough value gives that.
            value, error = self._attempt(np.array([t]), rough, _SPARE_EFFORT)[:, 0]
            if not abs(value - p) > 4 * error:
                value = self._estimate(np.array([t]))[0, 0]
            return 1 - value

        root = time_at(tail, 1 - p, guess, 1e-15, close=self._goal / 1000)
        # The search may end on either side of an atom, whose time is often a short decimal.
        for t in (float(f"{root:.12g}"), root * (1 + SAME)):
            values, errors = self._estimate(np.array([t * (1 - 1e3 * SAME), t]))
            misses = errors + np.maximum([values[0] - p, p - values[1]], 0.0)
            if (misses <= 1.01 * self._tol).all():
                return t
        require(misses, self._tol, f"the level of the quantile at p={p:.15g}", WAY_OUT)
        return t

    def atoms(self, subject: str) -> tuple[Floats, Floats]:
        """The atoms of the time that is the `subject`, in rising order and without the lightest."""
        own, times, masses = self._own, [np.empty(0)], [np.empty(0)]
        if isinstance(own, PointMasses):
            for x, p in zip(own.values, own.probs, strict=True):
                if (found := Lattice(self._queue, x, LIGHTEST).atoms()) is None:
                    raise unsupported(f"so many atoms of {subject}")
                times.append(found[0])
                masses.append(p * found[1])
        order = np.argsort(points := np.concatenate(times))
        points = points[order]
        fresh = np.diff(points, prepend=0) > SAME * points
        sums = sums_by(fresh.cumsum() - 1, np.concatenate(masses)[order])
        return points[fresh][sums > LIGHTEST], sums[sums > LIGHTEST]
