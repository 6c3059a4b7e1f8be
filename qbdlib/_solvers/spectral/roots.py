"""Roots and null vectors of T(z) = λI + z(Q - λI - M) + z²M for a birth-death generator Q.

T(z) is similar to a symmetric matrix (Núñez Queija 1997, Theorem 4.1), so the signs of its pivots
count the roots below z. A root z in (0, 1) is held as its odds y = z / (1 - z), which keep the
digits of both z and 1 - z. In these terms T(z) / z = Q + diag(λ/y - μ/(1 + y)).
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack, lu_solve

from ..._base import EPS, Floats
from ..._compiled import compiled
from ..._errors import ConvergenceError
from ..._progress import Progress, tracked
from ...numerics.markov._dense import factorize

# Bisection alone would take about 60 passes, and Newton's step is dropped where it is slower.
_MAX_PASSES = 200
# Roots this close, relative to their size, no longer give null vectors that rounding keeps apart.
_CLUSTER = 1e-12
# The null vectors of one compiled call, between which progress is shown and Ctrl-C is seen.
_BLOCK = 64
# Products of subnormal numbers are many times slower than others, and count for nothing here.
_NEGLIGIBLE = 1e-150


@compiled(error_model="numpy")
def _reciprocal(onward: float, excess: float) -> float:
    """1 over a pivot of -T(z)/z, which is held as its `excess` over its own `onward` rate.

    Leaving the onward rate out means that the rates of Q are never subtracted from each other.
    """
    pivot = onward + excess
    return 1 / (pivot if pivot != 0.0 else 1e-30 * onward + 1e-200)


def _sweep(service: Any, up: Any, down: Any, terms: Any) -> Any:
    """At each point, the number of positive pivots and the derivative of log det.

    The drifts there are ``gain - service * loss``. `terms` holds those two and their derivatives.
    """
    gain, loss, gain_slope, loss_slope = terms
    excess, slope = service[0] * loss - gain, service[0] * loss_slope - gain_slope
    positive, total = np.zeros((2, len(gain)))
    _eliminate(np.array([up, down, service[1:]]), terms, excess, slope, positive, total)
    return positive + (excess > 0), total + slope / excess


@compiled(error_model="numpy")
def _eliminate(rates: Any, terms: Any, excess: Any, slope: Any, positive: Any, total: Any) -> None:
    """Carry each point's pivot, its slope and the two sums through all the states."""
    for i in range(rates.shape[1]):
        onward, back, rate = rates[0, i], rates[1, i], rates[2, i]
        for k in range(terms.shape[1]):
            positive[k] += onward + excess[k] >= 0
            inverse = _reciprocal(onward, excess[k])
            change = slope[k] * inverse
            total[k] += change
            slope[k] = back * change * (onward * inverse) + rate * terms[3, k] - terms[2, k]
            excess[k] = back * (excess[k] * inverse) - (terms[0, k] - rate * terms[1, k])


def _roots(count: int, lowest: float, probe: Callable[[Floats], Any]) -> Floats:
    """The first `count` roots above `lowest`, each between two points that nearly touch.

    `probe` gives the number of roots below each point, and the derivative of log det with respect
    to the logarithm of the point. Every count narrows the bracket of every root. Roots that share
    a bracket divide it evenly, and a root that is alone takes Newton's step while that shrinks.
    """
    low, high = np.full(count, lowest), np.full(count, 1e100)
    guess, stride = np.full(count, np.nan), np.full(count, np.inf)
    with Progress("roots", unit="passes") as bar, np.errstate(all="ignore"):
        for _ in range(_MAX_PASSES):
            (active,) = np.nonzero(high - low > 4 * EPS * low)
            if not len(active):
                return (low + high) / 2
            a, b = low[active], high[active]
            first, last = np.searchsorted(a, a), np.searchsorted(a, a, "right")
            share = (np.arange(len(a)) - first + 1) / (last - first + 1)
            newton = (last - first == 1) & (a < guess[active]) & (guess[active] < b)
            points = np.where(newton, guess[active], a + a * np.expm1(share * np.log(b / a)))
            below, slope = probe(points)
            below = np.clip(below, 0, count).astype(int)
            floors, ceilings = np.append(low, np.inf), np.append(0.0, high)
            np.maximum.at(floors, below, points)
            np.minimum.at(ceilings, below, points)
            low = np.maximum.accumulate(floors[:-1])
            high = np.minimum.accumulate(ceilings[:0:-1])[::-1]
            # Going a little past the root closes the bracket from its other side.
            step = np.abs(1 / slope)
            useful = ~newton | (step < stride[active] / 2) | (step + stride[active] < 64 * EPS)
            step_to = np.where(below > active, -1, 1) * (step + 1.5 * EPS)
            guess[active] = np.where(useful, points + points * step_to, np.nan)
            stride[active] = step
            bar.advance()
    raise ConvergenceError("the roots did not converge", way_out="use method='matrix_geometric'")


