"""Section 4 of Sericola, Guillemin and Boyer (2005), judged on queues and tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import Exponential, PhaseType, PhaseTypeQueue
from ..._base import Floats
from .._claims import Claim, Claims, Formula, Statement, Verdict, claim, number, tally, with_finding
from ._time_scales import FAR, NEAR, TwoClasses, TwoStages, mm1_tail

# The library's default tolerance, to which the tails in the figures are computed.
_TOL = 1e-8
_RESCALED = "Both sides are divided by β₂, the fraction of the jobs that are long."

PICTURES = Statement("Figures 1 to 6", "The printed curves are those of Section 4.").not_checkable(
    "We have not seen the pictures, and the text omits the values of c² in Figure 1 and of κ in "
    "Figures 5 and 6."
)


@claim("Section 3.3, with a cap", "With the number of jobs capped, the error is still guaranteed.")
def enclosure(said: Statement, queue: PhaseTypeQueue, y: Floats) -> Claim:
    """`sf_bounds`, against the other method."""
    lower, upper = queue.sojourn(method="uniformization").sf_bounds(y)
    inverted = queue.sojourn(method="inversion", tol=_TOL / 100).sf(y)
    inside = (lower - _TOL / 100 <= inverted) & (inverted <= upper + _TOL / 100)
    holds = inside & (upper - lower <= _TOL)
    return said.judge(
        holds,
        f"At c² = {queue.service.scv():.6g} its bounds are at most {_TOL:g} apart, and "
        f"enclose the result of transform inversion, at {tally(holds)} times.",
    )


@claim("(13)", "The formulas for β and μ₂ give sizes with the wanted mean and c².")
def size_laws(said: Statement, laws: Mapping[float, PhaseType], mean: float) -> Claim:
    """The laws that the paper's formulas for β and μ₂ give, by the c² that was asked for."""
    moments = [(law.mean(), law.scv()) for law in laws.values()]
    what = "The moments of the laws and their targets"
    return said.agreement(moments, [(mean, scv) for scv in laws], what, within=1e-6)


def variability(figure_1: pd.DataFrame) -> Claims:
    """What Section 4.1 sees in Figure 1."""
    curves = figure_1.pivot(index="y", columns="scv", values="tail")
    rises = np.array([curves[b] - curves[a] for a, b in combinations(curves, 2)])
    rises = rises.reshape(-1, len(curves))

    late = rises[:, -1] > -2 * _TOL
    evidence = f"At y = {curves.index[-1]:g} it does for {tally(late)} pairs of curves."
    yield Statement("Figure 1", "For large y the tail grows with c².").judge(late, evidence)

    said = Statement("Section 4.1", "A larger c² does not raise the tail at every y.")
    cross = (rises.min(axis=1) < -2 * _TOL) & (rises.max(axis=1) > 2 * _TOL)
    yield said.judge(cross, f"The tails cross for {tally(cross)} pairs of curves.")


@claim("(15), Figure 2", "Long jobs make up P{V > κy} for large κ.")
def long_jobs_only(said: Statement, classes: TwoClasses, y: Floats) -> Claim:
    """Both sides tend to 0 with the share of the long jobs, so they are divided by it."""
    gaps = [np.subtract(*classes.both_sides(n, y)) / classes.long_share(n) for n in (NEAR, FAR)]
    return _limit(said, gaps, _RESCALED)


@claim("(17), Figure 3", "Long jobs see an M/M/1 queue slowed by the short ones.")
def reduced_rate(said: Statement, tail: Formula, figure_3: pd.DataFrame) -> Claim:
    """`tail` gives the figure's curve at any κ."""
    return _limit_of(said, tail, figure_3)


@claim("Conjecture 1", "For large κ and fixed y, P{V > κy} is β₂ times the M/M/1 tail of (17).")
def conjecture_1(
    said: Statement, classes: TwoClasses, y: Floats, speed: Formula = lambda load: 1 - load
) -> Claim:
    """(15) and (17) together."""
    limit = mm1_tail(classes.ratio, speed(classes.short) * y)
    gaps = [classes.both_sides(n, y)[0] / classes.long_share(n) - limit for n in (NEAR, FAR)]
    return _limit(said, gaps, _RESCALED)


