"""Sections 2 and 3 of Sericola, Guillemin and Boyer (2005), tested on small fixed queues."""

import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.sparse.linalg import expm_multiply

from ... import DiscriminatoryQueue, Erlang, Exponential, PhaseType, PhaseTypeQueue
from ...numerics.markov._elimination import stationary
from .._claims import Claim, Claims, Formula, Statement, claim, tally
from .._two_phases import generator, states
from ._algorithm import EPSILON, matrix_a, product_form, table_1

# A job may start in, move to and leave from either phase, so every rate of A is in use.
_LAW = PhaseType([0.6, 0.4], [[-2.0, 0.5], [0.3, -1.0]])
_QUEUE = PhaseTypeQueue(0.3, _LAW)
# At this load, more than twenty jobs are present with a probability below 1e-11.
_COUNTS = states(20)
# A time of the order of the mean sojourn, where the tails are far from both 0 and 1.
_Y = 1.5
# With this many levels, the states on the edges are a few in a hundred.
_MANY_LEVELS = 150


def _tail(**start: Any) -> float:
    """P{V > y} in the small queue, by transform inversion, which never forms A."""
    return _QUEUE.sojourn(method="inversion", **start).sf(_Y)


@claim("Section 2.2", "With m phases, level n has m times (m + n − 1 choose n) states.")
def level_sizes(said: Statement, size: Formula = lambda m, n: m * math.comb(m + n - 1, n)) -> Claim:
    """The number of states with n other jobs."""
    cases = list(product((2, 3, 4), range(5)))
    listed = [m * sum(sum(each) == n for each in product(range(5), repeat=m)) for m, n in cases]
    what = "For two to four phases, the states that were listed and the formula"
    return said.agreement(listed, [size(m, n) for m, n in cases], what)


@claim(
    "Lemma 1, Proposition 1",
    "The tails given the state found obey the differential system with the matrix A.",
)
def differential_system(said: Statement, matrix: Formula = matrix_a) -> Claim:
    """One row of (3), for a job in its first phase that finds (2, 1)."""
    row = matrix(_QUEUE, _COUNTS).toarray()[2 * _COUNTS.tolist().index([2, 1])]
    slope = sum(row[k] * _tail(present=_COUNTS[k // 2], phase=k % 2) for k in np.flatnonzero(row))
    density = _QUEUE.sojourn(present=[2, 1], phase=0, method="inversion").pdf(_Y)
    what = "With tails and a density from transform inversion, the two sides of one row"
    return said.difference(slope, -density, what, within=5e-8)


@claim("Section 3.1", "The numbers of jobs in the phases have a product form.")
def state_found(said: Statement, law: Formula = product_form) -> Claim:
    """The product form, against the balance equations of the queue."""
    shares = 1 / np.maximum(_COUNTS.sum(axis=1), 1)
    solution = stationary(generator(_QUEUE.arrival_rate, _LAW, _COUNTS, shares).toarray())
    what = f"In {len(_COUNTS)} states, the formula and the solution of the balance equations"
    return said.difference(law(_QUEUE, _COUNTS), solution, what)


def matrix_exponential(matrix: Formula = matrix_a) -> Claims:
    """(4) to (6), against transform inversion."""
    tails = expm_multiply(_Y * matrix(_QUEUE, _COUNTS), np.ones(2 * len(_COUNTS)))
    found, whole = product_form(_QUEUE, _COUNTS), _tail()

    said = Statement("Lemma 2, (4)", "The tail is π exp(Ay) 1.")
    what = "The exponential of the paper's matrix A and transform inversion"
    yield said.difference(np.kron(found, _LAW.initial) @ tails, whole, what)

    text = "Another start gives the tail for each first phase, and these mix to the whole tail."
    by_phase = [np.kron(found, unit) @ tails for unit in np.eye(2)]
    yield Statement("Proposition 2, (5), (6)", text).difference(
        [*by_phase, _LAW.initial @ by_phase],
        [_tail(phase=0), _tail(phase=1), whole],
        "The exponential of A and transform inversion",
    )


@claim("Proposition 3, Corollary 1", "Several classes are one class with a larger phase-type law.")
def classes(said: Statement, mix: Formula = lambda rates: rates / rates.sum()) -> Claim:
    """Section 3.2, against the discriminatory queue with equal weights."""
    rates, laws, y = np.array([0.2, 0.05]), [Exponential(1.0), Erlang(2, 2.0)], [0.5, 5]
    shares, twin = mix(rates), DiscriminatoryQueue(rates, laws, [1, 1])
    starts = block_diag(*(law.initial for law in laws))
    merged = PhaseType(shares @ starts, block_diag(*(law.generator for law in laws)))
    queue = PhaseTypeQueue(rates.sum(), merged)
    tails = starts @ [queue.sojourn(phase=j, method="inversion").sf(y) for j in range(3)]
    apart = [twin.sojourn(job_class=c, method="krylov").sf(y) for c in (0, 1, None)]
    what = "By class and overall, its tails and those of a chain that keeps the classes apart"
    return said.difference([*tails, shares @ tails], apart, what)


@claim(
    "(11) against Table 1",
    "M is ln(ε/2) / ln ρ, which the text rounds up in (11) and down in Table 1. Either "
    "must keep the error within ε.",
)
def rounding(said: Statement, floor: Formula = math.floor) -> Claim:
    """The two values of M that the paper gives."""
    quotient = math.log(EPSILON / 2) / math.log(_QUEUE.load)
    down, up = floor(quotient), math.ceil(quotient)
    errors = _tail() - np.array([table_1(_QUEUE, _Y, levels).tail for levels in (down, up)])
    return said.judge(
        (errors >= 0) & (errors <= EPSILON),
        f"In an example with ε = {EPSILON:g}, M = {down} leaves the error {errors[0]:.6f}, and "
        f"M = {up} leaves {errors[1]:.6f}.",
    )


def complexity(m: int, levels: int, steps: int) -> int:
    """C(m, M, H) of Section 3.4."""
    top = levels + steps
    return m**2 * (m + 2) * (math.comb(m + top + 1, top) - math.comb(m + levels + 1, levels))


def algorithm(costs: pd.DataFrame, cost: Formula = complexity) -> Claims:
    """The error and the cost of Table 1.

    Too large a formula would still bound the cost, so it must also be nearly reached where no
    rate is 0. Only the states on the edges, which have fewer moves, then keep the count below it.
    """
    said = Statement("Table 1, (10) to (12)", "The algorithm's result is too low by at most ε.")
    holds = costs["error"].between(-1e-8, EPSILON).to_numpy()
    seen = f"With ε = {EPSILON:g} this holds at {tally(holds)} times, against transform inversion."
    yield said.judge(holds, seen)

    text = "Table 1 takes C(m, M, H) multiplications, if every possible rate is counted."
    ratios = costs["table_1"] / [cost(2, *pair) for pair in costs[["M", "H"]].to_numpy()]
    full = table_1(_QUEUE, _Y, _MANY_LEVELS)
    reached = full.multiplications / cost(2, _MANY_LEVELS, full.steps)
    yield Statement("Section 3.4", text).judge(
        [*(ratios <= 1), 0.95 < reached <= 1],
        f"With no rate 0 and M = {_MANY_LEVELS} it took {reached:.2f} times that, and we ask "
        f"for 0.95 to 1. Parallel phases took {ratios.min():.2f} to {ratios.max():.2f}.",
    )
