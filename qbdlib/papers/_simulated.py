"""Simulated points for a chapter's figures, and the verdict on how they agree."""

import warnings
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .. import Estimate, ModelError, Queue, ShortRunWarning, Simulation, TooLargeError
from .._base import Floats
from ._claims import Claim, Statement, ours, tally
from ._tables import Row, Rows

# A run keeps a record of each job, and one this long fills about a gigabyte.
_MOST_JOBS = 20_000_000
# At a higher load, a run of a chapter's length spans too few busy periods for its intervals.
HIGHEST_LOAD = 0.85
#: The last columns of a simulated table, after the labels of its points.
ESTIMATES = ["simulated", "low", "high", "exact"]
_NO_RUN = "Simulation is off, or a run of this length would be unreliable or slow."

# Each point has its labels, how to estimate it, and its exact value.
Point = tuple[Row, Callable[[Simulation], Estimate], float]
Points = Iterable[Point]


class Refereed:
    """The part of a ``Study`` that sets its exact values beside simulated ones.

    Among a hundred points, one can miss by twice its interval through chance alone. A run with
    such a point is replaced, once, by one eight times as long, which a true error would fail too.
    """

    simulated_jobs: int
    seed: int

    def _referee(self, name: str, queue: Queue, points: Points, longer: int = 1) -> list[Row]:
        """For each point that a run can estimate: its labels, value, low, high and exact value.

        The run has `longer` times the study's number of jobs. Its `name` gives it its own seed.
        If simulation is off, the `points` are not looked at, so a generator saves their cost.
        """
        points = [point for point in points if np.isfinite(point[2])] if self.simulated_jobs else []
        jobs = longer * self.simulated_jobs
        rows = list(self._estimates(name, queue, points, jobs)) if points else []
        if all(_covers(2, *row[-4:]) for row in rows):
            return rows
        return list(self._estimates(f"{name} again", queue, points, 8 * jobs))

    def _estimates(self, name: str, queue: Queue, points: Points, jobs: int) -> Rows:
        """The rows from one run. A run or an estimate that warns is left out."""
        seed = (self.seed << 32) + zlib.crc32(name.encode())
        run = _unless_short(queue.simulate, min(jobs, _MOST_JOBS), seed, progress=False)
        for labels, measure, exact in points if run else ():
            estimate = _unless_short(measure, run)
            # An interval of no width comes from a run that never saw the rare event that matters.
            if estimate and estimate.high - estimate.low > 1e-8 * abs(estimate.value):
                yield *labels, estimate.value, estimate.low, estimate.high, exact


def _covers(times: int, value: Any, low: Any, high: Any, exact: Any) -> Any:
    """Whether the interval, stretched this many times, holds the exact value."""
    error, slack = exact - value, 1e-8 * np.abs(exact)
    return (times * (low - value) - slack <= error) & (error <= times * (high - value) + slack)


def _unless_short(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("error", ShortRunWarning)
        try:
            return function(*arguments, **options)
        except (ShortRunWarning, TooLargeError):
            return None
        except ModelError as error:
            if "selects no job" in str(error):
                return None
            raise


def light_loads(loads: Floats) -> list[float]:
    """Up to three of the loads, spread over those that a short run can cope with."""
    light = loads[loads <= HIGHEST_LOAD]
    return sorted({light[(len(light) - 1) * k // 3] for k in (1, 2, 3)}) if len(light) else []


def near(run: Simulation, size: float) -> Any:
    """The jobs within 5% of a size. Their mean slowdown is that size's, to first order."""
    return np.abs(run.sizes - size) <= 0.05 * size


def agrees(where: str, runs: pd.DataFrame) -> Claim:
    """The exact values must lie within twice the 95% intervals, or about four standard errors."""
    said = Statement(where, "A simulation of actual jobs gives the same numbers.")
    points = runs[ESTIMATES].to_numpy(dtype=float)
    if not len(points):
        return said.not_applicable(_NO_RUN)
    inside, close = _covers(1, *points.T), _covers(2, *points.T)
    evidence = (
        f"{tally(inside)} exact values lie within their 95% intervals, and {tally(close)} within "
        "twice those."
    )
    return ours(said.judge(close, evidence))
