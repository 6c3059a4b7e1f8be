"""Sericola, Guillemin and Boyer (2005), Sojourn times in the M/PH/1 processor sharing queue."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations

import numpy as np
import pandas as pd

from .. import _checks as check
from .._base import Floats
from .._errors import ConvergenceError, TooLargeError
from ..laws import Exponential, HyperExponential, PhaseType
from ..queues import PhaseTypeQueue
from ..simulation import Estimate, Simulation
from . import _parameters as parameters
from . import _phase_type_limits as limits
from . import _phase_type_theory as theory
from . import _simulated as simulated
from ._claims import Claim, difference, judge, not_applicable, not_checkable, number, placed, tally
from ._declared.phase_type import Parameters

__all__ = ["Study"]

# A limit is judged at these values of N, whatever the figures show.
_NEAR, _FAR = 1e5, 1e7
_TOL = 1e-8


class Study(Parameters):
    """The examples of Section 4, with μ₁ = 1 throughout.

    In the tables an infinite ``scale`` stands for the paper's M/M/1 approximation.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._referee = simulated.Referee(self.simulated_jobs, self.seed)
        self._most_scv = 2 / self.mean_size - 1
        beyond = self.scvs >= self._most_scv
        check.refuse(
            "scvs", self.scvs, beyond, f"must be below {self._most_scv:g} at this mean_size"
        )
        load = self.short_load + self.long_load
        check.stable("short_load + long_load", load, "the capacity", 1, "lower one of them")

    def hyperexponential(self, scv: float) -> PhaseTypeQueue:
        """The queue of Section 4.1, whose sizes have this squared coefficient of variation."""
        mean = self.mean_size
        slow = (scv - 1) * mean**2 / (2 - 4 * mean + (1 + scv) * mean**2)
        rate = 2 * (1 - mean) / (mean * (2 - (1 + scv) * mean))
        return PhaseTypeQueue(self.load / mean, HyperExponential([slow, 1 - slow], [1, rate]))

    def two_classes(self, scale: float) -> PhaseTypeQueue:
        """The queue of Section 4.2: class 1's jobs are `scale` times as long as class 0's."""
        return limits.two_classes(self.short_load, self.long_load, scale)

    def two_stages(self, scale: float, leak: bool = False) -> PhaseTypeQueue:
        """The queues of Section 4.3: a short stage, then one `scale` times as long."""
        initial, leaving = ([1.0, 0.0], self.leak_rate) if leak else ([0.5, 0.5], 0.0)
        service = PhaseType(initial, [[-1 - leaving, 1], [0, -1 / scale]])
        return PhaseTypeQueue(self.load / service.mean(), service)

    @cached_property
    def figure_1(self) -> pd.DataFrame:
        """P{W > y}: ``scv``, ``y``, ``tail``."""
        y = np.union1d([0, 0.1, 0.5], _grid(15 * self.mean_size / (1 - self.load)))
        tails = {(scv,): self.hyperexponential(scv).sojourn().sf(y) for scv in self.scvs}
        return _tidy(["scv"], y, tails)

    @cached_property
    def figure_2(self) -> pd.DataFrame:
        """P{W > Ny} and the long jobs' part of it: ``scale``, ``jobs``, ``y``, ``tail``."""
        y, tails = self._times, {}
        for scale in self.long_scales:
            tails[scale, "all"], tails[scale, "long"] = self._both_sides(scale, y)
        return _tidy(["scale", "jobs"], y, tails)

    @cached_property
    def figure_3(self) -> pd.DataFrame:
        """P{(1 - ρ₁) W₂ / N > y}: ``scale``, ``y``, ``tail``."""
        return self._by_scale(self._long_tail, self.long_scales, self._long_load)

    @cached_property
    def figure_4(self) -> pd.DataFrame:
        """P{W > y} and P{W₁ > y}: ``scale``, ``jobs``, ``y``, ``tail``."""
        y, tails = self._times, {}
        for scale in self.short_scales:
            for jobs, job_class in (("all", None), ("short", 0)):
                tails[scale, jobs] = self.two_classes(scale).sojourn(job_class=job_class).sf(y)
        tails[math.inf, "all"] = self._conjecture_2(y)
        return _tidy(["scale", "jobs"], y, tails)

    @cached_property
    def figure_5(self) -> pd.DataFrame:
        """P{W > Ny} for two stages in series: ``scale``, ``y``, ``tail``."""
        return self._by_scale(self._serial_tail, self.serial_scales, self.load)

    @cached_property
    def figure_6(self) -> pd.DataFrame:
        """The same when some jobs leave after the first stage."""
        return self._by_scale(self._leaky_tail, self.serial_scales, self.load)

    @cached_property
    def percentiles(self) -> pd.DataFrame:
        """Figure 1's quantiles: ``percentile``, ``scv``, ``time``, ``ratio`` to c² = 1."""
        levels = np.array([50, 90, 99, 99.9])
        scvs = np.union1d(1.0, self.scvs)
        times = np.array([self.hyperexponential(scv).sojourn().ppf(levels / 100) for scv in scvs])
        rows = [
            (level, scv, times[i, j], times[i, j] / times[0, j])
            for j, level in enumerate(levels)
            for i, scv in enumerate(scvs)
        ]
        return pd.DataFrame(rows, columns=["percentile", "scv", "time", "ratio"])

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """The widest gap to each limit that holds: ``limit``, ``scale``, ``gap``."""
        rows = []
        for name, tail, load in (
            ("Conjecture 1", self._long_tail, self._long_load),
            ("Figure 5", self._serial_tail, self.load),
            ("Figure 6", self._leaky_tail, self.load),
        ):
            y = _grid(6 / (1 - load))
            limit = tail(math.inf, y)
            rows += [(name, n, np.abs(tail(n, y) - limit).max()) for n in (10, 100, 1000, 10000)]
        return pd.DataFrame(rows, columns=["limit", "scale", "gap"])

    @cached_property
    def short_limit(self) -> pd.DataFrame:
        """P{W₁ > y}: ``y``, ``exact`` at N = 1e7, the true ``limit``, and ``conjecture_2``.

        The limit is NaN if ρ₂ / (1 - ρ₁) is above about 0.96, where its sum is too long.
        """
        loads, y = (self.short_load, self.long_load), self._times[[0, 2, 9, 29]]
        columns = {
            "y": y,
            "exact": self.two_classes(_FAR).sojourn(job_class=0).sf(y),
            "limit": parameters.within_reach(len(y), limits.true_limit, *loads, y),
            "conjecture_2": self._conjecture_2(y),
        }
        return pd.DataFrame(columns)

    @cached_property
    def error_map(self) -> pd.DataFrame:
        """The largest error of Conjecture 2: ``short_load``, ``long_load``, ``error``."""
        rows = [
            (short, long, limits.conjecture_2_error(short, long, _FAR))
            for short in np.union1d([0.1, 0.5, 0.7], self.short_load)
            for long in (1 - short) * np.array([0.1, 0.3, 0.5, 0.7, 0.9])
        ]
        return pd.DataFrame(rows, columns=["short_load", "long_load", "error"])

    @cached_property
    def known_size(self) -> pd.DataFrame:
        """P{V(τ) > xτ} in Figure 1's last queue, to 1e-3: ``size``, ``x``, ``tail``.

        Each whole x is an atom, and stands twice: with the tail just before it, then at it.
        """
        queue, rows = self.hyperexponential(self.scvs[-1]), []
        x = np.sort(np.append(np.arange(0, 8.1, 0.25), np.arange(1, 9) - 1e-9))
        for size in self.mean_size * np.array([0.1, 0.5, 2]):
            tails = queue.sojourn(size).sf(size * x)
            rows += [(size, *pair) for pair in zip(x.round(2), tails, strict=True)]
        return pd.DataFrame(rows, columns=["size", "x", "tail"])

    @cached_property
    def state_found(self) -> pd.DataFrame:
        """The tail of a short job that finds four others: ``long_jobs``, ``y``, ``tail``."""
        queue, y = self.two_classes(self.long_scales[-1]), self._times
        tails = {(k,): queue.sojourn(present=[4 - k, k], phase=0).sf(y) for k in (0, 1, 2, 4)}
        return _tidy(["long_jobs"], y, tails)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Multiplications for one tail, at a load of 0.85 or less and to within 1e-4.

        The columns are ``y``, ``M``, ``H``, the paper's ``formula``, the counts measured for its
        ``table_1`` and for the library's ``capped`` chain, and the ``error`` of Table 1.
        """
        return theory.costs(self._moderate)

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """Simulated tails: ``figure``, ``curve`` (the value of c² or N), ``y``."""
        long = 1 / (1 - self.short_load)
        curves = [
            *(
                (1, scv, self.hyperexponential(scv), 1, None)
                for scv in np.unique(self.scvs[[0, -1]])
            ),
            *((2, n, self.two_classes(n), n, None) for n in self.long_scales[:2]),
            *((3, n, self.two_classes(n), n * long, 1) for n in self.long_scales[:1]),
            *((5, n, self.two_stages(n), n, None) for n in np.unique(self.serial_scales[[0, -1]])),
            *(
                (6, n, self.two_stages(n, leak=True), n, None)
                for n in np.unique(self.serial_scales[[0, -1]])
            ),
        ]
        rows = []
        for figure, curve, queue, unit, job_class in curves:
            times = getattr(self, f"figure_{figure}")["y"].unique()[[4, 14, 29]]
            tails = queue.sojourn(job_class=job_class).sf(unit * times)
            points = [
                (
                    (figure, curve, y),
                    partial(_simulated_tail, time=unit * y, job_class=job_class),
                    tail,
                )
                for y, tail in zip(times, tails, strict=True)
            ]
            rows += self._referee.rows(f"{figure} {curve:g}", queue, points)
        return simulated.frame(rows, "figure", "curve", "y")

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        y = self._times
        long_limit = limits.mm1_tail(self._long_load, (1 - self.short_load) * y)

        def long_jobs_only(scale: float) -> Floats:
            return np.subtract(*self._both_sides(scale, y)) / self._long_share(scale)

        def conjecture_1(scale: float) -> Floats:
            return self._both_sides(scale, y)[0] / self._long_share(scale) - long_limit

        def short_jobs_only(scale: float) -> Floats:
            queue = self.two_classes(scale)
            return queue.sojourn().sf(y) - queue.sojourn(job_class=0).sf(y)

        return [
            *placed("the-model", self._algorithm_claim(), *theory.class_claims()),
            *placed("variable-sizes", *self._variability_claims()),
            *placed(
                "large-jobs-among-small-ones",
                _limit(
                    "(15), Figure 2",
                    "Long jobs make up P{W > Ny} for large N.",
                    long_jobs_only,
                    "Both sides are divided by 1 − β.",
                ),
                self._limit_of(
                    "(17), Figure 3",
                    "Long jobs see an M/M/1 queue slowed by the short ones.",
                    self._long_tail,
                    self.figure_3,
                ),
                _limit(
                    "Conjecture 1",
                    "P{W > Ny} tends to 1 − β times that M/M/1 tail.",
                    conjecture_1,
                    "Both sides are divided by 1 − β.",
                ),
                difference(
                    "(16)",
                    "A faster M/M/1 queue has the same sojourn on a shorter scale.",
                    PhaseTypeQueue(3 * self.load, Exponential(3.0)).sojourn().sf(y / 3),
                    limits.mm1_tail(self.load, y),
                    "The two tails",
                ),
            ),
            *placed(
                "small-jobs-among-large-ones",
                _limit(
                    "(18), Figure 4", "Short jobs make up P{W > y} for large N.", short_jobs_only
                ),
                self._overlap_claim(),
                self._conjecture_2_claim(),
                self._permanent_claim(),
            ),
            *placed(
                "stages-in-series",
                self._limit_of(
                    "Figure 5",
                    "With two stages in series, W / N tends to an M/M/1 sojourn.",
                    self._serial_tail,
                    self.figure_5,
                ),
                self._limit_of(
                    "Figure 6",
                    "With a leak, that tail is scaled by μ₁ / (μ₁ + v₁).",
                    self._leaky_tail,
                    self.figure_6,
                ),
                simulated.agrees("Figures 1, 2, 3, 5 and 6", self.simulated),
                not_checkable(
                    "Figures 1 to 6",
                    "The printed curves are those of Section 4.",
                    "The text omits the values of c² in Figure 1 and of N in Figures 5 "
                    "and 6, and we "
                    "have not compared with the pictures.",
                ),
            ),
            *placed("given-what-a-job-finds", *theory.state_claims(self._moderate)),
            *placed("what-the-algorithm-costs", *theory.algorithm_claims(self.costs)),
        ]

    @cached_property
    def _moderate(self) -> PhaseTypeQueue:
        """A queue with two parallel phases that Table 1 can manage as printed."""
        law = self.hyperexponential((1 + self._most_scv) / 2).service
        return PhaseTypeQueue(min(self.load, 0.85) / law.mean(), law)

    @property
    def _long_load(self) -> float:
        return self.long_load / (1 - self.short_load)

    @property
    def _times(self) -> Floats:
        return _grid(5 / (1 - self.short_load - self.long_load))

    def _long_share(self, scale: float) -> float:
        """1 - β, the fraction of the jobs that are long."""
        return self.long_load / (self.long_load + scale * self.short_load)

    def _both_sides(self, scale: float, y: Floats) -> tuple[Floats, Floats]:
        """The sides of (15). The left is summed by (14), to keep its digits when 1 - β is tiny."""
        queue, share = self.two_classes(scale), self._long_share(scale)
        short, long = (queue.sojourn(job_class=k) for k in (0, 1))
        # Far out, Markov's inequality is sharper than the absolute tolerance of the tail.
        short_tail = np.minimum(short.sf(scale * y), short.moment(4) / (scale * y) ** 4)
        long_part = share * long.sf(scale * y)
        return (1 - share) * short_tail + long_part, long_part

    def _long_tail(self, scale: float, y: Floats) -> Floats:
        if math.isinf(scale):
            return limits.mm1_tail(self._long_load, y)
        return self.two_classes(scale).sojourn(job_class=1).sf(scale * y / (1 - self.short_load))

    def _serial_tail(self, scale: float, y: Floats) -> Floats:
        if math.isinf(scale):
            return limits.mm1_tail(self.load, y)
        return self.two_stages(scale).sojourn().sf(scale * y)

    def _leaky_tail(self, scale: float, y: Floats) -> Floats:
        if math.isinf(scale):
            return limits.mm1_tail(self.load, y) / (1 + self.leak_rate)
        return self.two_stages(scale, leak=True).sojourn().sf(scale * y)

    def _conjecture_2(self, y: Floats) -> Floats:
        return limits.conjecture_2(self.short_load, self.long_load, y)

    def _by_scale(
        self, tail: Callable[[float, Floats], Floats], scales: Floats, load: float
    ) -> pd.DataFrame:
        y = _grid(6 / (1 - load))
        return _tidy(["scale"], y, {(scale,): tail(scale, y) for scale in [*scales, math.inf]})

    def _limit_of(
        self,
        where: str,
        statement: str,
        tail: Callable[[float, Floats], Floats],
        table: pd.DataFrame,
    ) -> Claim:
        curves = table.pivot(index="y", columns="scale", values="tail")
        limit = curves.pop(math.inf)
        gaps = ", ".join(f"{(curves[n] - limit).abs().max():.6f} at N = {n:g}" for n in curves)
        y, lead = curves.index.to_numpy(), f"In the figure the gap reaches {gaps}."
        return _limit(where, statement, lambda scale: tail(scale, y) - limit.to_numpy(), lead)

    def _algorithm_claim(self) -> Claim:
        claim = ("Section 3.3", "Uniformization gives the tail with a guaranteed error.")
        scv, y = self.scvs[len(self.scvs) // 2], self.figure_1["y"].unique()
        queue = self.hyperexponential(scv)
        try:
            lower, upper = queue.sojourn().sf_bounds(y)
        except (ConvergenceError, TooLargeError) as error:
            return not_applicable(*claim, f"It is out of reach here: {error}.")
        inverted = queue.sojourn(method="inversion", tol=_TOL / 100).sf(y)
        inside = (lower - _TOL / 100 <= inverted) & (inverted <= upper + _TOL / 100)
        return judge(
            *claim,
            inside,
            f"At c² = {scv:g} its bounds are at most {_TOL:g} apart, and enclose the result of "
            f"transform inversion at {tally(inside)} times.",
        )

    def _variability_claims(self) -> list[Claim]:
        curves = self.figure_1.pivot(index="y", columns="scv", values="tail")
        rises = np.array([curves[b] - curves[a] for a, b in combinations(self.scvs, 2)])
        rises = rises.reshape(-1, len(curves))
        late = rises[:, -1] > -2 * _TOL
        cross = (rises.min(axis=1) < -2 * _TOL) & (rises.max(axis=1) > 2 * _TOL)
        return [
            judge(
                "Figure 1",
                "For large y the tail grows with c².",
                late,
                f"At y = {curves.index[-1]:g} it does for {tally(late)} pairs of curves.",
            ),
            judge(
                "Section 4.1",
                "A larger c² does not make the sojourn stochastically larger.",
                cross,
                f"The tails cross for {tally(cross)} pairs of curves.",
            ),
        ]

    def _overlap_claim(self) -> Claim:
        claim = ("Figure 4", "The curves P{W₁ > y} for N = 100, 1000 and 10000 look the same.")
        short = self.figure_4[self.figure_4["jobs"] == "short"]
        curves = short.pivot(index="y", columns="scale", values="tail")
        if not {100, 1000, 10000} <= set(curves):
            return not_applicable(*claim, "These are not the paper's values of N.")
        gap = np.ptp(curves[[100, 1000, 10000]].to_numpy(), axis=1).max()
        return judge(*claim, gap < 1e-3, f"They are at most {gap:.6f} apart, and we allow 0.001.")

    def _conjecture_2_claim(self) -> Claim:
        y = self._times[:10]
        exact, conjectured = self.two_classes(_FAR).sojourn().sf(y), self._conjecture_2(y)
        worst = np.abs(exact - conjectured).argmax()
        return _limit(
            "Conjecture 2",
            "For small and moderate y, P{W > y} tends to the tail of an M/M/1 queue slowed by the "
            "long jobs.",
            lambda scale: self.two_classes(scale).sojourn().sf(y) - conjectured,
            f"For y up to {y[-1]:g} it is furthest off at y = {y[worst]:g}, where it gives "
            f"{conjectured[worst]:.6f} for {exact[worst]:.6f}.",
        )

    def _permanent_claim(self) -> Claim:
        exact = self.two_classes(_FAR).sojourn(job_class=0).mean()
        # K permanent jobs multiply the M/M/1 mean by K + 1, and 1 / (1 - r) is the mean of that.
        printed, right = (
            1 / (1 - r) / (1 - self.short_load) for r in (self.long_load, self._long_load)
        )
        return judge(
            "Section 4.2",
            "Treating the long jobs as K permanent ones cannot recover the mean sojourn.",
            not math.isclose(right, exact, rel_tol=1e-6),
            f"Short jobs have the mean {number(exact)}. A geometric K with the paper's parameter "
            f"ρ₂ gives {number(printed)}. The number of long jobs has the parameter "
            f"ρ₂ / (1 − ρ₁), which gives {number(right)}.",
        )


def _simulated_tail(run: Simulation, time: float, job_class: int | None) -> Estimate:
    return run.sf(time, where=None if job_class is None else run.job_classes == job_class)


def _grid(last: float) -> Floats:
    """Fifty even steps from above 0 to about `last`."""
    step = float(f"{last / 50:.1g}")
    return np.array(parameters.steps(step, 50 * step, 50))


def _tidy(keys: list[str], y: Floats, tails: dict) -> pd.DataFrame:
    rows = [(*key, *pair) for key, tail in tails.items() for pair in zip(y, tail, strict=True)]
    return pd.DataFrame(rows, columns=[*keys, "y", "tail"])


def _limit(where: str, statement: str, gaps: Callable[[float], Floats], lead: str = "") -> Claim:
    """A limit holds if a hundred times the N leaves a tenth of the gap, or no gap to speak of."""
    near, far = (np.abs(gaps(scale)).max() for scale in (_NEAR, _FAR))
    holds = far <= max(near / 10, 10 * _TOL)
    evidence = f"The gap reaches {near:.6f} at N = {_NEAR:,.0f} and {far:.6f} at N = {_FAR:,.0f}."
    ending = "" if holds else "So this is an approximation, and not the limit."
    return judge(where, statement, holds, f"{lead} {evidence} {ending}".strip())
