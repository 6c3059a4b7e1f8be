"""Estimates from one long run, with intervals that allow for the correlation between jobs."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Integers, unwrap
from .._errors import ModelError, ShortRunWarning
from .._progress import tracked
from ..laws import Law
from ._engine import Jobs
from ._intervals import control_mean, correction, margins

BATCHES = 24
MIN_JOBS = 10 * BATCHES
# A run should be this many times its queue's memory.
MEMORIES = 1000
# The correlation between neighbouring tenths of a batch, above which batches are too short.
_CORRELATION = 0.35
# A run that missed the longest busy periods is too low, and also shows too little of its skewness.
# At load 0.85, this is the least whole multiple of that skewness at which 95% of intervals cover.
_SKEW_ALLOWANCE = 3.0


@dataclass(frozen=True)
class Estimate:
    """A simulated ``value``, with the ends ``low`` and ``high`` of its 95% confidence interval."""

    value: Any
    low: Any
    high: Any


class Simulation:
    """The accepted jobs of one run, in the order of arrival and after the warm-up.

    The arrays are ``sojourn_times``, ``waiting_times`` (until service starts), ``sizes``,
    ``present`` (the number of others that each job found), ``phases`` and ``job_classes``.
    Intervals come from the means of 24 consecutive batches. If the sizes have a heavy tail, an
    interval is stretched to allow for the work that the run happened to lack or to have in excess.
    Every estimate takes a mask `where` to restrict it to some of the jobs, such as
    ``where=run.present == 3``, and `values` to use in place of the sojourn times, such as
    ``values=run.waiting_times``.
    """

    def __init__(self, jobs: Jobs, warm_up: int = 0, law: Law | None = None) -> None:
        kept = Jobs._make(column[warm_up:] for column in jobs)
        for column in kept:
            column.flags.writeable = False
        self.sojourn_times: Floats = kept.sojourns
        self.waiting_times: Floats = kept.waits
        self.sizes: Floats = kept.sizes
        self.present: Integers = kept.present
        self.phases: Integers = kept.phases
        self.job_classes: Integers = kept.classes
        self._blocked = kept.blocked
        self._excess_work = _excess(kept.sizes, 1, law, len(jobs.sizes))
        self._excess_squares = _excess(kept.sizes, 2, law, len(jobs.sizes))

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.sizes):,} jobs>"

    def mean(self, values: ArrayLike | None = None, *, where: ArrayLike | None = None) -> Estimate:
        """The mean sojourn time, or the mean of any other `values`, one for each job."""
        return _ratio(*self._chosen(values, where), self._excess_work)

    def var(self, values: ArrayLike | None = None, *, where: ArrayLike | None = None) -> Estimate:
        """The variance of the sojourn time, or of any other `values`."""
        chosen, mask = self._chosen(values, where)
        return _ratio(mask * (chosen - chosen.sum() / mask.sum()) ** 2, mask, self._excess_squares)

    def sf(
        self, t: ArrayLike, *, values: ArrayLike | None = None, where: ArrayLike | None = None
    ) -> Estimate:
        """The fraction of the jobs that stayed longer than t, or whose `values` exceed t."""
        times, (chosen, mask) = check.points("t", t), self._chosen(values, where)
        rows = []
        for time in tracked(times.ravel(), "estimates", "times"):
            later = (chosen > time) & mask
            if 0 < time < math.inf:
                _warn_if_rare(later, f"t={time:g}")
            fraction = _ratio(later, mask, self._excess_work)
            rows.append((fraction.value, max(fraction.low, 0.0), min(fraction.high, 1.0)))
        return _gathered(rows, times.shape)

    def quantile(
        self, p: ArrayLike, *, values: ArrayLike | None = None, where: ArrayLike | None = None
    ) -> Estimate:
        """The time within which the fraction p of the jobs left, or that quantile of `values`."""
        levels, (chosen, mask) = check.points("p", p), self._chosen(values, where)
        check.refuse("p", levels, (levels <= 0) | (levels >= 1), "must lie between 0 and 1")
        ordered, rows = np.sort(chosen[mask]), []
        floor = 0.0 if ordered[0] >= 0 else -math.inf
        for level in tracked(levels.ravel(), "estimates", "levels"):
            value = ordered[int(level * len(ordered))]
            _warn_if_rare((chosen >= value) & mask, f"p={level:g}")
            ends = self._levels_around(level, (chosen > value) & mask, mask)
            first, last = (int(end * len(ordered)) for end in ends)
            low = ordered[first] if first > 0 else floor
            high = ordered[last] if last < len(ordered) - 1 else math.inf
            rows.append((value, low, high))
        return _gathered(rows, levels.shape)

    def blocking_probability(self) -> Estimate:
        """The fraction of the arrivals that were turned away."""
        return _ratio(self._blocked, self._blocked + 1, self._excess_work)

    def _levels_around(self, level: float, later: Any, mask: Any) -> tuple[float, float]:
        """The levels of the sample's quantiles that bound a quantile, from the tail's interval.

        If the control shows that the tail may be some factor larger, the upper end moves to where
        the sample's tail is that factor smaller, and likewise for the lower end.
        """
        tail = _ratio(later, mask, None)
        low, high = level + tail.value - tail.high, level + tail.value - tail.low
        if self._excess_work is not None:
            wide = _ratio(later, mask, self._excess_work)
            if wide.high > tail.high:
                high = 1 - (1 - high) * tail.high / wide.high
            if wide.low < tail.low:
                low = 1 - (1 - low) * tail.low / wide.low if wide.low > 0 else 0.0
        return low, high

    def _chosen(self, values: ArrayLike | None, where: ArrayLike | None) -> tuple[Floats, Any]:
        """The checked values, with 0 for each job that is left out, and the mask of the others."""
        mask = np.ones(len(self.sizes), dtype=bool) if where is None else np.asarray(where)
        if mask.dtype != bool or mask.shape != self.sizes.shape:
            raise ModelError(
                f"where must hold True or False for each of the {len(self.sizes)} jobs"
            )
        if not mask.any():
            raise ModelError("where selects no job; widen it, or simulate more jobs")
        _warn_if_rare(mask, "where")
        if values is None:
            return (self.sojourn_times if where is None else mask * self.sojourn_times), mask
        raw = np.asarray(values)
        if raw.shape != mask.shape:
            raise ModelError(f"values has shape {raw.shape}, but needs one entry for each job")
        chosen = check.numbers(
            "values", np.where(mask, raw, 0) if raw.dtype.kind in "biuf" else raw
        )
        check.refuse("values", chosen, np.isinf(chosen), "must be finite")
        return chosen, mask


def warn_if_short(sojourns: Floats, memory: float) -> None:
    """Warn if the queue's parameters, or the run itself, show that its batches are too short."""
    count, means = len(sojourns), _batch_means(sojourns, 10 * BATCHES)
    means = np.where(np.ptp(means) > 1e-9 * means.mean(), means - means.mean(), 0.0)
    means /= np.abs(means).max() or 1.0
    if math.isinf(memory):
        advice = "sizes with an infinite variance make every run too short for the mean"
    elif count < MEMORIES * memory:
        advice = f"simulate about {MEMORIES * memory:.0e} jobs or more"
    elif means[1:] @ means[:-1] > _CORRELATION * (means @ means):
        advice = "its batches are still correlated, so simulate ten times as many jobs"
    else:
        return
    message = f"jobs={count} is too short a run at this load, so intervals are too narrow; {advice}"
    warnings.warn(message, ShortRunWarning, stacklevel=3)


