"""A hidden Markov chain that sets the rate of counts in windows, by expectation and maximization.

A window is divided into 4 or 32 steps, or left whole. In each step the state emits a Poisson count
and then moves. The record is a string of symbols, each with a matrix: one for every count, and one
for 2, 4, 8, ... empty windows in a row, so that a long silence costs next to nothing.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._base import Floats, Integers
from ..._compiled import compiled

# Floors that keep every path possible, and every product of two within the range of a float.
_TINY = 1e-140
# Added to each count of moves, so that a move which one step has ruled out can come back.
_RARE = 1e-12
# Dividing a window costs the square of the largest count. These allow one halving each.
_HALVING_COUNTS = (128, 128, 64, 64, 64)


class Record(NamedTuple):
    """Symbol i is a window with ``counts[i]`` events, and ``len(counts) + j`` is 2^(j+1) empty."""

    symbols: Integers
    counts: Integers
    doublings: int
    halvings: int


class Chain(NamedTuple):
    """The mean count of each state in a step, and the mean number of steps from i to j.

    `closing` is the one step that would lead from the record's end back to its start.
    """

    means: Floats
    flows: Floats
    score: float = -np.inf
    closing: Any = 0.0


def record(windows: Integers) -> Record:
    """The record of events that fell in these windows, which are in rising order."""
    busy, counts = np.unique(windows, return_counts=True)
    halvings = sum(int(counts.max()) <= most for most in _HALVING_COUNTS)
    values = np.arange(counts.max() + 1) if halvings else np.union1d(0, counts)
    silences = np.diff(busy, append=busy[-1] + 1) - 1
    bits = int(silences.max()).bit_length()
    # Each busy window is followed by one symbol for each binary digit of the silence after it.
    places, symbols = [np.arange(len(busy))], [np.searchsorted(values, counts)]
    for bit in range(bits):
        places.append(np.flatnonzero(silences >> bit & 1))
        symbols.append(np.full(len(places[-1]), len(values) + bit - 1 if bit else 0))
    order = np.argsort(np.concatenate(places), kind="stable")
    return Record(np.concatenate(symbols)[order], values, max(bits - 1, 0), halvings)


def step(data: Record, chain: Chain) -> Chain:
    """One step of Baum and Welch.

    The mean number of uses of a matrix entry is that entry times the score's derivative.
    """
    counts, means = data.counts, np.maximum(chain.means, _TINY)[:, None]
    logs = counts * np.log(means) - means - gammaln(counts + 1)
    # A factor for each count would not survive the products of polynomials.
    scales = np.zeros(len(counts)) if data.halvings else logs.max(axis=0)
    moves = chain.flows / chain.flows.sum(axis=1, keepdims=True)
    parts = [moves[:, :, None] * np.exp(np.maximum(logs - scales, -250))[:, None]]
    for _ in range(data.halvings):
        parts.append(np.maximum(_product(parts[-1], parts[-1]), _TINY))
    matrices = np.empty((len(counts) + data.doublings, len(means), len(means)))
    matrices[: len(counts)] = parts[-1].transpose(2, 0, 1)
    scales = np.append(scales, np.zeros(data.doublings))
    runs = [0, *range(len(counts), len(matrices))]
    squarings = []
    for half, whole in pairwise(runs):
        square = matrices[half] @ matrices[half]
        matrices[whole] = np.maximum(square / square.max(), _TINY)
        scales[whole] = 2 * scales[half] + np.log(square.max())
        squarings.append((half, whole, square.max()))

    score, slopes, first, last = _sweep(data.symbols, matrices, scales)

    for half, whole, factor in reversed(squarings):
        back = matrices[half].T
        slopes[half] += (slopes[whole] @ back + back @ slopes[whole]) / factor
    # With the counts reversed, the derivative of a product is a product too.
    slope = np.ascontiguousarray(slopes[: len(counts)][::-1].transpose(1, 2, 0))
    for part in reversed(parts[:-1]):
        back = np.ascontiguousarray(part.transpose(1, 0, 2))
        slope = _product(slope, back) + _product(back, slope)
    uses = slope[:, :, ::-1] * parts[0]
    flows = uses.sum(axis=2) + _RARE
    return Chain(uses.sum(axis=1) @ counts / flows.sum(axis=1), flows, score, np.outer(last, first))


@compiled()
def _product(left: Any, right: Any) -> Any:
    """The product of two matrices of polynomials, whose powers run along the last axis."""
    size, _, terms = left.shape
    result = np.zeros_like(left)
    for i, k, j in np.ndindex(size, size, size):
        factors = right[k, j]
        for a in range(terms):
            weight, target = left[i, k, a], result[i, j, a:]
            for b in range(terms - a):
                target[b] += weight * factors[b]
    return result


@compiled(error_model="numpy")
def _sweep(symbols: Any, matrices: Any, scales: Any) -> Any:
    """The log-likelihood, its derivative by each matrix, and the laws of the two end states."""
    size = matrices.shape[1]
    ahead, totals = np.zeros((len(symbols) + 1, size)), np.empty(len(symbols))
    ahead[0] = 1 / size
    score = 0.0
    for t, symbol in enumerate(symbols):
        total = 0.0
        for j in range(size):
            value = 0.0
            for i in range(size):
                value += ahead[t, i] * matrices[symbol, i, j]
            ahead[t + 1, j] = value
            total += value
        for j in range(size):
            ahead[t + 1, j] /= total
        totals[t] = total
        score += np.log(total) + scales[symbol]
    slopes, behind, later = np.zeros_like(matrices), np.ones(size), np.empty(size)
    for t in range(len(symbols) - 1, -1, -1):
        symbol = symbols[t]
        for j in range(size):
            later[j] = behind[j] / totals[t]
        for i in range(size):
            value, weight = 0.0, ahead[t, i]
            for j in range(size):
                slopes[symbol, i, j] += weight * later[j]
                value += matrices[symbol, i, j] * later[j]
            behind[i] = value
    return score, slopes, behind / size, ahead[-1].copy()
