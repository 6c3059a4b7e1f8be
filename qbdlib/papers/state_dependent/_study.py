"""The chapter's queues and tables."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import product

import numpy as np
import pandas as pd

from ... import Estimate, Simulation, StateDependentQueue, servers
from ..._base import Floats, steady
from ...laws import Deterministic, Erlang, Exponential, HyperExponential, Law
from .._claims import Claim, placed
from .._simulated import ESTIMATES, HIGHEST_LOAD, Refereed, agrees, near
from .._tables import Row, Rows, ratios, table, tidy, within_reach
from . import _claims as judged
from . import _theorems as theory
from ._claims import KEYS, printed
from ._parameters import Parameters

# The size laws of the paper's two tables.
_LAWS = "exponential", "constant"
# All have the mean 1. Their squared coefficients of variation are 0, 0.5, 1 and about 4.6.
_SHAPES: dict[str, Law] = {
    "constant": Deterministic(1.0),
    "Erlang": Erlang(2, 1.0),
    "exponential": Exponential(1.0),
    "hyperexponential": HyperExponential([0.9, 0.1], [1.8, 0.2]),
}
# With a smaller bound, a run sees too few jobs that are slowed at all.
_LEAST_SIMULATED_BOUND = 1e-3


class Study(Parameters, Refereed):
    """The m-server queues of Section 5, with sizes of mean 1.

    In the tables the bound has the ``size`` 0, since it is the limit for small jobs. A number
    that is out of reach is NaN.
    """

    @cached_property
    def table_1(self) -> pd.DataFrame:
        """Exponential sizes: ``load``, ``servers``, ``size``, ``computed``, ``printed``.

        The last two are squared coefficients of variation. ``printed`` is NaN where the paper has
        no such entry.
        """
        return self._table(1, self.server_counts)

    @cached_property
    def table_2(self) -> pd.DataFrame:
        """Constant sizes, with the columns of `table_1`. Past two servers the tolerance is 1e-6."""
        return self._table(2, self.server_counts)

    @table("load", "sizes", "size", "fraction_of_bound")
    def approach(self) -> Rows:
        """How near the bound is: ``load``, ``sizes``, ``size``, ``fraction_of_bound``."""
        for load, law in product(self.loads, _LAWS):
            sizes = _computable(law, ratios(0.01, 1000, 26))
            bound = _queue(law, load, self.plotted_servers).scv_bound()
            if bound > judged.LEAST_BOUND:
                yield load, law, sizes, _scvs(law, load, self.plotted_servers, sizes) / bound

    @table("sizes", "size", "scv")
    def shapes(self) -> Rows:
        """c² under four size laws: ``sizes``, ``size``, ``scv``."""
        for law in _SHAPES:
            sizes = _computable(law, ratios(0.01, 100, 13))
            yield law, sizes, _scvs(law, self.pooling_load, self.plotted_servers, sizes, 1e-6)

    @table("measure", "servers", "time")
    def pooling(self) -> Rows:
        """A capacity of 1 split over equal servers: ``measure``, ``servers``, ``time``."""
        for m in sorted({1, 2, *self.server_counts}):
            # On a server of speed 1 / m, a job of mean size 1 needs the mean time m.
            queue = StateDependentQueue(self.pooling_load, Exponential(mean=m), servers(m))
            sojourn = queue.sojourn()
            median, p99 = within_reach(2, sojourn.ppf, [0.5, 0.99])
            yield ["median", "mean", "p99"], m, [median, sojourn.mean(), p99]

    @table("time", "k", "lower", "exact", "upper")
    def moments(self) -> Rows:
        """Moments at the size 1: ``time``, ``k``, ``lower``, ``exact``, ``upper``."""
        queue = _queue("exponential", self.pooling_load, self.plotted_servers)
        for name, time, bounds in (
            ("sojourn", queue.sojourn, queue.moment_bounds),
            ("wait", queue.sharing_delay, queue.waiting_bounds),
        ):
            for k in (1, 2, 3, 4):
                lower, upper = bounds(k, 1.0)
                yield name, k, lower, within_reach(1, time(1.0).moment, k), upper

    @table("load", "q", "fraction_of_bound")
    def tightness(self) -> Rows:
        """The family (3.21), at the size 1: ``load``, ``q``, ``fraction_of_bound``."""
        for load, q in product(self.loads, ratios(0.001, 1, 13)):
            queue = theory.tight_queue(load, min(self.plotted_servers, 2), q)
            yield load, q, queue.sojourn(1.0).scv() / queue.scv_bound()

    @table("load", "sizes", "size", *ESTIMATES)
    def simulated(self) -> Rows:
        """Simulated points for `approach`: ``load``, ``sizes``, ``size``."""
        for load, law in product(self.loads[self.loads <= HIGHEST_LOAD], _LAWS):
            queue = _queue(law, load, self.plotted_servers)
            sizes, bound = np.array([1.0] if law == "constant" else [2.0, 4.0]), queue.scv_bound()
            if self.simulated_jobs and bound > _LEAST_SIMULATED_BOUND:
                scvs = _scvs(law, load, self.plotted_servers, sizes)
                points = [
                    ((load, law, size), partial(_simulated_scv, size=size, unit=bound), scv / bound)
                    for size, scv in zip(sizes, scvs, strict=True)
                ]
                yield from self._referee(f"{load:g} {law}", queue, points)

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        # The theorems' tests stand in for limits with fixed small numbers, which suit these.
        load, count = min(max(self.pooling_load, 0.2), 0.9), min(self.plotted_servers, 8)
        # The paper's Table 2 stops at two servers, and the rest of ours is slow to compute.
        closed_forms = self._table(2, [m for m in self.server_counts if m <= 2])
        return placed(
            ("the-main-result", theory.occupancy_claim(load, count)),
            ("the-main-result", *theory.bound_claims(load, count)),
            ("the-main-result", theory.recursion_claim(), theory.TRANSFORMS),
            ("table-1-exponential-sizes", judged.table(1, self.table_1)),
            ("table-2-constant-sizes", judged.table(2, closed_forms)),
            ("table-2-constant-sizes", *theory.constant_size_claims()),
            (
                "how-the-bound-is-approached",
                judged.between_bounds([self.table_1, closed_forms]),
                judged.small_jobs(self._fractions_of_bound(lambda m: 1e-7 / m)),
                judged.large_jobs(self._fractions_of_bound(lambda m: 1e12)),
                judged.heavy_load([_queue("exponential", 0.999, m) for m in (1, 2)]),
                judged.bound_formulas(self.loads),
                judged.sensitivity(*(_queue(law, self.loads[0], 1) for law in _LAWS)),
                agrees("Tables 1 and 2", self.simulated),
            ),
            ("the-sizes-that-reach-the-bound", theory.tightness_claim(load, min(count, 2))),
            ("the-sizes-that-reach-the-bound", theory.tight_sizes_claim()),
            ("the-sizes-that-reach-the-bound", theory.waiting_limits_claim(load, min(count, 2))),
            ("higher-moments-and-waiting-times", *theory.variance_claims()),
            ("higher-moments-and-waiting-times", theory.infinite_claim()),
            ("permanent-jobs", theory.permanent_claim(load)),
        )

    def _fractions_of_bound(self, size: Callable[[int], float]) -> Floats:
        """c² over its bound in the queues of Table 1, at a size that may depend on the servers."""
        fractions = [
            _scvs("exponential", load, m, np.array([size(m)]))[0] / bound
            for m, load in product(self.server_counts, self.loads)
            if (bound := _queue("exponential", load, m).scv_bound()) > judged.LEAST_BOUND
        ]
        return np.compress(np.isfinite(fractions), fractions)

    def _table(self, which: int, counts: list[int]) -> pd.DataFrame:
        """Our c² and its bound for these numbers of servers, beside the paper's Table 1 or 2."""
        rows: list[Row] = []
        law = _LAWS[which - 1]
        sizes = _computable(law, self.sizes)
        for m, load in product(counts, self.loads if len(sizes) else ()):
            # With no closed form, each digit past the six that are shown needs a longer chain.
            tol = 1e-6 if law == "constant" and m > 2 else 1e-8
            rows.append((load, m, sizes, _scvs(law, load, m, sizes, tol)))
            rows.append((load, m, 0.0, _queue(law, load, m).scv_bound()))
        ours = tidy(rows, *KEYS, "computed").astype(float)
        return ours.astype({"servers": int}).merge(printed(which), on=KEYS, how="left")


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """`table_1` or `table_2` in the paper's layout, with each printed number under ours."""
    rows = []
    for (count, load), group in table.groupby(["servers", "load"]):
        row = {"ρ/m": load, "m": count, "source": "ours"}
        for entry in group.itertuples():
            cell = "" if math.isnan(entry.computed) else f"{steady(entry.computed):.6f}"
            if not math.isnan(entry.printed):
                cell, row["source"] = f"{cell}\n{entry.printed:.6f}", "ours\npaper"
            row[f"τ = {entry.size:g}" if entry.size else "bound"] = cell
        rows.append(row)
    return pd.DataFrame(rows)


