"""The Markov chain on the numbers of jobs in the two phases of a phase-type size.

It is written out from the rates alone, so that a chapter can test a product form or insensitivity
on it. The library's solvers may rest on those very results.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._base import Floats, Integers
from ..laws import PhaseType


def states(cap: int) -> Integers:
    """Every pair (n₁, n₂) of up to `cap` jobs, by their sum and then by n₂."""
    total, second = np.tril_indices(cap + 1)
    return np.column_stack([total - second, second])


def generator(arrival_rate: float, law: PhaseType, counts: Integers, speeds: Floats) -> Any:
    """The sparse generator on the `states` in `counts`, where each job is served at these `speeds`.

    An arrival that finds the cap reached is lost. Every move is made of two steps: a job is taken
    out of a phase, and a job is put into one. ``add[j]`` is the matrix of the second step, and its
    transpose that of the first.
    """
    total, one = counts.sum(axis=1), sparse.eye_array(len(counts), format="csr")
    (room,) = np.nonzero(total < total[-1])
    # The next level starts total + 1 states on, and a job more in the second phase adds one more.
    add = [one[room].T @ one[room + total[room] + 1 + j] for j in (0, 1)]
    jumps = arrival_rate * (law.initial[0] * add[0] + law.initial[1] * add[1])
    for j, other in (0, 1), (1, 0):
        ending = sparse.diags_array(speeds * counts[:, j]) @ add[j].T
        jumps += ending @ (law.exit_rates[j] * one + law.generator[j, other] * add[other])
    return jumps - sparse.diags_array(jumps.sum(axis=1))
