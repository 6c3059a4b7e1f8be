"""The chapter's queues and tables."""

import inspect
import math
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import expm

from ... import _checks as check
from ..._base import Floats
from ..._errors import ModelError
from ..._planning import answer, cautions
from ..._planning.models import LEVELS, Models
from ..._planning.phrases import pooling, tail
from ..._planning.plan import WORST, Need, Planner
from ..._planning.predictions import Pool, summarised
from ..._planning.sizing import LEAST_STEADY, Target
from ..._planning.workload import Workload, coarse_step
from ...laws import MMPP, PhaseType, ZeroInflated, fit_arrivals, fit_sizes
from ...laws._fit_arrivals import clock_tick, elapsed
from ...logs import RequestLog
from ...numerics.markov._elimination import stationary
from .._tables import Rows, ratios, table
from . import _reading as reading
from . import _views as views
from ._parameters import Parameters

# A capacity or a target that is further than this from the log's own scale is in the wrong unit.
_WIDEST_RATIO = 1e12
_REPLAY = "replay"
_MADE_UP = (
    " The made-up log was itself drawn from a Markov-modulated Poisson process, so the burst model "
    "has an easy task here. On real logs it is often far from the replay."
)
_NO_ADVICE = "This is no advice, since the replay itself may not describe your system. "


