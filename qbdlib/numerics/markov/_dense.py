"""A dense factorization that returns to Python often enough to show progress and see Ctrl-C."""

import numpy as np
from scipy.linalg import blas, lapack

from ..._base import Floats, Integers
from ..._progress import tracked

# Wide enough for BLAS to run at full speed, and narrow enough to return to Python within seconds.
_PANEL = 1024


def factorize(matrix: Floats) -> Integers:
    """Overwrite a matrix in Fortran order with its LU factors, and return the pivots of `getrf`."""
    size = len(matrix)
    pivots = np.empty(size, dtype=np.int32)
    starts = range(0, size, _PANEL)
    for first in tracked(starts, "factorization", "panels"):
        own = slice(first, min(first + _PANEL, size))
        matrix[first:, own], swaps, _ = lapack.dgetrf(matrix[first:, own], overwrite_a=True)
        pivots[own] = first + swaps
        for other in starts:
            columns = matrix[:, other : other + _PANEL]
            if other != first:
                lapack.dlaswp(columns, pivots, first, own.stop - 1, overwrite_a=True)
            if other > first:
                columns[own] = blas.dtrsm(1.0, matrix[own, own], columns[own], lower=1, diag=1)
                columns[own.stop :] -= (columns[own].T @ matrix[own.stop :, own].T).T
    return pivots.astype(np.int64)