def _simulated_scv(run: Simulation, size: float, unit: float) -> Estimate:
    """c² of the slowdown near a size, as the mean of each job's first-order effect on it."""
    chosen = near(run, size)
    slowdowns = run.sojourn_times / np.maximum(run.sizes, size / 2)
    excess = slowdowns / run.mean(slowdowns, where=chosen).value - 1
    return run.mean((excess**2 - 2 * (excess[chosen] ** 2).mean() * excess) / unit, where=chosen)


def _queue(law: str, load: float, count: int) -> StateDependentQueue:
    return theory.queue_of(_SHAPES[law], load, count)


def _computable(law: str, sizes: Floats) -> Floats:
    """Among constant sizes, the tagged job may be no larger than the others."""
    return sizes[sizes <= 1] if law == "constant" else sizes


def _scvs(law: str, load: float, count: int, sizes: Floats, tol: float = 1e-8) -> Floats:
    if not _quick(law, load, count):
        return np.full(len(sizes), np.nan)
    return within_reach(len(sizes), lambda: _queue(law, load, count).sojourn(sizes, tol=tol).scv())


def _quick(law: str, load: float, count: int) -> bool:
    """Whether c² takes seconds. The solvers go further, at minutes for each queue.

    Without a closed form the cost follows the levels of the chain: one for each server, and then
    as many as bring the probabilities down by 8 decades, or by 12 among constant sizes.
    """
    if law == "exponential" or count <= (2 if law == "constant" else 1):
        return True
    decades, most_levels = (12, 1000) if law == "constant" else (8, 200)
    return count + decades * math.log(0.1) / math.log(load) <= most_levels