class Study(Parameters):
    """A log, the laws that fit it, and the response times and capacities that follow.

    `log` may also be a pandas DataFrame or a `RequestLog`. The one in use is kept as ``requests``,
    with its average ``rate`` in requests per second and its average ``load`` in ``size_unit`` per
    second. ``replayed`` has the same requests, spread over the step of a coarse clock, and with
    ``users`` only if they are replayed as a closed loop. ``pooling`` describes the servers in
    words. Times are in seconds. The models are named ``poisson``, ``fitted sizes``,
    ``fitted bursts`` and ``replay``. Give the arguments from `total_capacity` on as keywords.
    """

    def __post_init__(self) -> None:
        given = self.log if isinstance(self.log, RequestLog | pd.DataFrame) else None
        self.log = self.log if given is None else None
        super().__post_init__()
        self.is_synthetic = self.log is None and given is None
        log = reading.read(self, given)
        span = elapsed(log.arrival_times)[-1]  # refuses a log of one instant
        step = coarse_step(log, self.target_time) if self.clock_step is None else self.clock_step
        pool = Pool(self.servers, self.limit, self.machines, self.balance, self.seed)
        workload, self.level = Workload(log, pool, step, self.loop), self.target_percentile / 100
        self.size_unit, self.pooling = workload.unit, pooling(pool)
        self.requests = reading.with_work(log, workload)
        self.replayed: RequestLog = workload.requests
        self.rate, self.load = len(log) / span, workload.load
        self.is_capacity_given = self.capacity is not None
        self._plan = Planner(
            workload, Target(self.target_time, self.level), self.capacity, self.growth
        )
        self.capacity = self.total_capacity = self._plan.capacity
        scales = {"capacity": self.load, "target_time": 1 / self.rate}
        for name, scale in scales.items():
            if not scale / _WIDEST_RATIO < getattr(self, name) < scale * _WIDEST_RATIO:
                raise ModelError(
                    f"{name}={getattr(self, name):g} is out of all proportion to a log of "
                    f"{self.rate:.4g} requests and {self.load:.4g} {self.size_unit} per second; "
                    "check the units"
                )

    # ---- The log, beside the laws that fit it ----

    @cached_property
    def sizes(self) -> PhaseType | ZeroInflated:
        """The law that `fit_sizes` gives."""
        return fit_sizes(self.requests.sizes, seed=self.seed)

    @cached_property
    def arrivals(self) -> MMPP:
        """The process that `fit_arrivals` gives."""
        return fit_arrivals(self.requests.arrival_times, seed=self.seed)

    @table("measure", "value")
    def log_summary(self) -> Rows:
        """The log in a few numbers: ``measure``, ``value``."""
        times, sizes = self.requests.arrival_times, self.requests.sizes
        yield "requests", len(sizes)
        yield "seconds from first to last", times[-1]
        yield "requests per second", self.rate
        yield "share with the time of the one before", np.mean(np.diff(times) == 0)
        yield "mean size", sizes.mean()
        yield "median size", np.median(sizes)
        yield "largest size", sizes.max()
        yield "variance of the sizes over their squared mean", (sizes / sizes.mean()).var()
        yield "share with size 0", np.mean(sizes == 0)
        yield "average load, in size units per second", self.load
        yield "average load over capacity", self.load / self.capacity

    @table("over", "time", "rate")
    def rate_over_time(self) -> Rows:
        """Requests per second: ``over`` (a window, or the average), ``time``, ``rate``."""
        times, tick = self.requests.arrival_times, clock_tick(self.requests.arrival_times)
        # A figure has room for about 120 windows.
        width = _window(times, 120)
        width = tick * math.ceil(width / tick) if tick else width
        # A coarse clock's last tick lasts as long as the others. The last window takes the rest.
        end = times[-1] + tick
        edges = np.append(width * np.arange(max(1, int(end / width + 1e-9))), end)
        counts = np.histogram(times + tick / 2, edges)[0]
        yield "window", (edges[1:] + edges[:-1]) / 2, counts / np.diff(edges)
        yield "average", (0.0, end), self.rate

    @table("source", "size", "tail")
    def size_fit(self) -> Rows:
        """The share of the requests above a size: ``source``, ``size``, ``tail``."""
        sizes = self.requests.sizes
        points = np.unique(ratios(sizes[sizes > 0].min() / 2, 2 * sizes.max(), 48))
        yield "log", points, 1 - np.searchsorted(np.sort(sizes), points, side="right") / len(sizes)
        yield "exponential", points, np.exp(-points / sizes.mean())
        yield "fitted", points, self.sizes.sf(points)

    @table("source", "window", "dispersion")
    def burstiness(self) -> Rows:
        """A count's variance over its mean: ``source``, ``window``, ``dispersion``."""
        times, tick = self.requests.arrival_times, clock_tick(self.requests.arrival_times)
        # A variance from fewer than 20 windows is mostly noise.
        span, longest = times[-1], _window(times, 20)
        widths = ratios(min(span / len(times) / 4, longest / 4), longest, 24)
        widths = np.unique(np.maximum(np.floor(widths / tick), 1) * tick if tick else widths)
        yield "log", widths, [_dispersion(times + tick / 2, x, span + tick) for x in widths]
        yield "poisson", widths, 1.0
        yield "fitted", widths, [_fitted_dispersion(self.arrivals, x) for x in widths]

    @table("state", "rate", "mean_length", "time_share", "request_share")
    def arrival_states(self) -> Rows:
        """``state``, ``rate``, ``mean_length``, ``time_share``, ``request_share``."""
        rates, generator = self.arrivals.rates, self.arrivals.generator
        lengths = [1 / leaving if leaving else math.inf for leaving in -generator.diagonal()]
        shares = stationary(generator)
        yield np.arange(len(rates)), rates, lengths, shares, shares * rates / self.arrivals.rate

    # ---- Response times and capacities ----

    @table("model", "mean", *LEVELS)
    def response_times(self) -> Rows:
        """At `capacity`: ``model``, ``mean``, ``p50``, ``p95``, ``p99``.

        A time is infinite if the model is unstable, and NaN if it is too nearly so to be computed.
        A coarse clock adds the row ``simultaneous arrivals``, and durations the row ``measured``.
        """
        for name, predictions in self._models.predictions.items():
            yield name, *(x.time for x in predictions[:-1])
        for name, trace in (_REPLAY, self._plan.trace), (WORST, self._plan.workload.worst):
            if trace:
                yield name, *summarised(trace.sojourns(self.capacity), *LEVELS.values())
        if self.requests.durations is not None:
            yield "measured", *summarised(self.requests.durations, *LEVELS.values())

    @table("model", "measure", "time", "over_replay", "method", "low", "high")
    def accuracy(self) -> Rows:
        """Each model beside the replay, on the mean and the target percentile.

        The columns are ``model``, ``measure``, ``time``, ``over_replay``, ``method``, and the 95%
        interval of a simulation, ``low`` and ``high``.
        """
        for name, predictions in self._models.predictions.items():
            for i, measure in (0, "mean"), (-1, tail(self._plan.target)):
                time, *how = predictions[i]
                yield name, measure, time, self._models.over_replay(name)[i], *how

    @cached_property
    def plan(self) -> pd.DataFrame:
        """What the replay says is needed today, at worst, and after each kind of growth.

        The columns are ``traffic``, ``growth``, the least ``capacity``, the fewest ``servers`` of
        today's speed, the ``mean`` and the target ``percentile`` at today's capacity, a ``note``,
        and the ends ``low`` and ``high`` of a 95% interval for today's least capacity. ``servers``
        counts those of all the machines. It is NaN if the speed is not known, and infinite if no
        number is enough. ``mean_low`` to ``mean_high`` and ``percentile_low`` to
        ``percentile_high`` are the ranges of the times if the work is off by 10%.
        """
        plan = self._plan
        needs = [plan.today, plan.worst, *([] if plan.loop else plan.grown), *plan.more_users]
        frame = pd.DataFrame(filter(None, needs), columns=Need._fields)
        for name, end in zip(["low", "high"], plan.interval or [math.nan] * 2, strict=True):
            frame.insert(frame.columns.get_loc("mean_low"), name, pd.Series([end]))
        return frame

    @table("model", "growth", "capacity", "utilisation", "note")
    def capacities(self) -> Rows:
        """The least capacity that meets the target, rounded up to three digits.

        The columns are ``model``, ``growth``, ``capacity``, ``utilisation`` and ``note``. Growth
        plays the same traffic faster, or gives the replay of a closed loop more users.
        The note says "or less" where the search reached its floor,
        and "(rough)" where the simulation is too short for that capacity.
        """
        needs = sorted([self._plan.today, *self._plan.grown], key=lambda need: need.growth)
        replayed = [(_REPLAY, x.growth, x.capacity, x.note) for x in needs]
        for name, growth, capacity, note in self._models.capacities + replayed:
            yield name, growth, capacity, growth * self.load / capacity, note

    @table("model", "capacity", "time")
    def capacity_curve(self) -> Rows:
        """The target percentile: ``model``, ``capacity``, ``time``, where there is an answer."""
        marks = [self.capacity, *self.capacities.query("growth == 1")["capacity"]]
        first = max(min(marks) / 1.25, min(self.capacity, 1.05 * self.load))
        last = 1.3 * max(*marks, 1.5 * self.load)
        capacities = ratios(first, last, 12)
        yield _REPLAY, capacities, [self._plan.trace.quantile(x, self.level) for x in capacities]
        stable = capacities[capacities >= LEAST_STEADY * self.load]
        for name, model in self._models.by_name.items():
            yield name, stable, [model.quantile(x, self.level) for x in stable]

    # ---- The conclusions ----

    @cached_property
    def assumptions(self) -> list[str]:
        """Plain sentences on what the answer rests on. They may quote the log's own text."""
        return [*self.requests.assumptions, *cautions.assumptions(self._plan)]

    @cached_property
    def objections(self) -> list[str]:
        """The warnings that rule advice out. If there are any, `answer` gives them instead."""
        return list(cautions.objections(self._plan))

    @cached_property
    def warnings(self) -> list[str]:
        """Plain sentences on what in this log calls for care, with the `objections` first."""
        return [*self.objections, *cautions.warnings(self._plan)]

    @cached_property
    def headroom(self) -> float:
        """The factor by which the traffic can grow before the target is missed.

        It is below 1 if the traffic must shrink. It is NaN if there are `objections`, or if the
        present capacity is not known.
        """
        return self._plan.headrooms[0][0] if self._plan.speed and not self.objections else math.nan

    @cached_property
    def trusted(self) -> list[str]:
        """The models within a factor 1.5 of the replay, at `capacity` and at their own."""
        return self._models.trusted

    @cached_property
    def answer(self) -> str:
        """The headroom, the capacity that is needed and the times, as paragraphs of Markdown."""
        if self.objections:
            return answer.refusal(self.objections)
        text = answer.answer(self._plan)
        if self._plan.loop:
            return text
        return f"{text}\n\n{answer.summary(self._models)}{_MADE_UP * self.is_synthetic}"

    @cached_property
    def verdict(self) -> str:
        """Which model can be trusted for this log and why, as Markdown."""
        text = answer.verdict(self._models) + _MADE_UP * self.is_synthetic
        return _NO_ADVICE * bool(self.objections) + text

    @cached_property
    def advice(self) -> str:
        """What each model's least capacity would do to this log, as Markdown."""
        return answer.refusal(self.objections) if self.objections else answer.advice(self._models)

    def view(self, name: str) -> pd.DataFrame:
        """The table of this name as text, laid out for reading."""
        frame = getattr(self, check.choice("name", name, list(views.DIGITS)))
        return views.laid_out(name, frame, self._plan)

    @cached_property
    def _models(self) -> Models:
        dispersions = self.burstiness.query("source == 'log'").set_index("window")["dispersion"]
        return Models(self._plan, self.arrivals, self.sizes, self.simulated_jobs, dispersions)


