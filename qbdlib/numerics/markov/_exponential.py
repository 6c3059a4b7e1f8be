"""Matrix exponentials that keep slow modes accurate beside fast ones.

Plain scaling and squaring rounds 1 - δ at the first step and then doubles that error at each
squaring, so a mode 1e8 times slower than the fastest keeps only eight digits. The two
generators here yield the exponential at t, 2t, 4t, ... for as long as they are asked.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import Floats
from ..._progress import tracked

# Enough of the Poisson law with a mean of 1 or less.
_TERMS = 24
# The first step has a norm below 2⁻³, at which the terms past the 16th are below 1e-29.
_SPARE_HALVINGS, _SERIES_TERMS = 3, 16


def _halvings(norm: float, t: float) -> int:
    return max(0, math.frexp(norm)[1] + math.frexp(t)[1] + _SPARE_HALVINGS) if norm and t else 0


def _series(matrix: Any) -> Any:
    """exp(matrix) - I by Horner's rule."""
    total = matrix / _SERIES_TERMS
    for k in range(_SERIES_TERMS - 1, 0, -1):
        total = (matrix + matrix @ total) / k
    return total


def expm1_doublings(matrix: Any, t: float) -> Iterator[Any]:
    """exp(matrix t) - I, squared in that form, for one matrix or a stack of them."""
    halvings = _halvings(np.abs(matrix).sum(axis=-1).max(), t)
    excess = _series(matrix * math.ldexp(t, -halvings))
    while True:
        if halvings <= 0:
            yield excess
        excess = 2 * excess + excess @ excess
        halvings -= 1


def transition_doublings(generator: Floats, t: float) -> Iterator[Floats]:
    """exp(generator t), from non-negative terms only and with its rows held to a sum of 1."""
    rate = -generator.diagonal().min()
    halvings = _halvings(rate, t)
    identity = np.eye(len(generator))
    matrix = identity + _series((generator + rate * identity) * math.ldexp(t, -halvings))
    while True:
        matrix /= matrix.sum(axis=1, keepdims=True)
        if halvings <= 0:
            yield matrix
        matrix = matrix @ matrix
        halvings -= 1


def transient_laws(generator: Floats, start: Floats, times: Floats) -> Floats:
    """start exp(generator t), one row for each time. The times share their squarings.

    What is left of a time below the first step is uniformized, and each binary digit above it
    applies one matrix.
    """
    rate = -generator.diagonal().min()
    step = math.ldexp(1.0, -math.frexp(rate)[1])
    means = rate * np.fmod(times, step)[:, None]
    weights = np.cumprod(np.hstack([np.exp(-means), means / np.arange(1, _TERMS)]), axis=1)
    jump, powers = np.eye(len(start)) + generator / rate, [start]
    for _ in range(1, _TERMS):
        powers.append(powers[-1] @ jump)
    laws, matrices = weights @ np.array(powers), transition_doublings(generator, step)
    digits = _halvings(rate, float(times.max())) - _SPARE_HALVINGS
    for _ in tracked(range(digits), "matrix exponential"):
        odd = np.fmod(times, 2 * step) >= step
        laws[odd] = laws[odd] @ next(matrices)
        step *= 2
    return laws


def with_absorbing_state(generator: Floats, exits: Floats) -> Floats:
    """A transient generator, completed by a last state that its `exits` lead to."""
    return np.block([[generator, exits[:, None]], [np.zeros((1, len(exits) + 1))]])
