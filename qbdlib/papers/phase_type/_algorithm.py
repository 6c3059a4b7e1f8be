"""The paper's matrix A and its Table 1, for two phases, with no code of the library's solvers."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats

from ... import PhaseTypeQueue
from ..._base import Floats, Integers
from .._tables import Rows
from .._two_phases import generator, states

# The ε at which Table 1 is run. A smaller one adds both levels and steps to its uncapped chain.
EPSILON = 1e-4


class Run(NamedTuple):
    """The result of Table 1, and what it took."""

    tail: float
    multiplications: int
    steps: int


def product_form(queue: PhaseTypeQueue, counts: Integers) -> Floats:
    """p(n) of Section 3.1."""
    law, total = queue.service, counts.sum(axis=1)
    loads = queue.arrival_rate * np.linalg.solve(-law.generator.T, law.initial).clip(0)
    load = loads.sum()
    return (1 - load) * load**total * stats.binom.pmf(counts[:, 0], total, loads[0] / load)


def matrix_a(queue: PhaseTypeQueue, counts: Integers) -> Any:
    """A of Section 2.2. The tagged job's own phase runs fastest in the order of the states."""
    shares = 1 / (counts.sum(axis=1) + 1)
    others = generator(queue.arrival_rate, queue.service, counts, shares)
    own = sparse.kron(sparse.diags_array(shares), queue.service.generator, "csr")
    return sparse.csr_array(sparse.kron(others, np.eye(2), "csr") + own)


def table_1(queue: PhaseTypeQueue, y: float, levels: int) -> Run:
    """F(y) from M = `levels`, with one more level at each step."""
    rate = queue.arrival_rate - queue.service.generator.min()
    steps = int(stats.poisson.ppf(1 - EPSILON / 2, rate * y))
    counts = states(levels + steps)
    matrix = matrix_a(queue, counts)
    ends = [(n + 1) * (n + 2) for n in range(levels, levels + steps + 1)]
    vector = np.kron(product_form(queue, states(levels)), queue.service.initial)
    alive, multiplications = [vector.sum()], 0
    for end in ends[1:]:
        # The rows so far reach no further than the next level.
        part = matrix[: len(vector), :end]
        vector = np.pad(vector, (0, end - len(vector))) + vector @ part / rate
        multiplications += part.nnz
        alive.append(vector.sum())
    tail = stats.poisson.pmf(range(steps + 1), rate * y) @ alive
    return Run(float(tail), multiplications, steps)


def costs(queue: PhaseTypeQueue) -> Rows:
    """The rows of ``Study.costs``: the formula beside two measured counts, with M from (11)."""
    levels = math.ceil(math.log(EPSILON / 2) / math.log(queue.load))
    for steps in (2, 5, 10, 20, 50, 100, 200):
        y = float(f"{steps / (queue.arrival_rate - queue.service.generator.min()):.2g}")
        counts, run = queue.operation_counts(y, EPSILON), table_1(queue, y, levels)
        error = queue.sojourn(method="inversion").sf(y) - run.tail
        yield y, levels, counts.steps, counts.formula, run.multiplications, counts.measured, error