@compiled(error_model="numpy")
def _fill_null_vectors(vectors: Any, up: Any, down: Any, coupling: Any, work: Any) -> None:
    """Replace each row of drifts by its null vector.

    Eliminate from both ends, and start the vector at the row where they agree best.
    """
    size = vectors.shape[1]
    ahead, behind, falls, rises = work[0], work[1], work[2], work[3]
    for row in range(len(vectors)):
        vector = vectors[row]
        ahead[0], behind[-1] = -vector[0], -vector[-1]
        for i in range(size - 1):
            j = size - 2 - i
            falls[i], rises[j] = _reciprocal(up[i], ahead[i]), _reciprocal(down[j], behind[j + 1])
            ahead[i + 1] = down[i] * ahead[i] * falls[i] - vector[i + 1]
            behind[j] = up[j] * behind[j + 1] * rises[j] - vector[j]
        twist, least = 0, np.inf
        for i in range(size):
            if abs(ahead[i] + behind[i] + vector[i]) < least:
                twist, least = i, abs(ahead[i] + behind[i] + vector[i])
        for i in range(size):
            vector[i] = 0.0
        vector[twist] = squares = 1.0
        for i in range(twist - 1, -1, -1):
            entry = vector[i + 1] * (coupling[i] * falls[i])
            if abs(entry) < _NEGLIGIBLE:
                break
            vector[i], squares = entry, squares + entry * entry
        for i in range(twist, size - 1):
            entry = vector[i] * (coupling[i] * rises[i])
            if abs(entry) < _NEGLIGIBLE:
                break
            vector[i + 1], squares = entry, squares + entry * entry
        scale = squares**-0.5
        for i in range(size):
            vector[i] *= scale


def root_odds(arrival: float, service: Floats, up: Floats, down: Floats) -> Floats:
    """The odds of the roots in (0, 1), in rising order, in O(K²)."""

    def probe(odds: Floats) -> Any:
        gain, loss = arrival / odds, 1 / (1 + odds)
        return _sweep(service, up, down, np.array([gain, loss, -gain, -odds * loss**2]))

    fastest = service.max() + 2 * (up.max(initial=0) + down.max(initial=0))
    return _roots(len(service), arrival / fastest / 2, probe)


def outer_roots(arrival: float, service: Floats, up: Floats, down: Floats) -> Floats:
    """The roots above 1, in rising order. Each service rate of 0 takes one away (Remark 4.1)."""

    def probe(beyond: Floats) -> Any:
        gain = -arrival * beyond / (1 + beyond)
        terms = np.array([gain, -beyond, gain / (1 + beyond), -beyond])
        positive, slope = _sweep(service, up, down, terms)
        return len(service) - 1 - positive, slope

    return 1 + _roots(int(np.count_nonzero(service)) - 1, 1e-100, probe)


def eigenvalues(arrival: float, service: Floats, up: Floats, down: Floats, z: float) -> Floats:
    """The eigenvalues of T(z), in rising order."""
    diagonal = (1 - z) * (arrival - z * service) - z * (np.append(up, 0) + np.append(0, down))
    return eigh_tridiagonal(diagonal, z * np.sqrt(up * down), eigvals_only=True)


def null_vectors(arrival: float, service: Floats, up: Floats, down: Floats, odds: Floats) -> Floats:
    """One row for each root: the unit null vector of the symmetric form of T(z)."""

    def drifts(y: Any) -> Floats:
        return arrival / y - service * (1 / (1 + y))

    size, coupling = len(odds), np.sqrt(up * down)
    vectors = np.empty((size, size))
    for first in tracked(range(0, size, _BLOCK), "null vectors", "blocks"):
        rows = slice(first, first + _BLOCK)
        vectors[rows] = drifts(odds[rows, None])
        _fill_null_vectors(vectors[rows], up, down, coupling, np.empty((4, size)))
    # Roots that agree to rounding would all get one vector. Any orthogonal basis serves for them.
    edges = np.flatnonzero(np.diff(odds, prepend=0, append=np.inf) > _CLUSTER * np.append(odds, 0))
    for first, last in pairwise(edges.tolist()):
        if last - first > 1:
            diagonal = drifts(odds[(first + last) // 2]) - np.append(up, 0) - np.append(0, down)
            cluster = first, last - 1
            _, basis = eigh_tridiagonal(diagonal, coupling, select="i", select_range=cluster)
            vectors[first:last] = basis.T
    return vectors


def fitted_weights(
    vectors: Floats, roots: Floats, target: Floats, growth: Floats
) -> tuple[Floats, Floats]:
    """The mass of each term of the expansion that sums to `target`, and its absolute error.

    `roots` are the square roots of the environment's law, and each term is scaled by its `growth`.
    In these symmetric coordinates the null `vectors` are close to orthogonal. They are overwritten.
    """
    overlaps = vectors @ roots
    factors = vectors.T
    norm = lapack.dlange("1", factors)
    pivots = factorize(factors)
    amounts = lu_solve((factors, pivots), target, check_finite=False)
    noise = 8 * EPS / max(lapack.dgecon(factors, norm)[0], EPS)
    scale = np.abs(amounts).max()
    errors = noise * growth * (np.abs(amounts) + scale * (np.abs(overlaps) + noise))
    return amounts * growth * overlaps, errors
