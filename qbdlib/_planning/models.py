"""The three steady-state models of a log, and the evidence on how far each can be trusted."""

import math
from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base import Floats, Integers, kept, sums_by
from ..laws import MMPP, Exponential, Law
from ..numerics.markov._elimination import stationary
from . import sizing
from .plan import Planner
from .predictions import ROUGH, Prediction, SteadyModel, is_stable

MODELS = POISSON, SIZES, BURSTS = "poisson", "fitted sizes", "fitted bursts"
LEVELS = {"p50": 0.5, "p95": 0.95, "p99": 0.99}
#: A model is trusted within this factor of the replay. This is a rule of thumb.
FACTOR = 1.5
# Poisson arrivals have a dispersion of 1 and a timer has 0. No model here goes below 1, so under
# this value a model's miss is not chance.
_REGULAR = 0.3
# The number of parts, the ratio of their loads that is drift if it is also this many standard
# errors, and the ratio that is drift in any case. Many parts show a daily cycle in a week's log.
_DRIFT_RULES = ((4, 1.25, 4.5, 2.0), (24, 2.0, 8.0, math.inf))
# Each part is split into so many blocks, whose differences give its standard error.
_BLOCKS = 10
# In a short log, or with a few huge requests, parts differ by this many standard deviations by
# chance alone. Like the rules above, this is a rule of thumb.
_CHANCE_ERRORS = 4.5


class Advice(NamedTuple):
    """A model's least capacity, and the target percentile there by the model and by the replay."""

    capacity: float
    note: str
    promised: float
    replayed: float

    @property
    def holds(self) -> bool:
        """Whether the log would do about as the model says."""
        return agree([self.promised], [self.replayed])


class Models:
    """The models with these fitted laws. That with bursts is simulated for so many `jobs`.

    `dispersions` is the log's burstiness by the length of the window, and ``dispersion`` its value
    at the most telling ``window``. ``changes`` is how often the burst model changes state in the
    time of the log.
    """

    def __init__(
        self, plan: Planner, arrivals: MMPP, sizes: Law, jobs: int, dispersions: pd.Series
    ) -> None:
        self.plan, self.is_stable = plan, is_stable(plan.load, plan.capacity)
        self.is_short = len(plan.trace.times) < sizing.SHORTEST
        exits = -arrivals.generator.diagonal()
        self.changes = plan.workload.span * stationary(arrivals.generator) @ exits
        # Bursts that come by a timer even out in the longest windows.
        self.window = dispersions.idxmax() if self.changes else dispersions.index[-1]
        self.dispersion = dispersions[self.window]
        # Without bursts a queue forgets sooner, and a shorter run is as accurate.
        poisson, fewer = MMPP([arrivals.rate], [[0.0]]), jobs // 4
        sized = SteadyModel(poisson, sizes, plan.pool, fewer)
        self.by_name = {
            POISSON: SteadyModel(poisson, Exponential(arrivals.rate / plan.load), plan.pool, fewer),
            SIZES: sized,
            BURSTS: SteadyModel(arrivals, sizes, plan.pool, jobs) if self.changes else sized,
        }

    @cached_property
    def predictions(self) -> dict[str, list[Prediction]]:
        """Each model at today's capacity: the mean, the `LEVELS`, and the target percentile."""
        levels = [*LEVELS.values(), self.plan.target.level]
        predict = cache(lambda model: model.predict(self.plan.capacity, levels))
        return {name: predict(model) for name, model in self.by_name.items()}

    def times(self, name: str) -> list[float]:
        """A model's mean and target percentile."""
        return [self.predictions[name][i].time for i in (0, -1)]

    def over_replay(self, name: str) -> list[float]:
        """Those two times over the replay's."""
        return list(map(ratio, self.times(name), self.plan.today.times))

    def is_close(self, name: str) -> bool:
        """Whether a model agrees with the replay at today's capacity."""
        return agree(self.times(name), self.plan.today.times)

    def is_rough(self, name: str) -> bool:
        """Whether a model's times, or its least capacity, come from too short a simulation."""
        return self.predictions[name][-1].method == ROUGH or "rough" in self.advice[name].note

    @cached_property
    def capacities(self) -> list[tuple[str, float, float, str]]:
        """Each model's least capacity, with a note, today and for each factor of faster traffic."""
        rows, target, low = [], self.plan.target, sizing.LEAST_STEADY * self.plan.load
        factors = sorted({1.0, *self.plan.growth})
        for name, model in self.by_name.items():
            founds, needed = [2 * self.plan.load], 0.0
            for factor in factors:
                founds.append(sizing.search(model, target.faster(factor), founds[-1], low))
            # A queue forgets sooner with more capacity, so the least one is the first to be rough.
            may_be_rough = model.is_rough(min(founds[1:]), target.level)
            for factor, found in zip(factors, founds[1:], strict=True):
                needed = max(needed, sizing.rounded_up(factor * found))
                is_rough = may_be_rough and model.is_rough(found, target.level)
                notes = {"or less": found == low, "(rough)": is_rough}
                rows.append((name, factor, needed, " ".join(filter(notes.__getitem__, notes))))
        return rows

    @cached_property
    def advice(self) -> dict[str, Advice]:
        """Each model's least capacity for today, put to the test of the replay."""
        level, replayed = self.plan.target.level, self.plan.trace.quantile
        return {
            name: Advice(x, note, self.by_name[name].quantile(x, level), replayed(x, level))
            for name, factor, x, note in self.capacities
            if factor == 1
        }

    @property
    def trusted(self) -> list[str]:
        """The models that agree with the replay both today and where their advice would be used.

        The luck of a rough simulation does not count.
        """
        if self.is_short or self.plan.loop:
            return []
        return [
            x for x in MODELS if self.is_close(x) and self.advice[x].holds and not self.is_rough(x)
        ]

    @cached_property
    def chance(self) -> Floats | None:
        """The mean and the target percentile in each of many logs from the burst model."""
        plan = self.plan
        return self.by_name[BURSTS].chance(plan.capacity, plan.target.level, len(plan.trace.times))

    @property
    def is_chance(self) -> bool:
        """Whether today's miss lies among 99 in 100 logs of steady traffic from the burst model."""
        is_regular = not self.changes and self.dispersion < _REGULAR
        if self.chance is None or drift(self.plan) or is_regular or self.is_close(BURSTS):
            return False
        low, high = np.quantile(self.chance, [0.005, 0.995], axis=0)
        return bool(np.all((low <= self.plan.today.times) & (self.plan.today.times <= high)))


