"""Wu and Takagi (2005), on processor sharing and random service with semi-Markov arrivals."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .. import _checks as check
from .._base import Floats
from ..laws import MAP, MMPP, Deterministic, Erlang, Exponential, Law, PhaseType, SemiMarkovArrivals
from ..laws._phase_type import mixture
from ..numerics._markov import stationary
from ..queues import LevelDependentQueue, SemiMarkovQueue
from ..simulation import Estimate, Simulation
from . import _parameters as parameters
from . import _semi_markov_theory as theory
from . import _simulated as simulated
from ._claims import (
    Claim,
    agreement,
    judge,
    misprint,
    not_applicable,
    not_checkable,
    number,
    placed,
    tally,
)
from ._declared.semi_markov import Parameters

__all__ = ["Study"]

# Gap laws by the letters that the paper gives them, each made from its mean.
_SHAPES: dict[str, Callable[[float], Law]] = {
    "M": lambda mean: Erlang(1, mean),
    "Er": lambda mean: Erlang(2, mean),
    "D": Deterministic,
}
_COLUMNS = ["arrivals", "arrival_rate", "mean"]


class Study(Parameters):
    """The two examples of Section 6."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._referee = simulated.Referee(self.simulated_jobs, self.seed)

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

    @cached_property
    def figure_1(self) -> pd.DataFrame:
        """Example 1 against (29): ``arrivals``, ``arrival_rate``, ``mean``."""
        return self._figure(self.example_1, self._rates)

    @cached_property
    def figure_1_true_rate(self) -> pd.DataFrame:
        """The same semi-Markov queues against their true arrival rate, with the same columns."""
        return self._figure(self.example_1, self._rates * self.example_1(1.0).rate)

    @cached_property
    def figure_1_ratios(self) -> pd.DataFrame:
        """Means over their renewal twins': ``arrivals``, ``twin_rate``, ``load``, ``ratio``."""
        rows = [
            (f"SMP({shape})", reading, load, ratio)
            for shape in ("M", "Er")
            for reading, table in (("true", self.figure_1_true_rate), ("(29)", self.figure_1))
            for load, ratio in zip(self.loads, _ratios(table, f"SMP({shape})", shape), strict=True)
        ]
        return pd.DataFrame(rows, columns=["arrivals", "twin_rate", "load", "ratio"])

    @cached_property
    def figure_2(self) -> pd.DataFrame:
        """Example 2: ``arrivals``, ``arrival_rate``, ``mean``."""
        return self._figure(lambda rate, shape: _matched(self.example_2(rate), shape), self._rates)

    @cached_property
    def burst_lengths(self) -> pd.DataFrame:
        """Example 2 with longer and shorter bursts: ``arrivals``, ``burst_length``, ``mean``."""
        rate = self.burst_load * self.service_rate
        rows = [
            (
                f"SMP({shape})",
                stretch / self.switch_rates[1],
                self._mean(_matched(self.example_2(rate, stretch), shape)),
            )
            for shape in _SHAPES
            for stretch in parameters.ratios(0.01, 10, 13)
        ]
        return pd.DataFrame(rows, columns=["arrivals", "burst_length", "mean"])

    @cached_property
    def tails(self) -> pd.DataFrame:
        """The sojourn's tail at `burst_load`: ``arrivals``, ``discipline``, ``time``, ``tail``."""
        queues = self._with_and_without_bursts(self.burst_load)
        mean = queues["bursts", "ps"].sojourn().mean()
        times = parameters.ratios(0.1 / self.service_rate, 60 * mean, 40)
        rows = [
            (*key, *pair)
            for key, queue in queues.items()
            for pair in zip(times, queue.sojourn().sf(times), strict=True)
        ]
        return pd.DataFrame(rows, columns=["arrivals", "discipline", "time", "tail"])

    @cached_property
    def percentiles(self) -> pd.DataFrame:
        """The 99th percentile at every third load: ``arrivals``, ``discipline``, ``load``, ``p99``.

        It is NaN where the backlog is too long for the chain to hold.
        """
        rows = [
            (*key, load, parameters.within_reach(1, queue.sojourn(tol=1e-6).ppf, [0.99])[0])
            for load in self.loads[::-3][::-1]
            for key, queue in self._with_and_without_bursts(load).items()
        ]
        return pd.DataFrame(rows, columns=["arrivals", "discipline", "load", "p99"])

    @cached_property
    def seen_on_arrival(self) -> pd.DataFrame:
        """What an arrival finds in Example 2's SMP(M): ``type``, ``jobs``, ``probability``."""
        seen = SemiMarkovQueue(self._bursts, self.service_rate).seen_on_arrival(61)
        rows = [(kind, *pair) for kind, column in enumerate(seen.T) for pair in enumerate(column)]
        return pd.DataFrame(rows, columns=["type", "jobs", "probability"])

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """Simulated points for both figures: ``figure``, ``arrivals``, ``arrival_rate``."""
        rows = []
        for figure, shape, load in product((1, 2), ("M", "Er"), simulated.some(self.loads)):
            rate = load * self.service_rate
            arrivals = (
                self.example_1(rate, shape)
                if figure == 1
                else _matched(self.example_2(rate), shape)
            )
            rows += self._simulate((figure, f"SMP({shape})", rate), arrivals)
        return simulated.frame(rows, "figure", "arrivals", "arrival_rate")

    @cached_property
    def other_arrivals(self) -> pd.DataFrame:
        """The mean sojourn under other ``arrivals`` of one rate, exact and simulated."""
        gap = 1 / (self.burst_load * self.service_rate)
        lognormal = stats.lognorm(1.0, scale=gap * math.exp(-0.5))
        processes = {
            "constant gaps": Deterministic(gap),
            "uniform gaps": stats.uniform(0, 2 * gap),
            "lognormal gaps": lognormal,
            "constant and lognormal in turn": SemiMarkovArrivals(
                [[0, 1], [1, 0]], [[None, Deterministic(gap)], [lognormal, None]]
            ),
            "a MAP with Erlang gaps": MAP(
                np.array([[-2, 2], [0, -2]]) / gap, np.array([[0, 0], [2, 0]]) / gap
            ),
            "the MMPP of Example 2": self.example_2(1 / gap),
        }
        rows = [
            (self._simulate((name,), arrivals) or [(name, *[math.nan] * 3, self._mean(arrivals))])[
                0
            ]
            for name, arrivals in processes.items()
        ]
        return simulated.frame(rows, "arrivals")

    @cached_property
    def random_order(self) -> pd.DataFrame:
        """Remark 2 in Example 2's SMP(M): ``measure``, ``type``, ``found``.

        The simulated value is for the wait under random order of a job that found one job more.
        The exact value is for the sojourn under sharing.
        """
        arrivals, mu = self._bursts, self.service_rate
        rates = [row[0].rate for row in arrivals.gaps]
        chain = LevelDependentQueue(
            [rates], [[1, 1]], np.zeros((2, 2)), Exponential(mu), arrivals.routing, unbounded=True
        )

        def points(kind: int, found: int) -> list[simulated.Point]:
            law = chain.sojourn(present=found, phase=kind)
            long = 2 * law.mean()

            def wait(run: Simulation, beyond: float | None = None) -> Estimate:
                waits, chosen = (
                    run.sojourn_times - run.sizes,
                    (run.phases == kind) & (run.present == found + 1),
                )
                return run.mean(waits if beyond is None else waits > beyond, where=chosen)

            return [
                (("mean", kind, found), wait, law.mean()),
                (("P{over twice that}", kind, found), lambda run: wait(run, long), law.sf(long)),
            ]

        wanted = (point for key in product((0, 1), (0, 3)) for point in points(*key))
        rows = self._referee.rows("random order", SemiMarkovQueue(arrivals, mu, "random"), wanted)
        return simulated.frame(rows, "measure", "type", "found")

    def claims(self) -> list[Claim]:
        """The paper's statements, judged at these parameters."""
        erlang = [self.example_1(rate, "Er") for rate in self._rates]
        link = replace(
            simulated.agrees("Lemma 2, Remark 2, Theorem 5", self.random_order),
            statement="Finding k + 1 jobs under random order, a job waits as long as it would stay "
            "under sharing on finding k.",
        )
        return [
            *placed(
                "the-model",
                agreement(
                    "Theorem 4",
                    "The mean sojourn is (15), from the roots of (1) and their eigenvectors.",
                    [theory.theorem_4(arrivals, self.service_rate) for arrivals in erlang],
                    _curve(self.figure_1, "SMP(Er)"),
                    "Along the SMP(Er) curve of Figure 1, (15) and a Markov chain that "
                    "needs no roots",
                    within=1e-6,
                ),
                *theory.transform_claims(),
            ),
            *placed(
                "example-1-two-types",
                self._rate_claim(),
                self._worse_than_twin("M", "Poisson"),
                self._worse_than_twin("Er", "Erlang"),
                self._longer(
                    "Figure 1",
                    "SMP(M) jobs stay longer than SMP(Er) jobs.",
                    self.figure_1,
                    "SMP(M)",
                    "SMP(Er)",
                ),
            ),
            *placed(
                "example-2-bursts",
                *self._matching_claims(),
                self._longer(
                    "Figure 2",
                    "Bursts lengthen the sojourn, with exponential gaps.",
                    self.figure_2,
                    "SMP(M)",
                    "M",
                ),
                self._longer(
                    "Figure 2",
                    "Bursts lengthen the sojourn, with Erlang gaps.",
                    self.figure_2,
                    "SMP(Er)",
                    "Er",
                ),
                simulated.agrees("Figures 1 and 2", self.simulated),
                not_checkable(
                    "Figures 1 and 2",
                    "The printed curves are those of Examples 1 and 2.",
                    "The text gives no values from them, and we have not compared with "
                    "the pictures.",
                ),
            ),
            *placed("what-an-arrival-finds", *theory.root_claims(), *theory.special_case_claims()),
            *placed(
                "other-arrivals",
                simulated.agrees("Theorem 4, for other arrivals", self.other_arrivals.dropna()),
            ),
            *placed("random-order", link, theory.waiting_claim()),
        ]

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

    def _simulate(self, labels: tuple[Any, ...], arrivals: Any) -> list[tuple[Any, ...]]:
        queue, name = SemiMarkovQueue(arrivals, self.service_rate), " ".join(map(str, labels))
        return self._referee.rows(name, queue, [(labels, Simulation.mean, queue.sojourn().mean())])

    @property
    def _rates(self) -> Floats:
        return self.loads * self.service_rate

    @property
    def _gaps_differ(self) -> bool:
        """Whether Example 1 is anything but a renewal process with one rate."""
        return self.example_1(1.0).rate < 1 - 1e-4

    def _mean(self, arrivals: Any) -> float:
        return SemiMarkovQueue(arrivals, self.service_rate).sojourn().mean()

    def _figure(self, process: Callable[[float, str], Any], shown: Floats) -> pd.DataFrame:
        """Two semi-Markov curves, and their renewal twins at the arrival rates that are shown."""
        rows = []
        for shape in ("M", "Er"):
            for rate, at in zip(self._rates, shown, strict=True):
                rows.append((f"SMP({shape})", at, self._mean(process(rate, shape))))
            rows += [(shape, at, self._mean(_SHAPES[shape](1 / at))) for at in shown]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _rate_claim(self) -> Claim:
        true = self.example_1(1.0).rate
        return judge(
            "(29)",
            "The overall arrival rate is the average of the reciprocals of the mean gaps.",
            [math.isclose(true, 1.0, rel_tol=1e-12)] if self._gaps_differ else [],
            "The arrival rate is the reciprocal of the average gap, 1/α in Section 2.1. "
            f"In Example 1 it is {number(true, 7)} times (29).",
        )

    def _worse_than_twin(self, shape: str, twin: str) -> Claim:
        true, nominal = (
            _ratios(table, f"SMP({shape})", shape) > 1 + 1e-8
            for table in (self.figure_1_true_rate, self.figure_1)
        )
        return judge(
            "Figure 1",
            f"At equal arrival rates, SMP({shape}) jobs stay longer than {twin} jobs.",
            true if self._gaps_differ else [],
            f"At equal true rates they do at {tally(true)} loads. "
            f"If the {twin} rate is set to (29) instead, they do at {tally(nominal)}.",
        )

    def _longer(
        self, where: str, statement: str, table: pd.DataFrame, first: str, second: str
    ) -> Claim:
        ratios = _ratios(table, first, second)
        longer = ratios > 1 + 1e-8
        return judge(
            where,
            statement,
            longer,
            f"The {first} mean is above the {second} mean at {tally(longer)} loads. "
            f"Their ratio lies between {number(ratios.min())} and {number(ratios.max())}.",
        )

    def _matching_claims(self) -> list[Claim]:
        rate = self.burst_load * self.service_rate
        mmpp = self.example_2(rate)
        matched = mmpp.to_semi_markov()
        (theta1, theta2), (r1, r2) = mmpp.rates, self.switch_rates
        fast, slow = (1 / row[0].mean() for row in matched.gaps)
        p, q = matched.routing[0, 1], matched.routing[1, 0]
        burst = ("Example 2, (30)", "Bursts have the rate θ₂ = 5.75λ and fill 5% of the time.")
        printed = (self.quiet_factor, r1, r2) == (0.75, 0.05, 0.95)
        return [
            agreement(
                *burst,
                [theta2 / mmpp.rate, r1 / (r1 + r2)],
                [5.75, 0.05],
                "Computed and printed values",
            )
            if printed
            else not_applicable(*burst, "The bursts are not the paper's."),
            misprint(
                "(32)",
                "θ₁ + θ₁ + r₁ + r₂ = λ₁ + λ₂.",
                "The second term is θ₂.",
                actual=fast + slow,
                printed=2 * theta1 + r1 + r2,
                mended=theta1 + theta2 + r1 + r2,
            ),
            agreement(
                "(33) to (35)",
                "These three equations complete the matching.",
                [r1 + r2, theta1 * theta2 + theta1 * r2 + theta2 * r1, theta1 * r2 + theta2 * r1],
                [q * slow + p * fast, fast * slow, (p + q) * fast * slow],
                f"At λ = {rate:g} the two sides of each",
            ),
            agreement(
                "Example 2",
                "The matched semi-Markov process is equivalent to the MMPP.",
                [self._mean(self.example_2(rate)) for rate in self._rates],
                _curve(self.figure_2, "SMP(M)"),
                "At every load, their mean sojourns",
            ),
        ]


def _arrivals(routing: Floats, means: Any, shape: str) -> SemiMarkovArrivals:
    make = _SHAPES[check.choice("shape", shape, list(_SHAPES))]
    return SemiMarkovArrivals(routing, [[make(mean) for mean in row] for row in means])


def _matched(mmpp: MMPP, shape: str) -> SemiMarkovArrivals:
    """The semi-Markov twin of an MMPP, with gaps of the same means and another shape."""
    matched = mmpp.to_semi_markov()
    return _arrivals(matched.routing, [[gap.mean() for gap in row] for row in matched.gaps], shape)


def _curve(table: pd.DataFrame, arrivals: str) -> Floats:
    return table.loc[table["arrivals"] == arrivals, "mean"].to_numpy()


def _ratios(table: pd.DataFrame, first: str, second: str) -> Floats:
    return _curve(table, first) / _curve(table, second)