@claim(
    "(16)",
    "A faster M/M/1 queue has the same sojourn on a shorter scale. The text calls μ the mean "
    "service time here, and we read it as the rate, as in the rest of the paper.",
)
def scaling(said: Statement, load: float, y: Floats, shrink: Formula = np.divide) -> Claim:
    """With μ = 3."""
    faster = PhaseTypeQueue(3 * load, Exponential(3.0)).sojourn(method="inversion")
    return said.difference(faster.sf(shrink(y, 3)), mm1_tail(load, y), "The two tails")


@claim("(18), Figure 4", "Short jobs make up P{V > y} for large κ.")
def short_jobs_only(said: Statement, classes: TwoClasses, y: Floats, job_class: int = 0) -> Claim:
    """The right side of (18) is the tail of this class."""
    return _limit(said, [classes.tail(n, y) - classes.tail(n, y, job_class) for n in (NEAR, FAR)])


@claim("Figure 4", "The curves P{V₁ > y} for κ = 100, 1000 and 10000 look the same.")
def overlap(said: Statement, figure_4: pd.DataFrame) -> Claim:
    """What Section 4.2 sees in Figure 4."""
    curves = figure_4.query("jobs == 'short'").pivot(index="y", columns="scale", values="tail")
    if not {100, 1000, 10000} <= set(curves):
        return said.not_applicable("These are not the paper's values of κ.")
    gap = np.ptp(curves[[100, 1000, 10000]].to_numpy(), axis=1).max()
    return said.judge(gap < 1e-3, f"They are at most {gap:.6f} apart, and we allow 0.001.")


@claim(
    "Conjecture 2",
    "For large κ, and for small and moderate y, P{V > y} ∼ the tail of an M/M/1 queue whose "
    "server is slowed by the load of the long jobs.",
)
def conjecture_2(said: Statement, classes: TwoClasses, y: Floats, papers_loads: bool) -> Claim:
    """(19), with its sign ∼ read as a limit, as in Conjecture 1."""
    exact, conjectured = classes.tail(FAR, y), classes.conjecture_2(y)
    worst = np.abs(exact - conjectured).argmax()
    example = f"at y = {y[worst]:g} it gives {conjectured[worst]:.4f} for {exact[worst]:.4f}"
    found = _limit(
        said,
        [classes.tail(NEAR, y) - conjectured, exact - conjectured],
        f"We read ∼ as a limit in κ, as in Conjecture 1. We try y up to {y[-1]:g}, and {example}.",
    )
    if found.verdict == Verdict.REPRODUCED and not papers_loads:
        reason = "At these loads its error is too small to tell from the effect of a finite κ."
        return said.not_applicable(f"{found.evidence} {reason}")
    return with_finding(
        found,
        "This is an approximation, as the paper also calls it, but it is not the limit as the "
        f"long jobs grow to κ times the short ones: however large κ is, {example}. A short job "
        "meets a fixed number of long jobs and not their average load, so the limit is a mixture "
        "of queues with permanent jobs.",
    )


@claim("After Conjecture 2", "Approximations (18) and (19) are quite accurate for small y.")
def small_times(said: Statement, classes: TwoClasses) -> Claim:
    """At the least κ of the paper's Figure 4."""
    y = np.geomspace(0.01, 1, 9)
    exact = classes.tail(100, y)
    approximations = classes.tail(100, y, 0), classes.conjecture_2(y)
    errors = [100 * np.abs(each / exact - 1).max() for each in approximations]
    return said.judge(
        np.less(errors, 10),
        f"At κ = 100, for y up to a short job's mean size, their errors reach {errors[0]:.1f}% and "
        f"{errors[1]:.1f}% of the tail. The paper sets no threshold, and we allow 10%.",
    )


