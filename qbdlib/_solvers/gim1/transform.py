"""The sojourn under semi-Markov arrivals with gaps of any law, by Lemma 1 of Wu and Takagi.

Let Φ[k] be k + 1 times the Laplace transform of the tail of a job that finds k others, by type.
With Sⱼ the discounted time in a gap during which j services have ended, and Aⱼ the discounted
probability that the gap ends then, the lemma reads

    Φ[k] = Σⱼ (k + 1 - j) Sⱼ + Σⱼ (k + 1 - j) / (k + 2 - j) Aⱼ Φ[k + 1 - j].
"""

import math
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
from scipy.special import comb, factorial

from ... import _checks as check
from ..._base import Complexes, Floats
from ..._progress import tracked
from ..._results.continuous import ContinuousSojourn
from ...laws._for_solvers import atoms_of, discounted_times
from ...numerics.transforms._inversion import FourierInverter
from ...numerics.transforms._rational_interpolation import along_line
from ..chain.truncation import Truncations, absolute
from .arrival import Arrival
from .gap_integrals import by_types, constant_gaps, gap_laws, service_counts
from .hessenberg import solve_lemma, weighted_solution

# Constant gaps leave kinks in the tail, at which a Fourier series gains digits slowly.
DEFAULT_TAIL_TOL = 1e-6
# 320 MB of complex rows.
MAX_ENTRIES = 20_000_000

# A limit on time: every point of the transform is one elimination of all the levels.
_MAX_LEVELS = 50_000
# More services in one gap are left out once their probability is below the rounding of a sum to 1.
_RARE_COUNT = 1e-17
# Gaps with a squared coefficient of variation below this leave a ripple in the tail, at the pace of
# the arrivals. One gap damps it by exp(-2π² scv), which is 0.14 here.
_REGULAR = 0.1
# General gaps have no fastest rate. This many service rates stand for one, to say what time is as
# good as 0.
FAST = 1e3
# From so many times the service rate on, a small transform needs its relative accuracy.
_LARGE = 1e3
# Three orders of each kink are taken out, which leaves a tail with three derivatives.
_ORDERS = np.arange(1, 4)
# A kink that is left in only slows the series, so these trade one cost against another.
_MAX_KINKS, _LIGHTEST_KINK = 4000, 1e-6


