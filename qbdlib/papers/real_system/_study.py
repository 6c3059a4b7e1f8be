"""The chapter's queues and tables."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from ... import SharingQueue, Simulation, Sojourn, UnstableError, servers
from ..._base import Floats
from ..._models.model import Model
from ..._results.question import Question
from ..._solvers.projection.queue import Projection
from ...laws import MMPP, Exponential, PhaseType
from .._simulated import ESTIMATES, Refereed
from .._tables import Rows, steps, table, within_reach
from ._parameters import Parameters

_WHOLE = "the whole system"
# The fraction of the time that is spent in bursts.
_BURSTING = 0.1
# An error of this much in the tail moves a 99th percentile by about one part in 1,000.
_TOL = 1e-5
# The solvers go further, at a minute or more for each limit.
_HIGHEST_LIMIT = 48
# The last degree stands in for the exact answer in the figure of convergence.
_DEGREES, _LAST_DEGREE = (0, 2, 3, 4, 6, 8, 12), 16
# Smaller distances are mostly rounding, which differs between processors.
_LEAST_DISTANCE = 1e-7


class Study(Parameters, Refereed):
    """Several shared servers, with bursty arrivals and sizes of mean 1.

    A number that is out of reach is NaN.
    """

    @cached_property
    def arrivals(self) -> MMPP:
        """Bursts that take a tenth of the time. State 0 is the calm between them."""
        calm = self.load * self.servers / (1 + _BURSTING * (self.burst_ratio - 1))
        ending = 1 / self.burst_length
        starting = ending * _BURSTING / (1 - _BURSTING)
        return MMPP([calm, calm * self.burst_ratio], [[-starting, starting], [ending, -ending]])

    @cached_property
    def sizes(self) -> PhaseType:
        """Two stages with the mean 1 and the variance `size_scv`."""
        return _two_stages(self.size_scv)

    @table("model", "mean", "p99")
    def models(self) -> Rows:
        """The system and each paper's part of it: ``model``, ``mean``, ``p99``."""
        for name, time in self._sojourns.items():
            yield name, within_reach(1, time.mean), within_reach(1, time.ppf, 0.99)

    @table("model", "time", "tail")
    def tails(self) -> Rows:
        """The tails of those models: ``model``, ``time``, ``tail``."""
        longest = np.nan_to_num(self.models["p99"].max(), nan=10 * self.size_scv)
        times = steps(0, float(f"{1.5 * longest:.1g}"), 21)
        for name, time in self._sojourns.items():
            yield name, times, within_reach(len(times), time.sf, times)

    @table("time", *ESTIMATES)
    def simulated_tails(self) -> Rows:
        """Simulated points for the whole system in `tails`: ``time``."""
        whole = self.tails[self.tails["model"] == _WHOLE].to_numpy()[2::4]
        points = [((time,), partial(Simulation.sf, t=time), tail) for _, time, tail in whole]
        return self._referee("tails", self._queue(self.arrivals, self.sizes), points)

    @table("arrivals", "scv", "mean")
    def means(self) -> Rows:
        """The mean sojourn time by the sizes' variance: ``arrivals``, ``scv``, ``mean``."""
        for name, arrivals in self._kinds_of_arrivals.items():
            for scv in sorted({0.5, 1.0, 2.0, 4.0, 8.0, 16.0, self.size_scv}):
                time = self._queue(arrivals, _two_stages(scv)).sojourn(tol=_TOL)
                yield name, scv, within_reach(1, time.mean)

    @table("arrivals", "scv", *ESTIMATES)
    def simulated_means(self) -> Rows:
        """Simulated points for `means`: ``arrivals``, ``scv``."""
        for name, scv, mean in self.means.query("scv in (0.5, 8)").to_numpy():
            queue = self._queue(self._kinds_of_arrivals[name], _two_stages(scv))
            points = [((name, scv), Simulation.mean, mean)]
            yield from self._referee(f"{name} {scv:g}", queue, points)

    @table("overhead", "limit", "p99")
    def limits(self) -> Rows:
        """The 99th percentile by the limit: ``overhead``, ``limit``, ``p99``.

        A limit at which the overhead makes the queue unstable has no row.
        """
        for overhead in sorted({0.0, self.overhead}):
            for limit in (self.servers * each for each in self.limits_per_server):
                try:
                    time = self._limited(overhead, limit).sojourn(tol=_TOL / 100)
                except UnstableError:
                    continue
                quick = limit <= _HIGHEST_LIMIT
                yield overhead, limit, within_reach(1, time.ppf, 0.99) if quick else np.nan

    @cached_property
    def best_limits(self) -> pd.DataFrame:
        """For each overhead, the row of `limits` with the lowest percentile."""
        # Limits that tie within the tolerance go to the lowest, on every processor.
        known = self.limits.dropna()
        least = known.groupby("overhead")["p99"].transform("min")
        return known[known["p99"] <= 1.001 * least].drop_duplicates("overhead")

    @table("overhead", "limit", *ESTIMATES)
    def simulated_limits(self) -> Rows:
        """Simulated points for `best_limits`: ``overhead``, ``limit``."""
        for overhead, limit, p99 in self.best_limits.itertuples(index=False):
            points = [((overhead, limit), partial(Simulation.quantile, p=0.99), p99)]
            queue = self._limited(overhead, limit)
            yield from self._referee(f"{overhead:g} {limit}", queue, points)

    @table("measure", "degree", "value", "distance")
    def convergence(self) -> Rows:
        """The projection at fixed degrees: ``measure``, ``degree``, ``value``, ``distance``.

        The distance is relative to the value at degree 16, and is never given as less than 1e-7.
        """
        moments = [within_reach(2, self._projected, degree) for degree in (*_DEGREES, _LAST_DEGREE)]
        for measure, values in zip(("mean", "variance"), np.transpose(moments), strict=True):
            distances = np.maximum(np.abs(values / values[-1] - 1), _LEAST_DISTANCE)
            yield measure, _DEGREES, values[:-1], distances[:-1]

    @property
    def _kinds_of_arrivals(self) -> dict[str, MMPP | float]:
        return {"bursts": self.arrivals, "Poisson": self.load * self.servers}

    @cached_property
    def _sojourns(self) -> dict[str, Sojourn]:
        """Each paper keeps the load and the total capacity, and what else its model can hold."""
        rate, exponential = self.load * self.servers, Exponential(1.0)
        queues = {
            _WHOLE: self._queue(self.arrivals, self.sizes),
            "no bursts": self._queue(rate, self.sizes),
            "exponential sizes": self._queue(self.arrivals, exponential),
            "only the sizes": SharingQueue(rate, self.sizes, server_speed=self.servers),
            "only the bursts": SharingQueue(self.arrivals, exponential, server_speed=self.servers),
        }
        return {name: queue.sojourn(tol=_TOL) for name, queue in queues.items()}

    def _queue(self, arrivals: MMPP | float, sizes: PhaseType) -> SharingQueue:
        return SharingQueue(arrivals, sizes, share=servers(self.servers))

    def _limited(self, overhead: float, limit: int) -> SharingQueue:
        def share(n: int) -> float:
            return min(self.servers / n, 1) / (1 + overhead * max(n - self.servers, 0))

        return SharingQueue(self.arrivals, self.sizes, share=share, limit=limit)

    def _projected(self, degree: int) -> Floats:
        """The mean and the variance, with no estimate of what the degree leaves out."""
        model = Model(self.arrivals, self.sizes, share=servers(self.servers))
        time = Projection(model, degree).sojourn(Question(tol=_LEAST_DISTANCE / 100))
        return np.array([time.mean(), time.var()])


def _two_stages(scv: float) -> PhaseType:
    """Each stage holds half the work. One job in 2 × scv needs the second."""
    return PhaseType([1, 0], [[-2, 1 / scv], [0, -1 / scv]])
