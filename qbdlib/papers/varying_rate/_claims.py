"""The statements of Núñez Queija (1997) that are judged on the link of its Section 8."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ... import VaryingRateQueue
from .._claims import Claim, Statement, claim, number, tally
from ._affordable import for_r

# A rate of calls at which the link is within the check's 1e-4 of its M/M/1 limit.
VERY_FAST = 1e9
# One value may exceed another by this factor and still count as no higher: each has its tolerance.
_TIE = 1 + 2e-8

PICTURES = Statement(
    "Figures 1 and 2", "The printed curves belong to several values of ν."
).not_checkable("The text that we have gives neither the values nor the pictures.")


def convergence(where: str, figure: pd.DataFrame, very_fast: float) -> Claim:
    """`very_fast` is the figure's value at its last load, with calls that are far faster still."""
    name, curves = figure.columns[-1], _curves(figure)
    text = f"The M/M/1 curve of the {name} is the lowest, and the others tend to it with ν."
    said = Statement(where, text)
    if figure["load"].max() not in curves or np.isnan(very_fast):
        return said.not_applicable("The highest load is out of reach here.")
    lowest = (curves.iloc[-1] <= curves.min() * _TIE).to_numpy()
    *path, limit = curves.iloc[:, -1]
    return said.judge(
        [*lowest, math.isclose(very_fast, limit, rel_tol=1e-4)],
        f"It is the lowest at {tally(lowest)} loads. At load {curves.columns[-1]:g} the {name} "
        f"goes {', '.join(map(number, path))}, and {number(very_fast)} at ν = {VERY_FAST:g}, "
        f"against {number(limit)} for M/M/1.",
    )


@claim("Section 8", "The figures have the same form for other values of ρ_Y.")
def other_priority_loads(said: Statement, figures: Sequence[pd.DataFrame]) -> Claim:
    """The paper does not say what it means by the form, or which values it tried."""
    tables = [_curves(figure).to_numpy() for figure in figures]
    falls = [x for t in tables for x in (t[1:] <= t[:-1] * _TIE).all(axis=0)]
    return said.tried(
        "At the highest load, with half and with one and a half times ρ_Y, the mean and the "
        f"variance fall as ν grows in {tally(falls)} cases."
    )


def _curves(figure: pd.DataFrame) -> pd.DataFrame:
    """A row for each ν, and a column for each load at which all are in reach."""
    table = figure.pivot(index="priority_arrival_rate", columns="load", values=figure.columns[-1])
    return table.dropna(axis=1)


@claim("(3.1) and (3.3)", "The spectral expansion equals the matrix-geometric form.")
def two_forms(said: Statement, queues: Sequence[VaryingRateQueue]) -> Claim:
    """Each side names its method, since the library would choose the same one for both."""
    cases = list(product(map(for_r, queues), (1, 2)))
    spectral = [queue.population(method="spectral").moment(k) for queue, k in cases]
    geometric = [queue.population(method="matrix_geometric").moment(k) for queue, k in cases]
    what = f"At load {queues[0].load:g} and every ν, the first two moments by both methods"
    return said.agreement(spectral, geometric, what)


@claim("Section 3", "det T(z) has K + 1 roots in (0, 1), the eigenvalues of R.")
def roots(said: Statement, queues: Sequence[VaryingRateQueue]) -> Claim:
    """The trace of a power of R is that power sum of its eigenvalues, and needs no eigensolver."""
    cases = list(product(map(for_r, queues), (1, 2)))
    sums = [np.sum(queue.spectrum() ** k) for queue, k in cases]
    traces = [np.trace(np.linalg.matrix_power(queue.rate_matrix(), k)) for queue, k in cases]
    what = (
        f"At load {queues[0].load:g} and every ν, the first two power sums of the "
        f"{len(queues[0].service_rates)} roots, and the traces of R and R²,"
    )
    return said.agreement(sums, traces, what)
