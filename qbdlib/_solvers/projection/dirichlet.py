"""Points and weights that stand for a Dirichlet law on the simplex."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..._base import Floats

# A sample draws each node with its mass to the power 1 - tilt. The points' weights undo that, and
# multiply over the axes, so the axes share a total. Both values are empirical: they decide how soon
# the degrees converge, and not whether an answer is accepted.
_MOST_TILT, _TOTAL_TILT = 0.7, 3


def beta_rule(a: float, b: float, count: int) -> tuple[Floats, Floats]:
    """The Gauss-Jacobi rule of the law Beta(a, b), from its continued fraction.

    Nothing here is subtracted, so a parameter may be as small as the share of a very short phase.
    """
    k = np.arange(1, count)
    total = a + b + 2 * (k - 1)
    odd = np.append(a / (a + b), (a + k) * (a + b + (k - 1)) / ((total + 1) * (total + 2)))
    even = k * (b + (k - 1)) / (total * (total + 1))
    nodes, vectors = eigh_tridiagonal(odd + np.append(0.0, even), np.sqrt(odd[:-1] * even))
    return nodes, vectors[0] ** 2


def dirichlet_rule(alpha: Floats, count: int, most: int) -> tuple[Floats, Floats]:
    """A product of Gauss rules with `count` nodes, one for each piece broken off a unit stick.

    If that has over `most` points, a fixed Latin sample of them is taken, which favours the rare
    nodes. The rule is then not exact, and need not be: any weight defines a projection.
    """
    axes = len(alpha) - 1
    size = min(count**axes, most)
    places, rng = np.arange(size), np.random.default_rng(0)
    points, weights, left = np.empty((size, axes + 1)), np.ones(size), np.ones(size)
    for i in range(axes):
        nodes, masses = beta_rule(alpha[i], alpha[i + 1 :].sum(), count)
        if size == count**axes:
            chosen = places // count**i % count
        else:
            odds = np.cumsum(masses ** (1 - min(_MOST_TILT, _TOTAL_TILT / axes)))
            chosen = rng.permutation(np.searchsorted(odds / odds[-1], (places + 0.5) / size))
            masses = masses * size / np.maximum(np.bincount(chosen, minlength=count), 1)
        points[:, i] = left * nodes[chosen]
        left, weights = left * (1 - nodes[chosen]), weights * masses[chosen]
    points[:, -1] = left
    return points, weights / weights.sum()
