"""The sparse matrices of chains."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._base import Floats, Integers


def row_indices(matrix: Any) -> Integers:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def assembled(values: Floats, rows: Integers, columns: Integers, size: int) -> Any:
    """The square CSR matrix with these entries. Repeats are added up, and zeros are left out.

    Each of SciPy's sums and products checks and converts its operands. For a chain of a few hundred
    states that takes longer than solving the chain, so this builds the matrix in one step.
    """
    order = np.argsort(rows, kind="stable")
    ends = np.append(0, np.cumsum(np.bincount(rows, minlength=size)))
    index = np.int32 if max(size, len(rows)) < 2**31 else np.int64
    entries = values[order], columns[order].astype(index), ends.astype(index)
    matrix = sparse.csr_array(entries, shape=(size, size))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def without_diagonal(jumps: Any) -> Any:
    """The jumps that change the state."""
    return sparse.csr_array(jumps - sparse.diags_array(jumps.diagonal()))


def selected(entries: Any, kept: Any, size: int | None = None) -> Any:
    """The `kept` entries of a COO matrix, as a CSR matrix of the same or a larger `size`."""
    places = entries.row[kept], entries.col[kept]
    return sparse.csr_array((entries.data[kept], places), (size or entries.shape[0],) * 2)