def _starts(count: int, parts: int = BATCHES) -> Integers:
    """The first job of each of so many equal batches."""
    return np.arange(parts) * count // parts


def _batch_means(values: Floats, parts: int = BATCHES) -> Floats:
    starts = _starts(len(values), parts)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _warn_if_rare(mask: Any, what: str) -> None:
    batches = np.logical_or.reduceat(mask, _starts(len(mask))).sum()
    if batches < BATCHES * 2 // 3:
        message = (
            f"{what} leaves jobs in only {batches} of {BATCHES} batches, so its interval is "
            "unreliable; simulate more jobs"
        )
        warnings.warn(message, ShortRunWarning, stacklevel=3)


def _excess(sizes: Floats, power: int, law: Law | None, count: int) -> Floats | None:
    """For each batch, the relative excess of a power of the sizes over its true mean.

    It is None if their `law` is unknown, or if a run of `count` jobs needs no such control.
    """
    mean = None if law is None else control_mean(law, power, count)
    return None if mean is None else _batch_means((sizes / mean ** (1 / power)) ** power) - 1


def _ratio(top: Any, bottom: Any, excess: Floats | None) -> Estimate:
    """The ratio of two sums over the jobs, with its interval from the batches' residuals.

    If the batches' `excess` of work is given, one end moves out by the error that it explains.
    """
    above, below = (np.add.reduceat(x, _starts(len(x)), dtype=float) for x in (top, bottom))
    value = float(above.sum() / below.sum())
    errors = (above - value * below) / below.mean()
    under, over = margins(errors, 0.95, BATCHES - 1, _SKEW_ALLOWANCE)
    if not over > 0:
        return Estimate(value, value, value)
    low, high = value - under, value + over
    shift = 0.0 if excess is None else correction(errors, excess)
    return Estimate(value, float(low + min(shift, 0.0)), float(high + max(shift, 0.0)))


def _gathered(rows: list[Any], shape: tuple[int, ...]) -> Estimate:
    return Estimate(*(unwrap(column.reshape(shape)) for column in np.reshape(rows, (-1, 3)).T))