class Lemma:
    """The system for this `job`, among at most `cap` others.

    If the job is `then_served`, one more service follows, which makes a wait in random order a
    sojourn.
    """

    def __init__(self, job: Arrival, tol: float, cap: int) -> None:
        self._arrivals, self._rate, self._served = job.process, job.rate, job.then_served
        self._start, self._laws = job.start_up_to(cap), gap_laws(job.process)
        levels, types = self._start.shape
        way_out = "move the load away from the capacity, or give the gaps phase-type laws"
        check.at_most("the number of levels", levels, _MAX_LEVELS, way_out)
        # Moment k reads k + 1 counts past the last level.
        count = levels + check.MAX_MOMENT + 2
        self._counts = {gap: service_counts(gap, job.rate, count) for gap in self._laws}
        self._tails = {gap: np.cumsum(x[::-1])[::-1] for gap, x in self._counts.items()}
        likely = max(int(np.count_nonzero(x > _RARE_COUNT)) for x in self._tails.values())
        self._width = min(levels, likely) + 1
        entries = levels * self._width * types**2
        check.at_most("the number of entries in Lemma 1", entries, MAX_ENTRIES, way_out)
        self._weights = self._start / np.arange(1, levels + 1)[:, None]
        regular = [x.mean() for x in self._laws if x.moment(2) < (1 + _REGULAR) * x.mean() ** 2]
        self._smooth = not regular and all(atoms_of(gap) is None for gap in self._laws)
        self._inverter = FourierInverter(self._smoothed, tol, True, min(regular, default=math.inf))

    def moment(self, k: int) -> float:
        """From the Taylor coefficients of Φ in -s / μ."""
        j, blocks = np.arange(self._width), []
        solutions: list[Complexes] = []
        for r in range(k):
            factors = comb(j + r, r) + 0j
            ends = {gap: factors * counts[j + r] for gap, counts in self._counts.items()}
            blocks.append(by_types(self._arrivals, ends))
            right = self._right({gap: factors * x[j + r + 1] for gap, x in self._tails.items()})
            for i, lower in enumerate(solutions):
                right += self._apply(blocks[r - i], lower)
            solutions.append(solve_lemma(blocks[0], right))
        # These are the moments over their factorials, in units of one service.
        scaled = [float((self._weights * solution.real).sum()) for solution in solutions]
        return math.factorial(k) * (1 + sum(scaled) if self._served else scaled[-1]) / self._rate**k

    def transform(self, s: Complexes) -> Complexes:
        """The Laplace-Stieltjes transform."""
        values, mu = np.empty(len(s), dtype=complex), self._rate
        times = {gap: discounted_times(gap, s, mu, self._width) for gap in self._laws}
        for i, z in enumerate(tracked(s, "Lemma 1", "points")):
            stays = {gap: rows[i] for gap, rows in times.items()}
            ends = {gap: np.append(1, mu * x[:-1]) - (z + mu) * x for gap, x in stays.items()}
            blocks, right = by_types(self._arrivals, ends), self._right(stays)
            if z.real < _LARGE * mu:
                values[i] = 1 - z * weighted_solution(blocks, right, self._weights)
            else:
                # That would cancel. The density solves the same system, with μ Σⱼ Sⱼ on the right.
                right, no_wait = mu * np.diff(right, axis=0, prepend=0), 1 - self._start.sum()
                values[i] = weighted_solution(blocks, right, self._weights) + self._served * no_wait
        return values * (mu / (mu + s) if self._served else 1)

    def distribution(self, t: Floats, density: bool) -> Floats:
        """The tail or the density: the smooth part by inversion, and the kinks exactly."""
        (epochs, sizes), orders = self._kinks, _ORDERS + self._served
        values = self._inverter.pdf(t) if density else self._inverter.sf(t)
        for i, time in enumerate(t):
            # At an epoch itself, the density is the one just after it.
            past = epochs <= time * (1 + 1e-12)
            x = np.clip(self._rate * (time - epochs[past, None]), 0, 1e3)
            shapes = x**orders / factorial(orders)
            if density:
                shapes = self._rate * (shapes - x ** (orders - 1) / factorial(orders - 1))
            values[i] += (sizes[past] * shapes * np.exp(-x)).sum()
        return values

    def _smoothed(self, s: Complexes, accuracy: float) -> Complexes:
        if self._smooth:
            return along_line(lambda points, _: self.transform(points), s, accuracy)
        (epochs, sizes), orders = self._kinks, _ORDERS + self._served
        decay = (self._rate / (self._rate + s))[:, None]
        delayed = np.reshape([np.exp(-z * epochs) @ sizes for z in s], (len(s), len(orders)))
        return self.transform(s) + s / self._rate * (delayed * decay ** (orders + 1)).sum(axis=1)

    @cached_property
    def _kinks(self) -> tuple[Floats, Floats]:
        """Epochs T and, by order r, sizes c of terms c (μ(t - T))ʳ exp(-μ(t - T)) / r! in the tail.

        After a run of constant gaps an arrival comes at a known time, and the density jumps there.
        A Fourier series converges slowly at such a kink, so the heavier ones are taken out. They
        are put back exactly, so leaving one in can only slow the series.
        """
        # Powers of the death chain's generator plus μ, applied to 1, in units of μ.
        jobs = np.arange(1, len(self._start) + 2)[:, None]
        jumps = np.diff(np.maximum(jobs - _ORDERS, 0) / jobs, axis=0)
        gaps = constant_gaps(self._arrivals, self._rate, self._start, self._width, _LIGHTEST_KINK)
        heavy = ((then, *law @ jumps) for _, then, _, law in gaps if law.sum() > _LIGHTEST_KINK)
        kinks = np.reshape(list(islice(heavy, _MAX_KINKS)), (-1, 1 + len(_ORDERS)))
        return kinks[:, 0], kinks[:, 1:]

    def _right(self, stays: dict[Any, Any]) -> Complexes:
        sums = np.zeros((len(self._start) + 1, self._start.shape[1]), dtype=complex)
        sums[: self._width] = by_types(self._arrivals, stays).sum(axis=2)
        return np.cumsum(np.cumsum(sums[:-1], axis=0), axis=0)

    @staticmethod
    def _apply(blocks: Complexes, values: Complexes) -> Complexes:
        n = np.arange(len(values))[:, None]
        shifted, total = np.vstack([n / (n + 1) * values, values[-1]]), np.zeros_like(values)
        for j, block in enumerate(blocks[: len(values)]):
            total[j:] += shifted[1 : len(shifted) - j] @ block.T
        return total


class LemmaSojourn(ContinuousSojourn):
    """The moments and the transform meet the question's tolerance. The tail has a wider default."""

    def __init__(self, job: Arrival) -> None:
        super().__init__(job.question.relaxed(DEFAULT_TAIL_TOL), FAST * job.rate)
        self._rate, fine, wide = job.rate, job.question.tol, self._tol
        self._fine = Truncations(partial(Lemma, job, fine), job.base, job.decay, fine)
        self._wide = Truncations(partial(Lemma, job, wide / 2), job.base, job.decay, wide)

    def _moment(self, k: int) -> float:
        return self._fine.settle(lambda lemma: lemma.moment(k))

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        return self._fine.settle(lambda lemma: lemma.transform(s), absolute)

    def _distribution(self, t: Floats, density: bool) -> Floats:
        unit = self._rate if density else 1.0
        return self._wide.settle(lambda lemma: lemma.distribution(t, density), lambda _: unit)
