"""Eigenvalues that stay accurate where they are repeated."""

from typing import Any

import numpy as np
from scipy.linalg import eig
from scipy.sparse import csgraph

from ..._base import Floats

# The first-order radius of a defective eigenvalue is infinite, so none counts as more than this
# part of the norm. That is how far rounding splits one of multiplicity 8.
_WIDEST = 1e-2


def eigenvalues(matrix: Floats, noise: float) -> Any:
    """The eigenvalues of a matrix whose entries have the relative error `noise`.

    Rounding splits a defective eigenvalue of multiplicity k by the k-th root of that error, but
    leaves the mean of the pieces accurate. So those that the error cannot tell apart are merged.
    """
    values, left, right = eig(matrix, left=True)
    scale = np.abs(matrix).sum(axis=1).max()
    overlaps = np.maximum(np.abs((left.conj() * right).sum(axis=0)), 1e-300)
    radii = scale * np.minimum(4 * len(matrix) * noise / overlaps, _WIDEST)
    together = np.abs(values[:, None] - values) <= np.minimum.outer(radii, radii)
    count, labels = csgraph.connected_components(together)
    means = np.array([values[labels == label].mean() for label in range(count)])[labels]
    real = np.abs(means.imag) <= noise * scale
    return means.real if real.all() else np.where(real, means.real, means)
