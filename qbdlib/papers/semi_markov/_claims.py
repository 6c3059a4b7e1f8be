"""The statements of Wu and Takagi (2005) about their two examples, judged on their tables."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ... import MMPP, SemiMarkovArrivals, SemiMarkovQueue
from ..._base import Floats
from ...numerics.markov._elimination import stationary
from .._claims import Claim, Statement, Verdict, as_printed, claim, number, tally, with_finding
from . import _theorems as theory

# Two means that are closer than this cannot be told apart, since each has its own tolerance.
_TIE = 2e-8
# (29), and the rate of Section 2.1. Here β is the reciprocal of a mean gap.
_PRINTED_RATE = (
    r"\lambda = \frac{q\beta_{11} + p\beta_{22}"
    r" + pq(-\beta_{11} - \beta_{22} + \beta_{12} + \beta_{21})}{p + q}"
)
_TRUE_RATE = r"1/\lambda = \textstyle\sum_{l,m} \pi_l A_{lm}(0) / \beta_{lm}"

PICTURES = Statement(
    "Figures 1 and 2", "The printed curves are those of Examples 1 and 2."
).not_checkable("We have not seen the pictures, and the text gives no values from them.")


def ratios(table: pd.DataFrame, first: str, second: str) -> Floats:
    """One curve of a figure over another."""
    return curve(table, first) / curve(table, second)


def curve(table: pd.DataFrame, arrivals: str) -> Floats:
    """The means for one kind of arrivals in a figure."""
    return table.loc[table["arrivals"] == arrivals, "mean"].to_numpy()


def _above(quotients: Floats) -> np.ndarray:
    """Whether each ratio is above 1, without the ties and those that are out of reach."""
    return quotients[np.abs(quotients - 1) > _TIE] > 1


@claim("Theorem 4", "The mean sojourn is (15), from the roots of (1) and their eigenvectors.")
def theorem_4(
    said: Statement, processes: Sequence[SemiMarkovArrivals], mu: float, means: Floats
) -> Claim:
    """(15) against a job's own Markov chain, and against the means of these queues.

    The library finds those means by (15) too, with an R that needs no roots. So they test the
    roots, and only the chain tests that (15) is the mean under sharing.
    """
    small, by_chain = theory.small_means()
    # Nearer to full load, the plain root finder for (15) has too few digits.
    kept = np.isfinite(means) & [each.rate <= 0.999 * mu for each in processes]
    formulas = [theory.theorem_4(each, mu) for each in compress(processes, kept)]
    what = (
        "We compare it with the Markov chain of one job in a small queue, and along the SMP(Er) "
        "curve of Figure 1 with an R that needs no roots. The means"
    )
    return said.agreement([small, *formulas], [by_chain, *means[kept]], what, within=1e-6)


@claim("(29)", "The overall arrival rate is the average of the reciprocals of the mean gaps.")
def rate(said: Statement, arrivals: SemiMarkovArrivals) -> Claim:
    """(29) for a process with two types, against its number of arrivals in a unit of time."""
    p, q = arrivals.routing[0, 1], arrivals.routing[1, 0]
    (b11, b12), (b21, b22) = [[1 / gap.mean() for gap in row] for row in arrivals.gaps]
    printed = (q * b11 + p * b22 + p * q * (b12 + b21 - b11 - b22)) / (p + q)
    ratio = arrivals.rate / printed
    if abs(ratio - 1) < 1e-4:
        return said.not_applicable("At these parameters it is within 0.01% of the true rate.")
    evidence = (
        "The arrival rate is the reciprocal of the average gap, 1/α in Section 2.1. "
        f"In Example 1 it is {number(ratio, 7)} times (29)."
    )
    return with_finding(
        as_printed(said.concluded(Verdict.CORRECTED, evidence), _PRINTED_RATE, _TRUE_RATE),
        "The arrival rate is the reciprocal of the average gap, which in Example 1 is "
        f"{ratio:.4f} times (29). No theorem depends on (29), but the comparison "
        "with Poisson arrivals in Figure 1 does, and it is fair only at equal true rates.",
    )


def worse_than_twin(at_true_rate: pd.DataFrame, at_29: pd.DataFrame, shape: str) -> Claim:
    """The first remark on Figure 1, judged at equal true rates."""
    twin = {"M": "Poisson", "Er": "Erlang"}[shape]
    text = f"At equal arrival rates, SMP({shape}) jobs stay longer than {twin} jobs."
    true, nominal = (_above(ratios(each, f"SMP({shape})", shape)) for each in (at_true_rate, at_29))
    return Statement("Figure 1, at equal true rates", text).judge(
        true,
        f"At equal true rates they do at {tally(true)} loads. "
        f"If the {twin} rate is set to (29) instead, they do at {tally(nominal)}.",
    )


def regular_gaps(figure_1: pd.DataFrame, first: str, second: str) -> Claim:
    """The last remarks on Figure 1, which set exponential gaps against Erlang gaps."""
    said = Statement("Figure 1", f"{first} jobs stay longer than {second} jobs.")
    return _longer(said, figure_1, first, second)


def bursts(figure_2: pd.DataFrame, shape: str) -> Claim:
    """The remark on Figure 2."""
    text = f"Bursts strongly influence the mean sojourn of SMP({shape}) jobs."
    said = Statement("Figure 2", text)
    found = _longer(said, figure_2, f"SMP({shape})", shape)
    if found.verdict != Verdict.REPRODUCED:
        return found
    doubled = np.nanmax(ratios(figure_2, f"SMP({shape})", shape)) > 2
    return said.judge(doubled, f"{found.evidence} We count 2 as strong.")


def _longer(said: Statement, table: pd.DataFrame, first: str, second: str) -> Claim:
    quotients = pd.Series(ratios(table, first, second))
    longer = _above(quotients.to_numpy())
    return said.judge(
        longer,
        f"The {first} mean is above the {second} mean at {tally(longer)} loads. "
        f"Their ratio lies between {number(quotients.min())} and {number(quotients.max())}.",
    )


@claim("Example 2, (30)", "Bursts have the rate θ₂ = 5.75λ and fill 5% of the time.")
def burst_rate(said: Statement, mmpp: MMPP, papers_bursts: bool) -> Claim:
    """The two numbers that Example 2 derives from its parameters."""
    if not papers_bursts:
        return said.not_applicable("The bursts are not the paper's.")
    computed = [mmpp.rates[1] / mmpp.rate, stationary(mmpp.generator)[1]]
    return said.agreement(computed, [5.75, 0.05], "Computed and printed values")


@claim("Example 2", "The matched semi-Markov process is equivalent to the MMPP.")
def equivalent(said: Statement, processes: Sequence[MMPP], mu: float, means: Floats) -> Claim:
    """Queues fed by the MMPP itself, against the means with the matched process."""
    kept = np.isfinite(means)
    queues = [SemiMarkovQueue(each, mu) for each in compress(processes, kept)]
    modulated = [queue.sojourn(method="matrix-geometric").mean() for queue in queues]
    loads = "every load" if kept.all() else "every load in reach"
    what = f"We test one consequence. At {loads}, their mean sojourns"
    return said.agreement(modulated, means[kept], what)
