"""The far tail under gaps that are not phase-type, by two recursions that never subtract.

As in Lemma 1 of Wu and Takagi, a job among n others outlasts j services with the probability
(n + 1 - j) / (n + 1).
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import gammaln, pdtr

from ... import _checks as check
from ..._base import Floats
from ..._errors import TooLargeError
from ..._results.small_tails import RELATIVE, SMALLEST
from ...laws._for_solvers import poisson_counts, type_rates
from ...laws._law import Law
from ...numerics.markov._poisson import poisson_head
from ...numerics.transforms._post_widder import PostWidder
from .arrival import Arrival
from .gap_integrals import by_types, constant_gaps, few_values, gap_laws

# A probability that is dropped: it stays negligible when summed over all the steps and levels.
_NOTHING = SMALLEST * 1e-12

# A gap with so many services that it is this rare is left out. It only shortens the stay, so it
# adds no more than that part of any tail, however small.
_RARE_COUNT = 1e-12
# The events of the clock that are tabulated at first: enough for the first two clocks of
# `PostWidder`, as a rule.
_FIRST_EVENTS = 200
# The most steps from arrival to arrival that are followed one by one.
_MAX_STEPS = 40_000
# Past this many mean gaps the queue is long, and Erlang times are the quicker method.
_MAX_GAPS = 3000
# 160 MB, and about a minute at a few billion operations a second.
_MAX_ENTRIES, _MAX_WORK = 20_000_000, 200_000_000_000


class GapTail:
    """The tail for this `job`, among at most `cap` others."""

    def __init__(self, job: Arrival, cap: int) -> None:
        arrivals, laws, start = job.process, gap_laws(job.process), job.start_up_to(cap)
        self._arrivals, self._rate, self._served = arrivals, job.rate, job.then_served
        self._start, self._jobs = start, np.arange(1.0, len(start) + 1)
        counts: Any = sum(poisson_counts(gap, job.rate, len(start)) for gap in laws)
        likely = int(np.count_nonzero(np.cumsum(counts[::-1]) > _RARE_COUNT))
        self._width = min(likely + 2, len(start)) + 1
        entries = start.size * self._width * start.shape[1]
        check.at_most("the number of entries in Lemma 1", entries, _MAX_ENTRIES, "use sf")
        flows, period = type_rates(arrivals), max(gap.mean() for gap in laws)
        # The variance that a unit of time adds to the epochs of arrivals, off any coarse lattice.
        diffusion = (flows @ by_types(arrivals, {gap: _spread(gap) for gap in laws})).sum()
        self._erlang = PostWidder(partial(_events_for_ripple, job.rate, period, diffusion))
        # Up to this time the arrivals are followed one by one.
        self._too_far = _MAX_GAPS / flows.sum() if all(map(few_values, laws)) else 0.0

    def sf(self, t: Floats, floor: float) -> Floats:
        """The tail to within a quarter of ``RELATIVE × max(tail, floor)``."""
        if t.max() < self._too_far:
            try:
                return self._by_arrivals(t)
            except TooLargeError:
                self._too_far = t.max() / 2
        return self._erlang.sf(self._outlasting, t, floor, RELATIVE / 4)

    def _by_arrivals(self, t: Floats) -> Floats:
        """The exact tail, from the law of the others at each epoch at which an arrival can come."""
        rate, jobs, end = self._rate, self._jobs, t.max()
        values = self._served * max(1 - self._start.sum(), 0.0) * np.exp(-rate * t)
        gaps = constant_gaps(self._arrivals, rate, self._start, self._width, _NOTHING)
        for step, (now, then, law, _) in enumerate(gaps):
            if now > end:
                break
            if step == _MAX_STEPS:
                raise TooLargeError("the arrivals can come at too many epochs")
            shares, later = law / jobs, t >= then
            for i in np.flatnonzero((t >= now) & ~later):
                mean = rate * (t[i] - now)
                values[i] += shares @ np.cumsum(pdtr(jobs - 1, mean)) + self._picked(shares, mean)
            if self._served:
                picked = self._picked(shares, rate * (then - now))
                values[later] += picked * np.exp(rate * (then - t[later]))
        return values

    def _picked(self, shares: Floats, mean: float) -> float:
        """Under random order, the probability of being in service after so many mean services."""
        if not self._served:
            return 0.0
        return float(shares @ np.cumsum(poisson_head(mean, len(shares) + 1)[1:-1]))

    def _outlasting(self, clock: float) -> Iterator[float]:
        """The probabilities of outlasting 1, 2, ... events of a Poisson clock.

        The unknowns are these, by the number of others and the type, times the number of jobs.
        """
        (levels, types), jobs, width = self._start.shape, self._jobs[:, None], self._width
        ticks = clock / (clock + self._rate)
        history, known, total = np.empty((0, levels)), 0, 1.0
        # Entry (j, n) of a product belongs to the level n + j, since j services lead down from it.
        padded = np.zeros((types, width, levels + width + 1))
        skewed = padded.reshape(types, -1)[:, :-width].reshape(types, width, -1)[:, :, :levels]
        for k in itertools.count(1):
            if k > known:
                known = max(4 * known, _FIRST_EVENTS)
                ends, reaches = self._blocks(clock, known)
                later = ends[:, :, types:].transpose(1, 0, 2)
                solve = self._solver(ends[:, :, :types])
                check.at_most("the operations", later.size * levels * k, _MAX_WORK, "use sf")
            right = np.zeros((levels + 1, types))
            right[:width] = reaches[k]
            padded[:, :, :levels] = later[:, :, : len(history)] @ history[: later.shape[2]]
            right = np.cumsum(np.cumsum(right[:-1], axis=0), axis=0) + skewed.sum(axis=1).T
            scaled = solve(right.ravel()).reshape(levels, types)
            scaled[scaled < 1e-200] = 0.0  # subnormal numbers are slow
            history = np.vstack([(self._arrive @ scaled).T, history[: later.shape[2] + 8 * types]])
            value = float((self._start / jobs * scaled).sum())
            total = (1 - ticks) * value + ticks * total
            yield total if self._served else value

    @cached_property
    def _arrive(self) -> Any:
        """Takes the unknowns to their values just before an arrival. At the top it is lost."""
        rises, top = self._jobs[:-1] / self._jobs[1:], 1.0 * (self._jobs == self._jobs[-1])
        return sparse.diags_array([rises, top], offsets=[1, 0], format="csr")

    def _solver(self, blocks: Floats) -> Any:
        """For the gaps in which the clock is silent. With no pivoting, a solve only adds."""
        levels = len(self._jobs)
        matrix = sparse.eye_array(self._start.size, format="csc")
        for j, block in enumerate(blocks[:levels]):
            matrix -= sparse.kron(sparse.eye_array(levels, k=-j) @ self._arrive, block, "csc")
        return splu(matrix, "NATURAL", diag_pivot_thresh=0.0, relax=1).solve

    def _blocks(self, clock: float, count: int) -> tuple[Floats, Floats]:
        """The probabilities of j services and r events of the clock, for r up to `count`.

        The first array is by j, type, and (r, next type), for a gap that ends with those counts.
        The second is by r, j and type, for a gap in which event r comes after j services.
        """
        types, width, rate = self._start.shape[1], self._width, self._rate
        check.at_most("the number of entries", count * width * types**2, _MAX_ENTRIES, "use sf")
        j, r = np.arange(width)[:, None], np.arange(count + 1)
        logs = gammaln(j + r + 1) - gammaln(j + 1) - gammaln(r + 1)
        splits = np.exp(logs - j * math.log1p(clock / rate) - r * math.log1p(rate / clock))
        arrivals, events = self._arrivals, width + count + 1
        by_law = {gap: poisson_counts(gap, rate + clock, events) for gap in gap_laws(arrivals)}
        counts = by_types(arrivals, by_law)
        ends = (splits[..., None, None] * counts[j + r]).transpose(0, 2, 1, 3)
        at_least = np.cumsum(counts.sum(axis=2)[::-1], axis=0)[::-1]
        reaches = ((splits * r / np.maximum(j + r, 1))[..., None] * at_least[j + r]).swapaxes(0, 1)
        depth = np.flatnonzero(ends.max(axis=(0, 1, 3)) > _NOTHING).max(initial=0) + 2
        return ends[:, :, :depth].reshape(width, types, -1), reaches


def _spread(gap: Law) -> float:
    """About the variance of a gap; 0 if it keeps the arrivals on a lattice.

    The quartiles count, since a rare long gap does not blur the others. Those of a normal law are
    1.35 standard deviations apart, so 1.7 errs towards a ripple that lasts.
    """
    return 0.0 if few_values(gap) else float(np.diff(gap.ppf([0.25, 0.75]))[0] / 1.7) ** 2


def _events_for_ripple(
    rate: float, period: float, diffusion: float, t: float, hazard: float
) -> float:
    """The events of a clock that show the ripple which regular arrivals leave, if it matters.

    Each arrival lowers the hazard rate μ / n by about μ / n², and the ripple fades as the epochs of
    the arrivals spread. A saw-tooth with such steps has an eighth of step × period as its height,
    and a normal spread damps it by exp(-2π² variance / period²); half that exponent is assumed.
    """
    height = hazard**2 / rate * period / 8 * math.exp(-10 * diffusion * t / period**2)
    return 4 * (t / period) ** 2 if height > RELATIVE / 4 else 0.0
