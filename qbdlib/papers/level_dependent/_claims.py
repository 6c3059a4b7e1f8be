"""The statements of Núñez Queija (1999) that are judged on our links for calls and transfers."""

import math
from collections.abc import Collection

import pandas as pd

from ... import Law, LevelDependentQueue
from .._claims import Claim, Claims, Statement, claim, number, tally
from ._examples import by_chain

# In percent. A line is below the mean only if it is so by more than ten times the mean's tolerance.
_DIP = -1e-5

DIAGRAMS = Statement("Figures 1 and 2", "The model, and the change of clock.").nothing_to_test(
    "They are diagrams. The chapter draws its own."
)
EXPERIMENTS = Statement(
    "Section 7, Figure 4", "The numerical experiments on the link."
).not_checkable("We have neither this passage of the text nor the companion paper.")


@claim("Corollaries 3.4 and 4.2", "The mean sojourn approaches the line x / (c* − ρ*) + γ.")
def asymptote(said: Statement, queues: Collection[LevelDependentQueue], size: float) -> Claim:
    """At a `size` that is large enough for the rest of the mean to have died away."""
    lines = [queue.asymptote() for queue in queues]
    heights = [size / (line.capacity - line.load) + line.offset for line in lines]
    means = [by_chain(queue, size) for queue in queues]
    return said.agreement(means, heights, f"On both links at x = {size:g}, the mean and the line")


@claim("Section 7", "Sizes up to 5/μ cover 99.9% of exponential jobs.")
def covered(said: Statement, sizes: Law) -> Claim:
    """The share of the jobs for which Section 7 measures errors."""
    actual, mended = 100 * sizes.cdf(5 * sizes.mean()), -100 * math.expm1(-5)
    correction = "They cover 1 − exp(−5), which is 99.3%."
    return said.misprint(correction, actual=actual, printed=99.9, mended=mended)


def line_claims(table: pd.DataFrame) -> Claims:
    """The paper observes these on its own links, so ours can neither confirm nor correct them."""
    yield _tangent(table)
    yield from (_above(table, line) for line in ("tangent", "asymptote"))
    text = "In the companion paper, the lower of the two lines is a useful approximation."
    worst = number(table["approximation_error"].max(), 2)
    evidence = f"On our links its worst error for x ≤ 5/μ is {worst}%."
    yield Statement("Remark 7.5, the approximation", text).tried(evidence)


def _above(table: pd.DataFrame, line: str) -> Claim:
    text = f"In the companion paper's experiments, the {line} lies above the mean."
    lowest = table[f"{line}_lowest"]
    evidence = f"It does on {tally(lowest > _DIP)} of our links."
    if lowest.min() <= _DIP:
        worst = _place(table.loc[lowest.idxmin()])
        evidence += f" It is {number(-lowest.min(), 2)}% too low for {worst}."
    return Statement(f"Remark 7.5, the {line}", text).tried(evidence)


def _tangent(table: pd.DataFrame) -> Claim:
    text = "For K ≥ 30 and x ≤ 5/μ, the tangent is typically within 2.5% of the mean."
    said = Statement("Section 7, carried over to our links", text)
    errors = table.query("phases >= 30")["tangent_error"]
    if errors.empty:
        return said.not_applicable("None of these links has 30 phases.")
    return said.tried(
        f"It is on {tally(errors < 2.5)} of our links. The worst error is "
        f"{number(errors.max(), 2)}%, for {_place(table.loc[errors.idxmax()])}."
    )


def _place(row: pd.Series) -> str:
    return (
        f"{row['admission']} admission with K = {row['phases']}, the peak rate "
        f"{row['peak_rate']:g} and calls that end at rate {row['call_service_rate']:g}"
    )