def permanent_jobs(classes: TwoClasses, extra: int = 1, job_class: int | None = None) -> Claims:
    """The last paragraph of Section 4.2, which writes K for the number b of permanent jobs.

    They multiply the mean by b + `extra`, and cannot recover the mean of this class, or of all.
    """
    queue, alone = classes.queue(FAR), 1 / (1 - classes.short)

    text = "With b permanent jobs, the mean sojourn of an M/M/1 queue is b + 1 times as large."
    # The default method would apply this very multiple.
    means = [classes.among_permanent(b).sojourn(method="Markov chain").mean() for b in (1, 4)]
    multiples = [(b + extra) * alone for b in (1, 4)]
    what = "For b = 1 and 4, the mean from a Markov chain and this multiple"
    yield Statement("Section 4.2, permanent jobs", text).agreement(means, multiples, what)

    text = "Permanent jobs cannot recover E[S] / (1 − ρ), the mean sojourn over all jobs."
    overall = queue.sojourn(job_class=job_class, method="transform").mean()
    # If b is geometric with the parameter r, the mean of b + 1 is 1 / (1 - r).
    means = [alone / (1 - r) for r in (classes.long, classes.ratio)]
    yield Statement("Section 4.2, the mean", text).judge(
        [not math.isclose(mean, overall, rel_tol=1e-6) for mean in means],
        f"At κ = {FAR:,.0f} that mean is {number(overall, 6)}. Permanent jobs give "
        f"{number(means[0], 6)} if b has the parameter ρ₂, and {number(means[1], 6)} if it has "
        "ρ₂ / (1 − ρ₁).",
    )

    text = "The number of long jobs is geometric with the parameter ρ₂."
    slip = Statement("Section 4.2, the number of long jobs", text).misprint(
        "The parameter is ρ₂ / (1 − ρ₁). The paper's conclusion holds with either.",
        actual=classes.long / FAR * queue.sojourn(job_class=1, method="transform").mean(),
        printed=classes.long / (1 - classes.long),
        mended=classes.ratio / (1 - classes.ratio),
    )
    yield replace(slip, evidence=f"We compare its mean with Little's law. {slip.evidence}")


@claim("Figure 5", "With two stages in series, V / κ tends to an M/M/1 sojourn.")
def in_series(said: Statement, tail: Formula, figure_5: pd.DataFrame) -> Claim:
    """The first limit of Section 4.3."""
    return _limit_of(said, tail, figure_5)


@claim("Section 4.3", "The limit of Figure 5 should not depend on the stage in which jobs start.")
def any_start(said: Statement, models: list[TwoStages], y: Floats) -> Claim:
    """The `models` differ only in their initial distributions."""
    limit = mm1_tail(models[0].load, y)
    lead = f"Figure 5 has β₁ = 0.5, and we try {' and '.join(f'{x.first:g}' for x in models)}."
    return _limit(said, [[x.tail(n, y) - limit for x in models] for n in (NEAR, FAR)], lead)


@claim("Figure 6", "With a leak, the M/M/1 tail of Figure 5 is scaled by μ₁ / (μ₁ + v₁).")
def with_leak(said: Statement, tail: Formula, figure_6: pd.DataFrame) -> Claim:
    """The second limit of Section 4.3."""
    return _limit_of(said, tail, figure_6)


def _limit(said: Statement, gaps: Sequence[ArrayLike], lead: str = "") -> Claim:
    """A limit holds if a hundred times the κ leaves a tenth of the gap, or no gap to speak of.

    `gaps` holds the differences from the limit at the scales `NEAR` and `FAR`.
    """
    near, far = (np.abs(each).max() for each in gaps)
    holds = far <= max(near / 10, 10 * _TOL)
    evidence = f"The gap reaches {near:.6f} at κ = {NEAR:,.0f} and {far:.6f} at κ = {FAR:,.0f}."
    ending = "" if holds else "So this is an approximation, and not the limit."
    return said.judge(holds, f"{lead} {evidence} {ending}".strip())


def _limit_of(said: Statement, tail: Formula, table: pd.DataFrame) -> Claim:
    """The limit that a figure shows as its curve with an infinite scale."""
    curves = table.pivot(index="y", columns="scale", values="tail")
    y, limit = curves.index.to_numpy(), curves.pop(math.inf).to_numpy()
    gaps = ", ".join(f"{(curves[n] - limit).abs().max():.6f} at κ = {n:g}" for n in curves)
    lead = f"In the figure the gap reaches {gaps}."
    return _limit(said, [tail(n, y) - limit for n in (NEAR, FAR)], lead)
