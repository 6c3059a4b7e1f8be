"""The sparse matrices of chains, and the lists of entries that they are assembled from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import Floats, Integers

# The values, rows and columns of some entries of a matrix.
Entries = tuple[Floats, Integers, Integers]


def runs(lengths: Integers) -> tuple[Integers, Integers]:
    """For runs of these lengths, laid end to end: the run of each item, and its place in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def row_indices(matrix: Any) -> Integers:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def entries_of(matrix: Any, first: int = 0) -> Entries:
    """Those of a sparse matrix, as the block of a larger one from row and column `first` on."""
    matrix = matrix.tocsr()
    return matrix.data, first + row_indices(matrix), first + matrix.indices


def on_diagonal(values: Floats) -> Entries:
    """Those of a diagonal matrix. In a chain they are the moves that stay where they are."""
    rows = np.flatnonzero(values)
    return values[rows], rows, rows


def positive_entries(matrix: Floats) -> Entries:
    """Those of a dense matrix that are above 0. In a generator they are the jumps."""
    rows, columns = np.nonzero(matrix > 0)
    return matrix[rows, columns], rows, columns


def kronecker(left: Entries, right: Entries, size: int) -> Entries:
    """The Kronecker product of two square matrices, of which the `right` one has this `size`."""
    rows, columns = (np.add.outer(size * left[k], right[k]).ravel() for k in (1, 2))
    return np.outer(left[0], right[0]).ravel(), rows, columns


def joined(parts: Iterable[Entries]) -> Entries:
    """The entries of all the parts together."""
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return values, rows, columns


def assembled(parts: Iterable[Entries], size: int, diagonal: bool = True) -> Any:
    """The square CSR matrix with these entries. Repeats are added up, and zeros are left out.

    Each of SciPy's sums and products checks and converts its operands. For a chain of a few hundred
    states that takes longer than solving the chain, so this builds the matrix in one step. With no
    `diagonal` it holds only the jumps that change the state.
    """
    values, rows, columns = joined(parts)
    kept = (values != 0) & (diagonal | (rows != columns))
    places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return sparse.csr_array((values[kept], places), shape=(size, size))


def without_diagonal(jumps: Any) -> Any:
    """The jumps that change the state."""
    return sparse.csr_array(jumps - sparse.diags_array(jumps.diagonal()))
