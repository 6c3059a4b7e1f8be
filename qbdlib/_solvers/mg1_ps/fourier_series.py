"""The distribution of the sojourn on one server, by a Fourier series in time.

The atoms are taken out first, since a series converges slowly at a jump. Each round doubles the
terms of the series and the steps of the grids of sizes, so that the change from one round to the
next measures both errors. One series serves all times within a factor of two.

The series is that of `_fourier`, for the transform E 1 / D(s, S) of `scale_function`, with S the
job's own size. The treatment of the atoms and the error estimate are ours.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betainc

from ..._base import Complexes, Floats, kept
from ..._progress import tracked
from ...numerics.transforms._fourier import contour, fourier_sum, taper
from .ripples import Ripples
from .scale_function import NEGLECTED, Grids, OneServer, Round, bands
from .size_measure import Measure, PanelDensity, PointMasses, multiples, octave_of

# The coarsest round, which serves only to be compared with the next.
_FIRST_TERMS = 64
#: The most points of all the grids of one round, times the terms that use them.
MAX_WORK = 1.5e8
# A limit on memory: the atoms of the smallest job, one for each multiple of its size.
_MAX_MULTIPLES = 10**6
# Two rounds may cross at one time, so they are compared at these distances from it too.
_NEIGHBOURS = np.array([0, -3, -1.5, 1.5, 3])


class FourierSeries:
    """The jobs of `own`. If `span` is not 0, all sizes are multiples of it."""

    def __init__(self, queue: OneServer, own: Measure, span: float, tol: float) -> None:
        self._queue, self._own, self.span, self._tol = queue, own, span, tol

    def estimate(self, t: Floats, tol: Any, budget: float, density: bool = False) -> Floats:
        """Two rows: the distribution function or the density at positive times, and its error.

        The rounds end when the error is within `tol`, or when the next would pass the `budget`.
        """
        tops, results = octave_of(t, self.span or 1.0), np.empty((2, len(t)))
        tols = np.broadcast_to(tol, t.shape)
        for top in tracked(np.unique(tops), "inversion", "octaves"):
            here = tops == top
            results[:, here] = self._octave(top).estimate(t[here], tols[here], budget, density)
        return results

    @kept
    def _octave(self, top: float) -> "_Octave":
        return _Octave(self._queue, self._own, self.span, top, self._tol)


class _Octave:
    """The times from half of `top` up to it."""

    def __init__(self, queue: OneServer, own: Measure, span: float, top: float, tol: float) -> None:
        self._queue, self._own, self._top, self._period = queue, own, top, 4 * top
        # Later periods, and the jobs that are left out, each add about `chance` to the error.
        self._chance = chance = tol * NEGLECTED
        self._low = top / 2 / queue.most_slowdown(chance)
        # No job above top / copies is done in time. The margin, which is empirical, keeps the edge
        # that leaving them out makes away from the times of this octave.
        high = min(1.3 * top / queue.copies, queue.largest_done(top, chance))
        ranges = list(bands(own, self._low, high))
        self._grids = Grids(queue, own, ranges)
        # The least and the largest size that count. Both are missing if none does.
        self._ends = np.array([self._low, ranges[-1][1]] if ranges else [])
        # No job arrives on the paths of `OneServer.atom`, so late ones have next to no mass.
        self._early = queue.arrival * top / 2 < -math.log(chance)
        self._span = span if top < span / chance else 0.0
        self._parts = 3 if self._span else 2 if self._early else 1
        self._rounds: list[Round] = []
        self._refused = 0.0

    def estimate(self, t: Floats, tol: Floats, budget: float, density: bool) -> Floats:
        values, errors = np.zeros(len(t)), np.full(len(t), math.inf if len(self._ends) else 0.0)
        if self._early and self._top > _MAX_MULTIPLES * self._low:
            return np.array([values, errors])
        pending, index = np.flatnonzero(errors), 1
        while len(pending) and self._reach(index - 1, budget) and self._reach(index, budget):
            terms, times = _FIRST_TERMS << index, t[pending]
            near = times + self._period / terms * _NEIGHBOURS[:, None]
            coarse, fine = (self._series(i, near, density) for i in (index - 1, index))
            values[pending], seen = fine[0].real, np.pi * terms / self._period
            unseen = self._unseen(index, times, seen) * (seen if density else 1)
            neglected = 4 * self._chance / (times if density else 1)
            # The factor is an empirical margin on the change between two rounds.
            errors[pending] = 1.5 * np.abs(fine - coarse).max(axis=0) + unseen + neglected
            pending, index = pending[~(errors[pending] <= tol[pending])], index + 1
        if self._early and len(self._ends):
            exact = self._atom_density if density else self._atoms_by
            values += [exact(time) for time in tracked(t, "atoms", "times")]
        done = 0 if density else self._own.sf(0.0) - self._own.sf(self._low)
        return np.array([values + done, errors])

    def _unseen(self, index: int, t: Floats, seen: float) -> Floats:
        """The error from what is too fine for this round, which has `seen` up to that frequency."""
        (s, transforms, _), terms, span = self._rounds[index], _FIRST_TERMS << index, self._span
        queue, slopes = self._queue, np.abs(self._series(index, t, True).real)
        ripples = Ripples(queue.sizes, self._top)
        errors = slopes * ripples.unseen(queue.arrival * t, seen, np.pi / span if span else np.inf)
        if span and 2 * self._period > terms * span:
            # The density jumps beside each atom, by about its mass times the arrival rate.
            masses = span * np.abs(self._sum(taper(len(s), terms) * transforms[2], t).real)
            errors += masses * min(queue.arrival * span, 1.0) / 4
        return errors + [ripples.of_own_size(queue, self._own, self._low, x, seen) for x in t]

    def _reach(self, index: int, budget: float) -> bool:
        """Whether this round is within the budget. It is computed if so."""
        if index == len(self._rounds) and budget > self._refused:
            terms, damping = _FIRST_TERMS << index, -math.log(self._chance)
            # The taper leaves nothing of the last terms.
            s = contour(damping, terms * 7 // 8, self._period)
            if found := self._grids.refine(s, damping + 4, budget, self._parts):
                self._rounds.append(found)
            else:
                self._refused = budget
        return index < len(self._rounds) and self._rounds[index][2] <= budget

    def _series(self, index: int, t: Floats, density: bool) -> Complexes:
        """The part that `_atoms_by` leaves, with its conjugate function as the imaginary part."""
        s, transforms, _ = self._rounds[index]
        terms, span = _FIRST_TERMS << index, self._span
        weights = taper(len(s), terms)
        single = transforms[1] if self._early else 0.0
        rest = transforms[0] - (transforms[2] if span and not density else single)
        total = self._sum(weights * rest / (1 if density else s), t)
        if not span or density:
            return total
        # The other atoms lie on the multiples of the span, so theirs is a discrete series.
        half = round(self._period / span / 2)
        if half < terms:
            weights = np.clip(half + 0.5 - np.arange(len(s)), 0.0, 1.0)
        steps = weights * (transforms[2] - single) * span / -np.expm1(-s * span)
        return total + self._sum(steps, multiples(t, span) * span)

    def _sum(self, values: Complexes, t: Floats) -> Complexes:
        return fourier_sum(values, -math.log(self._chance), t / self._period) / self._period

    @cached_property
    def _points(self) -> tuple[Floats, Floats, Floats]:
        return self._with_atoms(self._ends)

    def _with_atoms(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Sizes, the mass of all the atoms of each, and the ratio of their geometric series."""
        x, masses = self._own.rule(edges)
        first, ratio = self._queue.first_atom(x)
        return x, masses * (first / (1 - ratio)) ** self._queue.copies, ratio

    def _factors(self, t: float) -> Floats:
        """The whole numbers by which some job's size must be multiplied to give t."""
        return np.arange(max(t // self._ends[1] + 1, self._queue.copies), t // self._low + 1)

    def _atoms_by(self, t: float) -> float:
        """The mass of the paths of `OneServer.atom` that end by t."""
        copies = self._queue.copies
        if isinstance(self._own, PointMasses):
            x, masses, ratio = self._points
        else:
            x, masses, ratio = self._with_atoms(np.union1d(self._ends, t / self._factors(t)))
        counts = multiples(t, x[: x.searchsorted(t / copies * (1 + 1e-12))]) - copies + 1
        masses, ratio = masses[: len(counts)] * (counts > 0), ratio[: len(counts)]
        later = ratio**counts if copies == 1 else betainc(np.maximum(counts, 1), copies, ratio)
        return float(masses @ (1 - later))

    def _atom_density(self, t: float) -> float:
        assert isinstance(self._own, PanelDensity)
        factors, law = self._factors(t), self._own.law
        masses = self._queue.atom(t / factors, factors - self._queue.copies)
        return float(masses @ (law.pdf(t / factors) / factors))
