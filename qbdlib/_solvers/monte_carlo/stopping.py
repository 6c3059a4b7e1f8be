"""Independent replications, which grow until the interval is narrow and the run long enough.

Their number is fixed, each has its own random numbers, and each decision uses only their sums. So
neither the number of cores nor the clock can change an answer; the clock can only refuse one.
Whenever the run is to grow more than fourfold, all that came before becomes its warm-up.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np

from ..._base import finite
from ..._errors import ConvergenceError
from ..._progress import Progress
from ..method import Problem
from .estimators import Estimator, Found, Sums
from .models import simulated
from .replication import Replication, Totals
from .run_length import WIDEST, affordable, control_means, least_run, rounded_up

# Enough for Student's law to be near the normal one, and few enough for cheap warm-ups.
REPLICATIONS = 32
# The length that an interval calls for is itself an estimate, so the run aims a little past it.
_OVERSHOOT = 1.2
# A run grows at most this many times at once, and starts new sums if it grows more than `_ANEW`.
_GROWTH, _ANEW = 8, 4
# The seconds that a run gets to show how long it will take.
_PILOT = 2.0
# The latest times that each replication keeps, to place a grid by.
_SAMPLE = 2048
# No run is advised that takes this many seconds, some twelve days. An easier question is.
_HOPELESS = 1e6
EASIER = "ask for a quantile in place of a moment, or about a likelier event or a lighter load"


class Experiment:
    """The runs for one answer. It may take one of `parts` equal parts of ``max_seconds``."""

    def __init__(self, problem: Problem, estimator: Estimator, parts: int = 1) -> None:
        self._problem, self._estimator, self._parts = problem, estimator, parts
        self._stop, question = threading.Event(), problem.question
        self._replications = [
            Replication(simulated(problem.model), question, seed, self._stop)
            for seed in np.random.SeedSequence(question.seed).spawn(REPLICATIONS)
        ]
        self._samples = [np.empty(0)] * REPLICATIONS
        # Lengths count the batches of one replication: all so far, the warm-up, and the aim.
        self._length, self._warm_up, self._aim = 0, 0, 1.0
        self._batches, self._jobs = np.zeros((2, REPLICATIONS), np.int64)
        self._found: Found | None = None
        self._chance = 0.0

    @property
    def jobs(self) -> int:
        """The number of jobs so far, with the warm-up."""
        return int(self._jobs.sum())

    def run(self, decided: Callable[[Found, bool], bool] = lambda found, trusted: False) -> Found:
        """The answer. It ends early if `decided`, which is told if the run is long enough."""
        self._replications[0].compile()
        self._began = time.monotonic()
        self._threads = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "qbdlib-simulation")
        # The bar is drawn in a notebook too, except where warnings are off, as in the book.
        shown = logging.getLogger("qbdlib").isEnabledFor(logging.WARNING)
        try:
            with Progress("simulation", None, "jobs", shown) as self._bar:
                return self._grow(decided)
        finally:
            self._stop.set()
            self._threads.shutdown(wait=False, cancel_futures=True)

    def _grow(self, decided: Callable[[Found, bool], bool]) -> Found:
        """Extend the replications and read them, until the stopping rule is met."""
        # A first batch shows what the times are like, and what a probe would cost.
        self._extend(1, lambda times: 0.0, anew=True)
        if self._problem.sized:
            self._chance = self._replications[0].probe_chance(self._mean)
            self._extend(1, lambda times: 0.0, anew=True)
        step, anew = 1, True
        while True:
            if anew:
                self._estimator.prepare(np.sort(np.hstack(self._samples)), self._found)
            self._extend(step, self._estimator.tally, anew)
            first, found = self._found is None, self._estimator.read(self._sums())
            self._found = found
            kept = self._length - self._warm_up
            warm_up, least, needed = self._needs(found, self._problem.question.rtol or WIDEST)
            trusted = self._warm_up >= warm_up and kept >= least
            if (trusted and kept >= needed) or decided(found, trusted):
                return found
            step, anew = self._plan(warm_up, max(least, _OVERSHOOT * needed))
            if first and self._estimator.error(found) > WIDEST:
                self._aim = self._length + step  # too rough a look to refuse on

    def _plan(self, warm_up: float, wanted: float) -> tuple[int, bool]:
        """Aim at `wanted` batches after a `warm_up`. Gives the step, and if sums start anew."""
        kept = self._length - self._warm_up
        anew = self._warm_up < warm_up or wanted > _ANEW * self._length
        self._aim = max(warm_up, self._length if anew else self._warm_up) + wanted
        if self._length < warm_up:
            more = warm_up - self._length
        else:  # each look is a chance to stop too early, so no step is tiny
            more = wanted if anew else max(wanted - kept, kept / _GROWTH)
        return math.ceil(min(max(more, 1), _GROWTH * self._length)), anew

    def _extend(self, step: int, tally: Callable[[Any], Any], anew: bool) -> None:
        """Add `step` batches to every replication. This thread watches the clock and Ctrl-C."""

        def work(i: int) -> Any:
            """Replication i's row: its `Totals`, the number of its times, and their tally."""
            sums: Any = 0.0
            for _ in range(step):
                with np.errstate(over="ignore", invalid="ignore"):
                    times, totals = self._replications[i].advance(self._chance)
                    sums += np.hstack([*totals, len(times), tally(times)])
                self._samples[i] = np.append(self._samples[i], times[-_SAMPLE:])[-_SAMPLE:]
                self._batches[i] += 1
                self._jobs[i] += totals.arrivals
            return sums

        futures = [self._threads.submit(work, i) for i in range(REPLICATIONS)]
        self._watch()
        while wait(futures, 0.1).not_done:
            self._watch()
        rows = finite(lambda: np.array([future.result() for future in futures]), "a simulated sum")
        self._rows: Any = rows if anew else self._rows + rows
        self._warm_up = self._length if anew else self._warm_up
        self._length += step
        self._mean = Totals(*self._rows.mean(axis=0)[: len(Totals._fields)])

    def _sums(self) -> Sums:
        """The controls are the relative excess of the sizes, the gaps and the sojourn times."""
        width = len(Totals._fields)
        totals, order = Totals(*self._rows.T[:width]), self._estimator.order
        size, gap, sojourn = control_means(self._problem.model)
        pairs = [(totals.sizes, totals.jobs, size), (totals.gaps, totals.arrivals, gap)]
        # With its own true value as a control, a mean would be no simulation.
        pairs.append((totals.sojourns, totals.jobs, sojourn if order != 1 else None))
        controls = [(x / mean - n) / max(n.mean(), 1) for x, n, mean in pairs if mean]
        sums, counts = self._rows[:, width + 1 :], self._rows[:, width]
        return Sums(sums, counts, np.reshape(controls, (-1, REPLICATIONS)).T)

    def _needs(self, found: Found, rtol: float) -> tuple[float, float, float]:
        """In batches: the least warm-up, the least length after it, and what the interval needs."""
        mean, order, rtol = self._mean, self._estimator.order, min(rtol, WIDEST)
        kept, jobs, weight = self._length - self._warm_up, max(mean.jobs, 1), found.weight
        if order and mean.sojourns:  # a wait that is small beside the sojourn is easier to move
            weight = min(abs(found.value[0]) / (mean.sojourns / jobs) ** order, 1)
        weight *= mean.matches / jobs
        warm_up, least = least_run(self._problem, order, weight, rtol, mean.present / jobs)
        batch = max(mean.arrivals, 1) / kept
        needed = kept * (self._estimator.error(found) / rtol) ** 2
        return warm_up / batch, least / REPLICATIONS / batch, needed

    def _watch(self) -> None:
        """Move the bar on, and refuse if the pace so far cannot reach the aim in time."""
        question, spent = self._problem.question, time.monotonic() - self._began
        allowed, done = question.max_seconds / self._parts, max(self._batches.mean(), 1e-2)
        aim = self._aim * self.jobs / done
        self._bar.total = aim if self.jobs < aim < math.inf else None
        self._bar.advance(self.jobs - self._bar.done)
        if spent > allowed or (spent > _PILOT and spent * self._aim / done > allowed):
            raise self._refusal(spent / done * self._parts)

    def _refusal(self, pace: float) -> ConvergenceError:
        """`pace` is the seconds that the whole call takes for one more batch in each run."""
        question, found = self._problem.question, self._found
        asked = f"simulating {self._problem.question.subject} to rtol={question.rtol:g}"
        limit = f"max_seconds={question.max_seconds:g}"
        if found is None:
            way_out = f"the shortest run needs max_seconds={rounded_up(_GROWTH * pace)} or so"
            return ConvergenceError(f"{asked} would pass {limit}", way_out=way_out)
        if self._estimator.error(found) == 1:
            seen = f": {self.jobs:,} jobs show too little of it, and it may be 0"
            way_out = "ask about a likelier event, or raise max_seconds"
            if self._problem.sized:  # a large size is probed seldom
                way_out = "ask about a likelier event or a smaller size, or raise max_seconds"
            return ConvergenceError(f"{asked} would pass {limit}{seen}", way_out=way_out)

        def seconds(rtol: float) -> float:
            """With room for the batches that become warm-up, and for the first looks."""
            warm_up, least, needed = self._needs(found, rtol)
            return pace * (1.5 * max(least, _OVERSHOOT * needed) + 2 * warm_up + 2)

        own, bought = seconds(question.rtol or WIDEST), affordable(seconds, question.max_seconds)
        way_out = f"that time buys rtol={bought}" if bought else "that time buys no rtol"
        if own < _HOPELESS:
            way_out += f"; max_seconds={rounded_up(2 * own)} would do for rtol={question.rtol:g}"
        elif not bought:
            way_out += f", so {EASIER}"
        cause = f"{asked} would take about {float(f'{own:.2g}'):g} s, which passes {limit}"
        return ConvergenceError(cause, way_out=way_out)
