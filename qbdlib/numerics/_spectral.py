"""Roots and null vectors of T(z) = λI + z(Q - λI - M) + z²M for a birth-death generator Q.

T(z) is similar to a symmetric matrix (Núñez Queija 1997, Theorem 4.1), so the signs of its pivots
count the roots below z. A root z in (0, 1) is held as its odds y = z / (1 - z), which keep the
digits of both z and 1 - z. In these terms T(z) / z = Q + diag(λ/y - μ/(1 + y)).
"""

from typing import Any

import numba
import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._base import Floats

_BISECTIONS = 66
_CLUSTER = 1e-12


@numba.njit(cache=True, error_model="numpy")
def _excess(drift: float, back: float, excess: float, onward: float) -> float:
    """The next pivot of -T(z)/z less its own onward rate, from the same for the pivot before.

    Leaving the onward rate out means that the rates of Q are never subtracted from each other.
    """
    pivot = onward + excess
    if pivot == 0.0:
        pivot = 1e-30 * onward
    return back * (excess / pivot) - drift


@numba.njit(cache=True, error_model="numpy")
def _bisect(arrival: float, service: Any, up: Any, down: Any, lowest: float, outer: bool) -> Any:
    size = len(service)
    low, high = np.full(size, lowest), np.full(size, 1e100)
    for _ in range(_BISECTIONS):
        odds = np.sqrt(low * high)
        gain, loss = arrival / odds, 1 / (1 + odds)
        if outer:  # `odds` then stands for z - 1
            gain, loss = -arrival * odds * loss, -odds
        excess = service[0] * loss - gain
        below = np.zeros(size)
        for i in range(size - 1):
            for k in range(size):
                below[k] += up[i] + excess[k] >= 0
                drift = gain[k] - service[i + 1] * loss[k]
                excess[k] = _excess(drift, down[i], excess[k], up[i])
        for k in range(size):
            negative = below[k] + (excess[k] > 0)
            if negative < size - 1 - k if outer else negative > k:
                high[k] = odds[k]
            else:
                low[k] = odds[k]
    return (low + high) / 2


@numba.njit(cache=True, error_model="numpy")
def _null_vector(drifts: Any, up: Any, down: Any) -> Any:
    """Eliminate from both ends, and start the vector at the row where they agree best."""
    size = len(drifts)
    ahead, behind = np.empty(size), np.empty(size)
    ahead[0], behind[-1] = -drifts[0], -drifts[-1]
    for i in range(size - 1):
        ahead[i + 1] = _excess(drifts[i + 1], down[i], ahead[i], up[i])
        j = size - 2 - i
        behind[j] = _excess(drifts[j], up[j], behind[j + 1], down[j])
    twist = np.argmin(np.abs(ahead + behind + drifts))
    vector = np.ones(size)
    for i in range(twist - 1, -1, -1):
        pivot = up[i] + ahead[i]
        vector[i] = vector[i + 1] * np.sqrt(up[i] * down[i]) / (pivot or 1e-30 * up[i])
    for i in range(twist, size - 1):
        pivot = down[i] + behind[i + 1]
        vector[i + 1] = vector[i] * np.sqrt(up[i] * down[i]) / (pivot or 1e-30 * down[i])
    return vector / np.sqrt(np.sum(vector**2))


def root_odds(arrival: float, service: Floats, up: Floats, down: Floats) -> Floats:
    """The odds of the roots in (0, 1), in rising order, by bisection in O(N²)."""
    fastest = service.max() + 2 * (up.max(initial=0) + down.max(initial=0))
    return _bisect(arrival, service, up, down, arrival / fastest / 2, False)


def outer_roots(arrival: float, service: Floats, up: Floats, down: Floats) -> Floats:
    """The roots above 1, in rising order. Each service rate of 0 takes one away (Remark 4.1)."""
    return 1 + _bisect(arrival, service, up, down, 1e-100, True)[: np.count_nonzero(service) - 1]


def eigenvalues(arrival: float, service: Floats, up: Floats, down: Floats, z: float) -> Floats:
    """The eigenvalues of T(z), in rising order."""
    diagonal = (1 - z) * (arrival - z * service) - z * (np.append(up, 0) + np.append(0, down))
    return eigh_tridiagonal(diagonal, z * np.sqrt(up * down), eigvals_only=True)


def null_vectors(arrival: float, service: Floats, up: Floats, down: Floats, odds: Floats) -> Floats:
    """One row for each root: the unit null vector of the symmetric form of T(z)."""
    drifts = arrival / odds[:, None] - service / (1 + odds[:, None])
    vectors = np.array([_null_vector(row, up, down) for row in drifts])
    # Roots that agree to rounding would all get one vector. Any orthogonal basis serves for them.
    size = len(odds)
    breaks = np.flatnonzero(np.diff(odds) > _CLUSTER * odds[1:]) + 1
    for cluster in np.split(np.arange(size), breaks):
        if len(cluster) > 1:
            diagonal = drifts[cluster[len(cluster) // 2]] - np.append(up, 0) - np.append(0, down)
            _, basis = eigh_tridiagonal(
                diagonal, np.sqrt(up * down), select="i", select_range=cluster[[0, -1]]
            )
            vectors[cluster] = basis.T
    return vectors
