"""Sojourn times on one server with Poisson arrivals and any size law.

A job of size x has the transform 1 / D(x, s) of Ott (1984) and Yashkov (1983), and with b permanent
jobs its (b + 1)-th power. `scale_function` computes D. Moments come from its power series in s, and
are then averaged over bands of sizes.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._base import EPS, Complexes, Floats, kept, unwrap
from ..._models.model import Model
from ..._progress import tracked
from ..._results.continuous import on_axis, probabilities
from ..._results.question import require
from ..._results.sojourn import Searched, Sojourn
from ..._results.with_atoms import SizedSojourn
from ...laws._for_solvers import atoms_of
from ..method import Problem
from ..product_form.methods import permanent_jobs
from .fourier_series import MAX_WORK
from .scale_function import FEWEST_STEPS, Band, Grids, OneServer, bands
from .size_measure import Measure, PointMasses, common_span, measure_of
from .tail import WAY_OUT, Tail

# The default here is wider than elsewhere, since a kink in the law makes each further digit dear.
DEFAULT_TOL = 1e-6
#: The default for the tail if the sizes take several values.
SAMPLE_TOL = 1e-4
# The samples that keep the finer default, as `tail_tolerance` describes them. The bounds are
# empirical: a load, a mass with a size in means, and a size in spans. Two have room for rounding.
_FINE_LOAD, _LIGHT_MASS, _MOST_MEANS, _MOST_SPANS = 0.9, 1.001e-5, 500, 100.5
# A limit on the time of one band of a moment.
_MOST_STEPS = 2**16
# The relative error of the size law's polynomials, and so of each term in a sum that cancels.
_NOISE = 1e-14


def tail_tolerance(x: Problem) -> float:
    """The default for the tail. Sums of several sizes are all atoms, so it is wider for those.

    The exception is a plain question at a load up to 0.9, if the atoms are light or on a short
    lattice: none heavier than one of 100,000 equal ones, or 100 steps at most.
    """
    atoms = atoms_of(x.model.sizes)
    if atoms is None or len(atoms[0]) == 1:
        return DEFAULT_TOL
    (values, probs), light = atoms, atoms[1].max() < _LIGHT_MASS
    longest = _MOST_MEANS * (probs @ values) if light else _MOST_SPANS * common_span(values)
    plain = not (x.sized or permanent_jobs(x)) and round(x.model.load, 9) <= _FINE_LOAD
    return DEFAULT_TOL if plain and values[-1] <= longest else SAMPLE_TOL


@kept
def _measure(model: Model) -> Measure:
    """All the questions to one queue share it, and with it the spectrum of `Ripples`."""
    return measure_of(model.sizes)


class _AnySize(Sojourn):
    """The sizes have no mass at 0, and any permanent jobs share the server for ever."""

    def __init__(self, x: Problem) -> None:
        question, permanent = x.question, permanent_jobs(x) or 0
        super().__init__(question)
        self._model, self._service, self._copies = x.model, x.model.sizes, permanent + 1
        self._goal, self._tol = question.tol, question.relaxed(DEFAULT_TOL).tol
        self._load = x.model.rate * self._service.mean()
        self._tail_tol = question.relaxed(tail_tolerance(x)).tol
        #: The mean sojourn, or wait, over the size.
        self._slope = (permanent + (self._load if question.waiting else 1)) / (1 - self._load)

    @cached_property
    def _queue(self) -> OneServer:
        sizes, mean = _measure(self._model), self._service.mean()
        # A heavy tail may hold part of the mean beyond the last panel, but no tail holds more.
        missing = 1 - sizes.limited_mean(sizes.end) / mean
        missing = max(-missing, 0.0) if sizes.end > 1e12 * mean else abs(missing)
        error = 4 * (missing + EPS) * self._load / (1 - self._load)
        require(error, self._tol, "a result at this load, by rounding of the mean size,", WAY_OUT)
        return OneServer(self._model.rate, self._load, sizes, self._copies)

    def _own(self, size: float) -> PointMasses:
        self._queue.check_range("size", size)
        return PointMasses(np.array([size]), np.ones(1))

    @kept
    def _tail_of(self, size: float | None) -> Tail:
        """The tail for a job of this size, or with None for a job of any size."""
        own = self._queue.sizes if size is None else self._own(size)
        return Tail(self._queue, own, self._tail_tol, self._tol)

    def _excess(self, own: Measure, low: float, high: float, k: int, base: float) -> Floats:
        """For the jobs in a band, what moment k has beyond the k-th power of the mean.

        It returns that, its error, the same over the k-th power of the size for the largest job,
        and the band's part of moment k of the sizes. The grid is halved until the error is small
        beside the result and `base`.
        """
        steps, before = FEWEST_STEPS, math.inf
        while True:
            band = Band(self._queue, own, low, high, steps)
            ratios, powers = band.excess(k, self._question.waiting), band.weights * band.x**k
            value = float(powers @ ratios)
            error = abs(value - before)
            cancelled = self._load / (1 - self._load) if k == 2 else 3.0**k
            noise = _NOISE * cancelled * powers.sum() * (self._copies / (1 - self._load)) ** k
            if error <= max(self._goal / 20 * (value + base), noise) or steps > _MOST_STEPS:
                return np.array([value, error + noise, abs(ratios[-1]), powers.sum()])
            steps, before = 2 * steps, value

    def _transform(self, own: Measure, low: float, s: Complexes) -> Complexes:
        """The transform for the jobs of `own`, of which those up to `low` take no time."""
        if self._question.waiting:
            raise self._unsupported("the transform")
        chance, values = self._goal / 20, np.ones(len(s), dtype=complex)
        for i in tracked(np.flatnonzero(s), "transform", "points"):
            least = low / abs(s[i])
            ranges = [ends for ends in bands(own, least, math.inf) if own.sf(ends[0]) > chance]
            grids, error, total = Grids(self._queue, own, ranges), math.inf, complex(math.inf)
            while error > self._goal / 4:
                if not (found := grids.refine(s[i : i + 1], -math.log(chance), MAX_WORK)):
                    break
                error, total = abs(found[1].item() - total), found[1].item()
            require(error + 3 * chance, self._tol, f"the transform at s={s[i]:.6g}", WAY_OUT)
            values[i] = total + 1 - own.sf(least)
        return values


class AnySizeSojourn(_AnySize, Searched):
    """A job whose size is not known. Its wait has moments only."""

    def sf(self, t: ArrayLike) -> Any:
        return on_axis(t, lambda x: probabilities(self._tail_of(None).sf(x), self._tail_tol), 1.0)

    def pdf(self, t: ArrayLike) -> Any:
        if atoms_of(self._service):
            raise self._unsupported("a density, where there are atoms,")
        times, law = check.points("t", t), self._service
        values = np.array(on_axis(times, lambda x: self._tail_of(None).pdf(x), 0.0))
        if (times == 0).any():  # A tiny job is slowed by those that it finds, and by nothing else.
            slowdowns = np.arange(self._copies, self._queue.most_slowdown(1e-12) + 1)
            chances = self._queue.atom(0.0, slowdowns - self._copies)
            values[times == 0] = law.pdf(0.0) * (chances @ (1 / slowdowns))
        return unwrap(np.maximum(values, 0.0))

    def _quantile(self, p: float) -> float:
        if p in (0, 1):
            return math.inf if p else 0.0
        slowdown = self._slope**p * self._copies ** (1 - p)
        return self._tail_of(None).quantile(p, 1.01 * self._service.ppf(p) * slowdown)

    def atoms(self) -> tuple[Floats, Floats]:
        return self._tail_of(None).atoms(self._subject)

    def _moment(self, k: int) -> float:
        if k == 1:
            return self._slope * self._service.mean()
        return self._with_excess(k, self._slope**k * self._service.moment(k), f"moment {k}")

    def _variance(self) -> float:
        return self._with_excess(2, self._slope**2 * self._service.var(), "the variance")

    def _with_excess(self, k: int, total: float, what: str) -> float:
        """Add the bands in turn. Relative to its size a larger job varies less, which ends it."""
        own, error = self._queue.sizes, 0.0
        left, ratio = self._service.moment(k), math.inf
        low = self._service.mean() * (1e-4 * self._goal) ** (1 / k) / self._queue.most_slowdown(0.1)
        for ends in tracked(list(bands(own, low, math.inf)), what, "bands"):
            value, band_error, ratio, part = self._excess(own, *ends, k, total / 10)
            total, error, left = total + value, error + band_error, left - part
            if ratio * abs(left) <= self._goal / 4 * total:
                break
        require((error + ratio * abs(left)) / abs(total), self._tol, what, WAY_OUT)
        return total

    def _lst(self, s: Complexes) -> Complexes:
        low = self._goal / 20 / self._slope
        return self._transform(self._queue.sizes, low, s.ravel()).reshape(s.shape)


class AnySizeGivenSize(_AnySize, SizedSojourn):
    """A job of known size."""

    def _tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        return self._tail_of(size).sf(t)

    def _quantile(self, size: float, p: float) -> float:
        shift, mean = size * self._question.waiting, self._mean_of(size)
        if p in (0, 1) or not size:
            return math.inf if p == 1 and size else 0.0
        return max(self._tail_of(size).quantile(p, 1.01 * (mean + shift)) - shift, 0.0)

    def _atoms(self, size: float) -> tuple[Floats, Floats]:
        return self._tail_of(size).atoms(self._subject) if size else (np.zeros(1), np.ones(1))

    def _moment(self, k: int) -> Any:
        means = self._slope * self._sizes
        return means if k == 1 else self._with_excess(k, means**k, f"moment {k}")

    def _variance(self) -> Any:
        return self._with_excess(2, 0 * self._sizes, "the variance")

    def _with_excess(self, k: int, bases: Any, what: str) -> Floats:
        totals = np.array(bases, dtype=float)
        for i in tracked(np.flatnonzero(self._sizes), what, "sizes"):
            x = self._sizes.flat[i]
            value, error, *_ = self._excess(self._own(x), x / 2, x, k, totals.flat[i])
            totals.flat[i] += value
            require(error / abs(totals.flat[i]), self._tol, f"{what} at size={x:g}", WAY_OUT)
        return totals

    def _lst_at(self, size: float, s: Complexes) -> Complexes:
        return self._transform(self._own(size), 0.0, s)