def _window(times: Floats, count: int) -> float:
    """The width of so many windows, or of fewer if they would hold under five requests each."""
    return times[-1] / min(count, max(2, len(times) // 5))


def _dispersion(times: Floats, width: float, end: float) -> float:
    windows = max(2, int(end / width + 1e-9))
    counts = np.bincount((times / width).astype(np.int64), minlength=windows)[:windows]
    return float(counts.var(ddof=1) / counts.mean())


def _fitted_dispersion(process: MMPP, width: float) -> float:
    """The rate's autocovariance, integrated twice by one exponential (Van Loan's method)."""
    size, deviations = len(process.rates), process.rates / process.rate - 1
    block = np.zeros((size + 2, size + 2))
    block[:size, :size], block[:size, size] = process.generator * width, deviations
    block[size, -1] = 1
    covariance = (stationary(process.generator) * deviations) @ expm(block)[:size, -1]
    return float(1 + 2 * process.rate * width * covariance)


# The notebook of an earlier release looks up every name of this signature among its own variables,
# and would fail on a newer one. So the signature shows only the names that it has. The constructor
# takes them all, and `declared` and the docstring list them all.
_ALL = list(inspect.signature(Study).parameters.values())
Study.__signature__ = inspect.Signature(_ALL[: list(Study.declared()).index("total_capacity")])  # type: ignore[attr-defined]
