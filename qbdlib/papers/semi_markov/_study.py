"""The chapter's queues and tables."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from ... import Estimate, Law, SemiMarkovQueue, Simulation
from ... import _checks as check
from ..._base import Floats
from ...laws import MAP, MMPP, Deterministic, Erlang, Exponential, PhaseType, SemiMarkovArrivals
from ...laws._phase_type import mixture
from ...numerics.markov._elimination import stationary
from .._claims import Claim, at_defaults, observed, placed
from .._simulated import ESTIMATES, Point, Refereed, agrees, light_loads
from .._tables import Rows, ratios, table, within_reach
from . import _claims as judged
from . import _theorems as theory
from ._parameters import Parameters

# Gap laws by the letters that the paper gives them, each made from its mean.
_SHAPES: dict[str, Callable[[float], Law]] = {
    "M": lambda mean: Erlang(1, mean),
    "Er": lambda mean: Erlang(2, mean),
    "D": Deterministic,
}
# The columns of Figures 1 and 2.
_CURVES = "arrivals", "arrival_rate", "mean"
# With more than this, a simulation spends too long on the switches.
_MOST_SWITCHES_PER_JOB = 20


class Study(Parameters, Refereed):
    """The two examples of Section 6. In the tables a number that is out of reach is NaN."""

    def example_1(self, nominal_rate: float, shape: str = "M") -> SemiMarkovArrivals:
        """Example 1 where (29) equals `nominal_rate`, with gaps of shape "M", "Er" or "D"."""
        p, q = self.switch_probabilities
        changes = 2 * p * q / (p + q)
        first = nominal_rate / (1 - changes + changes * self.rate_ratio)
        means = 1 / (first * np.array([[1, self.rate_ratio], [self.rate_ratio, 1]]))
        return _arrivals(np.array([[1 - p, p], [q, 1 - q]]), means, shape)

    def shuffled(self, nominal_rate: float) -> PhaseType:
        """The law of one gap of Example 1's SMP(M). Independent gaps of it have no memory."""
        arrivals = self.example_1(nominal_rate)
        weights = stationary(arrivals.routing)[:, None] * arrivals.routing
        return mixture(weights.ravel(), [gap for row in arrivals.gaps for gap in row])

    def example_2(self, arrival_rate: float, stretch: float = 1.0) -> MMPP:
        """The MMPP of Example 2, with its bursts and pauses `stretch` times as long."""
        start, end = self.switch_rates / stretch
        burst_factor = 1 + (1 - self.quiet_factor) * end / start
        rates = arrival_rate * np.array([self.quiet_factor, burst_factor])
        return MMPP(rates, [[-start, start], [end, -end]])

    @table(*_CURVES)
    def figure_1(self) -> Rows:
        """Example 1 against (29): ``arrivals``, ``arrival_rate``, ``mean``."""
        return self._figure(self.example_1, self._rates)

    @table(*_CURVES)
    def figure_1_true_rate(self) -> Rows:
        """The same semi-Markov queues against their true arrival rate, with the same columns."""
        return self._figure(self.example_1, self._rates * self.example_1(1.0).rate)

    @table("arrivals", "twin_rate", "load", "ratio")
    def figure_1_ratios(self) -> Rows:
        """Means over their renewal twins': ``arrivals``, ``twin_rate``, ``load``, ``ratio``."""
        for name, twin in (("SMP(M)", "M"), ("SMP(Er)", "Er")):
            yield name, "true", self.loads, judged.ratios(self.figure_1_true_rate, name, twin)
            yield name, "(29)", self.loads, judged.ratios(self.figure_1, name, twin)

    @table(*_CURVES)
    def figure_2(self) -> Rows:
        """Example 2: ``arrivals``, ``arrival_rate``, ``mean``."""
        return self._figure(self._matched_bursts, self._rates)

    @table("arrivals", "burst_length", "mean")
    def burst_lengths(self) -> Rows:
        """Example 2 with longer and shorter bursts: ``arrivals``, ``burst_length``, ``mean``."""
        for shape, stretch in product(_SHAPES, ratios(0.01, 10, 13)):
            arrivals = self._matched_bursts(self.burst_load * self.service_rate, shape, stretch)
            yield f"SMP({shape})", stretch / self.switch_rates[1], self._mean(arrivals)

    @table("arrivals", "discipline", "time", "tail")
    def tails(self) -> Rows:
        """The sojourn's tail at `burst_load`: ``arrivals``, ``discipline``, ``time``, ``tail``."""
        queues = self._with_and_without_bursts(self.burst_load)
        mean = np.nanmax(
            [self._mean(queues[name, "ps"].arrivals) for name in ("bursts", "Poisson")]
        )
        times = ratios(0.1 / self.service_rate, 60 * mean, 40)
        for key, queue in queues.items():
            yield *key, times, within_reach(len(times), queue.sojourn().sf, times)

    @table("arrivals", "discipline", "load", "p99")
    def percentiles(self) -> Rows:
        """At every third load: ``arrivals``, ``discipline``, ``load``, ``p99``."""
        for load in self.loads[::-3][::-1]:
            for key, queue in self._with_and_without_bursts(load).items():
                yield *key, load, within_reach(1, queue.sojourn(tol=1e-6).ppf, 0.99)

    @table("type", "jobs", "probability")
    def seen_on_arrival(self) -> Rows:
        """What an arrival finds in Example 2's SMP(M): ``type``, ``jobs``, ``probability``."""
        queue = SemiMarkovQueue(self._bursts, self.service_rate)
        seen = within_reach(2 * 61, queue.seen_on_arrival, 61).reshape(-1, 2)
        return ((kind, range(len(law)), law) for kind, law in enumerate(seen.T))

    @table("figure", "arrivals", "arrival_rate", *ESTIMATES)
    def simulated(self) -> Rows:
        """Simulated points for both figures: ``figure``, ``arrivals``, ``arrival_rate``."""
        for figure, shape, load in product((1, 2), ("M", "Er"), light_loads(self.loads)):
            rate = load * self.service_rate
            process = self.example_1 if figure == 1 else self._matched_bursts
            queue = SemiMarkovQueue(process(rate, shape), self.service_rate)
            labels = (figure, f"SMP({shape})", rate)
            point = (labels, Simulation.mean, self._mean(queue.arrivals))
            yield from self._referee(" ".join(map(str, labels)), queue, [point])

    @table("arrivals", *ESTIMATES)
    def other_arrivals(self) -> Rows:
        """The mean sojourn under other ``arrivals`` of one rate, exact and simulated."""
        gap = 1 / (self.burst_load * self.service_rate)
        lognormal = stats.lognorm(1.0, scale=gap * math.exp(-0.5))
        in_turn = [[None, Deterministic(gap)], [lognormal, None]]
        d0, d1 = 2 / gap * np.array([[[-1, 1], [0, -1]], [[0, 0], [1, 0]]])
        processes = {
            "constant gaps": Deterministic(gap),
            "uniform gaps": stats.uniform(0, 2 * gap),
            "lognormal gaps": lognormal,
            "constant and lognormal in turn": SemiMarkovArrivals([[0, 1], [1, 0]], in_turn),
            "a MAP with Erlang gaps": MAP(d0, d1),
            "the MMPP of Example 2": self.example_2(1 / gap),
        }
        start, end = self.switch_rates
        restless = 2 * gap / (1 / start + 1 / end) > _MOST_SWITCHES_PER_JOB
        for name, arrivals in processes.items():
            queue = SemiMarkovQueue(arrivals, self.service_rate)
            slow = restless and isinstance(arrivals, MMPP)
            point = ((name,), Simulation.mean, self._mean(arrivals))
            run = [] if slow else self._referee(name, queue, [point])
            yield from run or [(name, *[math.nan] * 3, point[2])]

    @table("measure", "type", "found", *ESTIMATES)
    def random_order(self) -> Rows:
        """Remark 2 in Example 2's SMP(M): ``measure``, ``type``, ``found``.

        The simulated value is for the wait under random order of a job that found one job more.
        The exact value is for the sojourn under sharing, from the Markov chain of one job.
        """
        shared = SemiMarkovQueue(self._bursts, self.service_rate)
        in_line = SemiMarkovQueue(self._bursts, self.service_rate, "random")

        def points(kind: int, found: int) -> list[Point]:
            law = shared.sojourn(present=found, phase=kind, method="krylov")
            mean, tail = within_reach(2, lambda: [law.mean(), law.sf(2 * law.mean())])

            def wait(run: Simulation, beyond: float | None = None) -> Estimate:
                waits = run.sojourn_times - run.sizes
                chosen = (run.phases == kind) & (run.present == found + 1)
                return run.mean(waits if beyond is None else waits > beyond, where=chosen)

            return [
                (("mean", kind, found), wait, mean),
                (("P{over twice that}", kind, found), lambda run: wait(run, 2 * mean), tail),
            ]

        wanted = (point for key in product((0, 1), (0, 3)) for point in points(*key))
        return self._referee("random order", in_line, wanted)

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        mu, shapes = self.service_rate, ("M", "Er")
        erlang = [self.example_1(rate, "Er") for rate in self._rates]
        erlang_means = judged.curve(self.figure_1, "SMP(Er)")
        modulated = [self.example_2(rate) for rate in self._rates]
        fair = self.figure_1_true_rate
        types = [judged.worse_than_twin(fair, self.figure_1, shape) for shape in shapes]
        types += [judged.regular_gaps(fair, *pair) for pair in (("SMP(M)", "SMP(Er)"), shapes)]
        text = "Simulated waits under random order agree with sojourns under sharing."
        link = replace(agrees("Remark 2", self.random_order), statement=text)
        papers_types = at_defaults(self, "switch_probabilities", "rate_ratio")
        papers_bursts = at_defaults(self, "quiet_factor", "switch_rates")
        papers_figure = papers_bursts and at_defaults(self, "service_rate", "loads")
        others = self.other_arrivals.dropna()
        return placed(
            ("the-main-result", theory.mean_gap_claim(), *theory.root_claims()),
            ("following-one-job", *theory.transform_claims()),
            ("the-main-result", judged.theorem_4(erlang, mu, erlang_means)),
            ("example-1-two-types", *(observed(each, papers_types) for each in types)),
            ("which-arrival-rate", judged.rate(self.example_1(1.0))),
            (
                "example-2-bursts",
                judged.burst_rate(self.example_2(mu), papers_bursts),
                *theory.matching_claims(),
                judged.equivalent(modulated, mu, judged.curve(self.figure_2, "SMP(M)")),
                *(observed(judged.bursts(self.figure_2, x), papers_figure) for x in shapes),
                agrees("Figures 1 and 2", self.simulated),
                judged.PICTURES,
            ),
            ("when-the-next-type-is-drawn-afresh", *theory.special_case_claims()),
            ("random-order", *theory.random_order_claims(), link),
            ("a-model-of-your-own", agrees("Theorem 4, for other arrivals", others)),
        )

    @cached_property
    def _bursts(self) -> SemiMarkovArrivals:
        return self.example_2(self.burst_load * self.service_rate).to_semi_markov()

    def _with_and_without_bursts(self, load: float) -> dict[tuple[str, str], SemiMarkovQueue]:
        rate = load * self.service_rate
        processes: dict[str, Any] = {"bursts": self.example_2(rate), "Poisson": Exponential(rate)}
        return {
            (name, discipline): SemiMarkovQueue(process, self.service_rate, discipline)
            for name, process in processes.items()
            for discipline in ("ps", "random")
        }

    @property
    def _rates(self) -> Floats:
        return self.loads * self.service_rate

    def _matched_bursts(self, rate: float, shape: str, stretch: float = 1.0) -> SemiMarkovArrivals:
        """The semi-Markov twin of Example 2, with gaps of the same means and another shape."""
        twin = self.example_2(rate, stretch).to_semi_markov()
        return _arrivals(twin.routing, [[gap.mean() for gap in row] for row in twin.gaps], shape)

    def _mean(self, arrivals: Any) -> float:
        """The mean by (15), which is what the figures and the simulations are there to test."""
        queue = SemiMarkovQueue(arrivals, self.service_rate)
        return within_reach(1, lambda: queue.sojourn(method="matrix-geometric").mean())[0]

    def _figure(self, process: Callable[[float, str], Any], shown: Floats) -> Rows:
        """Two semi-Markov curves, and their renewal twins at the arrival rates that are shown."""
        for shape in ("M", "Er"):
            yield f"SMP({shape})", shown, [self._mean(process(rate, shape)) for rate in self._rates]
            yield shape, shown, [self._mean(_SHAPES[shape](1 / rate)) for rate in shown]


def _arrivals(routing: Floats, means: Any, shape: str) -> SemiMarkovArrivals:
    make = _SHAPES[check.choice("shape", shape, list(_SHAPES))]
    return SemiMarkovArrivals(routing, [[make(mean) for mean in row] for row in means])