def ratio(value: float, reference: float) -> float:
    """One time over another. Either may be 0, if most sizes are."""
    if reference or math.isnan(value):
        return value / (reference or 1)
    return math.inf if value else 1.0


def agree(first: Iterable[float], second: Iterable[float]) -> bool:
    """Whether each time is within `FACTOR` of its fellow."""
    return all(1 / FACTOR <= x <= FACTOR for x in map(ratio, first, second))


# ---- Whether the load changes too much for a steady state ----


@kept
def drift(plan: Planner) -> list[float]:
    """The load in equal parts of the log, if it drifts, or else []. One burst alone is no drift."""
    workload, burst = plan.workload, plan.burst
    times, sizes, step = plan.trace.times, plan.trace.sizes, workload.step
    if workload.is_calibrated and workload.from_durations:
        # Such work is too large in a busy spell, so only the number of requests can tell.
        sizes = np.full(len(sizes), sizes.mean())
    # A log seldom fills the first and the last step of a coarse clock.
    inside = (step <= times) & (times <= times[-1] - step)
    found = _drift(times[inside], sizes[inside])
    if found and burst:
        inside &= (times < burst.start) | (times > burst.end)
        closed = times - (burst.end - burst.start) * (times > burst.end)
        return found if _drift(closed[inside], sizes[inside]) else []
    return found


def _drift(times: Floats, sizes: Floats) -> list[float]:
    if not sizes.any() or not (span := np.ptp(times)):
        return []
    for parts, ratio, errors, sure in _DRIFT_RULES:
        count = parts * _BLOCKS
        index = np.minimum((times - times[0]) / span * count, count - 1).astype(np.int64)
        blocks = sums_by(index, sizes) * (count / span)
        loads = blocks.reshape(parts, -1).mean(axis=1)
        least, greatest = loads.min(), loads.max()
        # Differences between neighbours measure the noise, and leave out a trend.
        error = greatest * math.sqrt(np.mean(np.diff(blocks / greatest) ** 2) / 2 / _BLOCKS)
        beyond_noise = greatest > ratio * least and greatest - least > errors * error
        if (beyond_noise or least < greatest / sure) and any(
            _beyond_chance(index // _BLOCKS, weights)
            for weights in (sizes / sizes.max(), np.ones(len(sizes)))
        ):
            return loads.tolist()
    return []


def _beyond_chance(parts: Integers, weights: Floats) -> bool:
    """Whether the parts' totals differ by more than if each request fell in one at random."""
    totals = sums_by(parts, weights)
    return bool(np.ptp(totals) > _CHANCE_ERRORS * math.sqrt(weights @ weights / len(totals)))
