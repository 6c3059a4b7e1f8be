"""The chapter's queues and tables."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ... import Estimate, HyperExponential, PhaseTypeQueue, Simulation
from ... import _checks as check
from ..._base import Floats
from .._claims import Claim, at_defaults, observed, ours, placed
from .._simulated import ESTIMATES, Refereed, agrees
from .._tables import Rows, steps, table, within_reach
from . import _claims as judged
from . import _theorems as theory
from ._algorithm import costs
from ._parameters import Parameters
from ._time_scales import FAR, TwoClasses, TwoStages


class Study(Parameters, Refereed):
    """The examples of Section 4, with μ₁ = 1 throughout.

    In the tables an infinite ``scale`` stands for the paper's M/M/1 approximation.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._most_scv = 2 / self.mean_size - 1
        rule = f"must be below {self._most_scv:g} at this mean_size"
        check.refuse("scvs", self.scvs, self.scvs >= self._most_scv, rule)
        load = self.short_load + self.long_load
        check.stable("short_load + long_load", load, "the capacity", 1, "lower one of them")
        self._classes = TwoClasses(self.short_load, self.long_load)
        self._times = _grid(5 / (1 - self.short_load - self.long_load))
        self._series = TwoStages(self.load, 0.5)
        self._leaky = TwoStages(self.load, 1.0, self.leak_rate)

    def hyperexponential(self, scv: float) -> PhaseTypeQueue:
        """The queue of Section 4.1, whose sizes have this squared coefficient of variation."""
        mean = self.mean_size
        slow = (scv - 1) * mean**2 / (2 - 4 * mean + (1 + scv) * mean**2)
        rate = 2 * (1 - mean) / (mean * (2 - (1 + scv) * mean))
        return PhaseTypeQueue(self.load / mean, HyperExponential([slow, 1 - slow], [1, rate]))

    def two_classes(self, scale: float) -> PhaseTypeQueue:
        """The queue of Section 4.2: class 1's jobs are `scale` times as long as class 0's."""
        return self._classes.queue(scale)

    def two_stages(self, scale: float, leak: bool = False) -> PhaseTypeQueue:
        """The queues of Section 4.3: a short stage, then one `scale` times as long."""
        return (self._leaky if leak else self._series).queue(scale)

    @table("scv", "y", "tail")
    def figure_1(self) -> Rows:
        """P{V > y}: ``scv``, ``y``, ``tail``."""
        y = np.union1d([0, 0.1, 0.5], _grid(15 * self.mean_size / (1 - self.load)))
        return ((scv, y, self.hyperexponential(scv).sojourn().sf(y)) for scv in self.scvs)

    @table("scale", "jobs", "y", "tail")
    def figure_2(self) -> Rows:
        """P{V > κy} and the long jobs' part of it: ``scale``, ``jobs``, ``y``, ``tail``."""
        for scale in self.long_scales:
            whole, long_part = self._classes.both_sides(scale, self._times)
            yield scale, "all", self._times, whole
            yield scale, "long", self._times, long_part

    @table("scale", "y", "tail")
    def figure_3(self) -> Rows:
        """P{(1 - ρ₁) V₂ / κ > y}: ``scale``, ``y``, ``tail``."""
        return _by_scale(self._classes.long_tail, self.long_scales, self._classes.ratio)

    @table("scale", "jobs", "y", "tail")
    def figure_4(self) -> Rows:
        """P{V > y} and P{V₁ > y}: ``scale``, ``jobs``, ``y``, ``tail``."""
        near_zero = (self._times[0] * np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5])).round(10)
        y = np.append(near_zero, self._times)
        for scale in self.short_scales:
            yield scale, "all", y, self._classes.tail(scale, y)
            yield scale, "short", y, self._classes.tail(scale, y, 0)
        yield math.inf, "all", y, self._classes.conjecture_2(y)

    @table("scale", "y", "tail")
    def figure_5(self) -> Rows:
        """P{V > κy} for two stages in series: ``scale``, ``y``, ``tail``."""
        return _by_scale(self._series.tail, self.serial_scales, self.load)

    @table("scale", "y", "tail")
    def figure_6(self) -> Rows:
        """The same when some jobs leave after the first stage."""
        return _by_scale(self._leaky.tail, self.serial_scales, self.load)

    @table("percentile", "scv", "time", "ratio")
    def percentiles(self) -> Rows:
        """Figure 1's quantiles: ``percentile``, ``scv``, ``time``, ``ratio`` to c² = 1."""
        levels, scvs = np.array([50, 90, 99, 99.9]), np.union1d(1.0, self.scvs)
        quantiles = [self.hyperexponential(scv).sojourn().ppf(levels / 100) for scv in scvs]
        for level, times in zip(levels, np.transpose(quantiles), strict=True):
            yield level, scvs, times, times / times[0]

    @table("limit", "scale", "gap")
    def convergence(self) -> Rows:
        """The widest gap to each limit that holds: ``limit``, ``scale``, ``gap``."""
        for name, tail, load in (
            ("Conjecture 1", self._classes.long_tail, self._classes.ratio),
            ("Figure 5", self._series.tail, self.load),
            ("Figure 6", self._leaky.tail, self.load),
        ):
            y, scales = _grid(6 / (1 - load)), [10, 100, 1000, 10000]
            limit = tail(math.inf, y)
            yield name, scales, [np.abs(tail(scale, y) - limit).max() for scale in scales]

    @table("y", "exact", "limit", "conjecture_2")
    def short_limit(self) -> Rows:
        """P{V₁ > y}: ``y``, ``exact`` at κ = 1e7, the true ``limit``, and ``conjecture_2``.

        The limit is NaN near full load, where its sum is too long.
        """
        classes, y = self._classes, self._times[[0, 2, 9, 29]]
        limit = within_reach(len(y), classes.true_limit, y)
        yield y, classes.tail(FAR, y, 0), limit, classes.conjecture_2(y)

    @table("short_load", "long_load", "error")
    def error_map(self) -> Rows:
        """The largest error of Conjecture 2: ``short_load``, ``long_load``, ``error``."""
        for short in np.union1d([0.1, 0.5, 0.7], self.short_load):
            for long in (1 - short) * np.array([0.1, 0.3, 0.5, 0.7, 0.9]):
                yield short, long, TwoClasses(short, long).conjecture_2_error()

    @table("size", "x", "tail")
    def known_size(self) -> Rows:
        """P{V(τ) > xτ} in Figure 1's last queue, to 1e-3: ``size``, ``x``, ``tail``.

        Each whole x is an atom, and stands twice: with the tail just before it, then at it.
        """
        queue = self.hyperexponential(self.scvs[-1])
        x = np.sort(np.append(np.arange(0, 8.1, 0.25), np.arange(1, 9) - 1e-9))
        for size in self.mean_size * np.array([0.1, 0.5, 2]):
            yield size, x.round(2), queue.sojourn(size).sf(size * x)

    @table("long_jobs", "y", "tail")
    def state_found(self) -> Rows:
        """The tail of a short job that finds four others: ``long_jobs``, ``y``, ``tail``."""
        queue, y = self.two_classes(self.long_scales[-1]), self._times
        return ((k, y, queue.sojourn(present=[4 - k, k], phase=0).sf(y)) for k in (0, 1, 2, 4))

    @table("y", "M", "H", "formula", "table_1", "capped", "error")
    def costs(self) -> Rows:
        """Multiplications for one tail, at a load of 0.85 or less and to within 1e-4.

        The columns are ``y``, ``M``, ``H``, the paper's ``formula``, the counts measured for its
        ``table_1`` and for the library's ``capped`` chain, and the ``error`` of Table 1.
        """
        # Two parallel phases, at a load that Table 1 can manage as printed.
        law = self.hyperexponential((1 + self._most_scv) / 2).service
        return costs(PhaseTypeQueue(min(self.load, 0.85) / law.mean(), law))

    @table("figure", "curve", "y", *ESTIMATES)
    def simulated(self) -> Rows:
        """Simulated tails: ``figure``, ``curve`` (the value of c² or κ), ``y``."""
        long = 1 / (1 - self.short_load)
        scvs, serial = (np.unique(each[[0, -1]]) for each in (self.scvs, self.serial_scales))
        curves = [
            *((1, scv, self.hyperexponential(scv), 1, None) for scv in scvs),
            *((2, n, self.two_classes(n), n, None) for n in self.long_scales[:2]),
            *((3, n, self.two_classes(n), n * long, 1) for n in self.long_scales[:1]),
            *((5, n, self.two_stages(n), n, None) for n in serial),
            *((6, n, self.two_stages(n, leak=True), n, None) for n in serial),
        ]
        for figure, curve, queue, unit, job_class in curves:
            times = getattr(self, f"figure_{figure}")["y"].unique()[[4, 14, 29]]
            tails = queue.sojourn(job_class=job_class).sf(unit * times)
            points = [
                ((figure, curve, y), partial(_simulated_tail, unit * y, job_class), tail)
                for y, tail in zip(times, tails, strict=True)
            ]
            yield from self._referee(f"{figure} {curve:g}", queue, points)

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        classes, y = self._classes, self._times
        # The paper's values of c² are unknown, so only the defaults stand for its example.
        papers_sizes = at_defaults(self, "load", "mean_size", "scvs")
        papers_loads = at_defaults(self, "short_load", "long_load")
        middle = self.hyperexponential(self.scvs[len(self.scvs) // 2])
        laws = {scv: self.hyperexponential(scv).service for scv in self.scvs}
        starts = [TwoStages(self.load, first) for first in (0.1, 1.0)]
        variability = judged.variability(self.figure_1)
        return placed(
            ("the-main-result", theory.level_sizes(), theory.differential_system()),
            ("the-main-result", theory.state_found()),
            ("the-main-result", *theory.matrix_exponential(), theory.classes()),
            ("the-algorithm", *theory.algorithm(self.costs), theory.rounding()),
            ("the-algorithm", ours(judged.enclosure(middle, self.figure_1["y"].unique()))),
            ("variable-sizes", judged.size_laws(laws, self.mean_size)),
            ("variable-sizes", *(observed(each, papers_sizes) for each in variability)),
            ("large-jobs-among-small-ones", judged.long_jobs_only(classes, y)),
            ("large-jobs-among-small-ones", judged.reduced_rate(classes.long_tail, self.figure_3)),
            ("large-jobs-among-small-ones", judged.conjecture_1(classes, y)),
            ("large-jobs-among-small-ones", judged.scaling(self.load, y)),
            ("small-jobs-among-large-ones", judged.short_jobs_only(classes, y)),
            ("small-jobs-among-large-ones", observed(judged.overlap(self.figure_4), papers_loads)),
            ("small-jobs-among-large-ones", judged.conjecture_2(classes, y[:10], papers_loads)),
            ("small-jobs-among-large-ones", observed(judged.small_times(classes), papers_loads)),
            ("permanent-jobs-and-the-mean", *judged.permanent_jobs(classes)),
            ("stages-in-series", judged.in_series(self._series.tail, self.figure_5)),
            ("stages-in-series", judged.any_start(starts, self.figure_5["y"].unique())),
            ("stages-in-series", judged.with_leak(self._leaky.tail, self.figure_6)),
            ("stages-in-series", agrees("Figures 1, 2, 3, 5 and 6", self.simulated)),
            ("stages-in-series", judged.PICTURES),
        )


def _simulated_tail(time: float, job_class: int | None, run: Simulation) -> Estimate:
    return run.sf(time, where=None if job_class is None else run.job_classes == job_class)


def _grid(last: float) -> Floats:
    """Fifty even steps from above 0 to about `last`."""
    step = float(f"{last / 50:.1g}")
    return steps(step, 50 * step, 50)


def _by_scale(tail: Callable[[float, Floats], Floats], scales: Floats, load: float) -> Rows:
    """A curve for each scale, and one for the limit, which is an M/M/1 queue with this load."""
    y = _grid(6 / (1 - load))
    return ((scale, y, tail(scale, y)) for scale in [*scales, math.inf])
