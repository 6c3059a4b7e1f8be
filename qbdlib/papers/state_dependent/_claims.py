"""Section 5 of Brandt and Brandt (2010): the two tables, and what the paper sees in them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ... import Exponential, StateDependentQueue
from ..._base import Floats
from .._claims import Claim, Formula, Statement, claim, number, tally
from ._theorems import queue_of

# A bound below this is about to underflow, so no fraction of it has any digits.
LEAST_BOUND = 1e-200
KEYS = ["load", "servers", "size"]


def printed(which: int) -> pd.DataFrame:
    """The paper's Table 1 or 2, with one ``printed`` number in each row. The bound has the size 0.

    These numbers are only ever compared with.
    """
    wide = pd.read_csv(Path(__file__).with_name(f"brandt_table_{which}.csv"))
    sizes = [float(name.removeprefix("scv_at_")) for name in wide.columns[2:-1]]
    wide.columns = [*KEYS[:2], *sizes, 0.0]
    return wide.melt(KEYS[:2], var_name="size", value_name="printed").astype({"size": float})


def table(which: int, entries: pd.DataFrame) -> Claim:
    """Every ``printed`` number of Table 1 or 2, against the ``computed`` one."""
    count, pairs = len(printed(which)), entries.dropna()
    said = Statement(f"Table {which}", f"The {count} printed values of c² and its bound.")
    if len(pairs) < count:
        return said.not_applicable("These parameters do not cover the paper's table.")
    equal = np.isclose(pairs["computed"].round(6), pairs["printed"], rtol=0, atol=1e-12)
    return said.judge(equal, f"{tally(equal)} are equal to ours, rounded to six decimals.")


@claim(
    "(1.8), (5.1)",
    "c² lies between 0 and a bound that depends on neither τ nor the size law's shape.",
)
def between_bounds(said: Statement, tables: Sequence[pd.DataFrame]) -> Claim:
    """On the ``computed`` entries whose bound is not 0. c² and the bound each have a tolerance."""
    fractions = np.concatenate([_fractions(each) for each in tables])
    inside = (fractions >= 0) & (fractions <= 1 + 4e-8)
    seen = f"It does in {tally(inside)} entries of the two tables, as far as the paper takes them."
    return said.judge(inside, seen)


def _fractions(entries: pd.DataFrame) -> pd.Series:
    bounds = entries[entries["size"] == 0].drop(columns="size")
    pairs = entries[entries["size"] > 0].merge(bounds, on=KEYS[:2], suffixes=("", "_bound"))
    pairs = pairs[(pairs["computed_bound"] > LEAST_BOUND) & pairs["computed"].notna()]
    return pairs["computed"] / pairs["computed_bound"]


@claim("(1.9), (5.2)", "The bound is the limit for small jobs.")
def small_jobs(said: Statement, fractions: Floats) -> Claim:
    """From c² over its bound at τ = 1e-7 / m."""
    what = f"In {len(fractions)} of the queues of Table 1, c² at τ = 1e-7 / m and the bound"
    return said.agreement(fractions, 1.0, what, within=1e-4)


@claim("Section 5", "c² seems to tend to 0 for large jobs.")
def large_jobs(said: Statement, fractions: Floats) -> Claim:
    """From c² over its bound at τ = 1e12."""
    evidence = f"At τ = 1e12 it is under 1e-6 times the bound in {tally(fractions < 1e-6)} queues."
    return said.judge(fractions < 1e-6, evidence)


@claim("Section 5", "The bound is a good approximation near full load.")
def heavy_load(said: Statement, queues: Sequence[StateDependentQueue]) -> Claim:
    """In queues at the load 0.999."""
    least = min(queue.sojourn(10.0).scv() / queue.scv_bound() for queue in queues)
    return said.judge(
        least > 0.99,
        f"At load 0.999 on one or two servers, a job of size 10 has {number(100 * least)}% of "
        "the bound or more. We count 99% as good.",
    )


@claim("Section 5", "With a = ρ/m, the bound is a for one server and a²/2 + a³ − a⁴/2 for two.")
def bound_formulas(
    said: Statement, a: Floats, two: Formula = lambda a: a**2 / 2 + a**3 - a**4 / 2
) -> Claim:
    """At these loads per server."""
    sums = [[queue_of(Exponential(1.0), load, m).scv_bound() for load in a] for m in (1, 2)]
    return said.agreement(sums, [a, two(a)], "At every load, these formulas and the sum in (1.8)")


@claim("Section 5", "Unlike the mean, c² depends on the shape of the size law.")
def sensitivity(
    said: Statement, exponential: StateDependentQueue, constant: StateDependentQueue
) -> Claim:
    """In two queues that differ only in that shape."""
    first, second = (queue.sojourn(1.0).scv() for queue in (constant, exponential))
    return said.judge(
        not math.isclose(first, second, rel_tol=1e-7),
        f"On one server at load {constant.arrival_rate:g}, a job of size 1 has c² = "
        f"{number(first, 6)} among constant sizes and {number(second, 6)} among exponential ones.",
    )
