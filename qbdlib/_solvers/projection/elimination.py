"""Block elimination from the highest level down, for a generator that has negative rates.

Segment k has the block Dₖ, and leads up by Uₖ and down by Lₖ. With the segments above it censored,

    Bₖ = Dₖ - Uₖ Pₖ₊₁,     Pₖ = Bₖ⁻¹ Lₖ,

where Pₖ is the law of the first passage to the segment below.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..._base import Floats


class Step(NamedTuple):
    """The Kronecker product of a move of the environment and a map of the polynomials."""

    environment: Floats
    polynomials: Floats

    def __matmul__(self, columns: Any) -> Any:
        states, size = self.environment.shape[1], self.polynomials.shape[1]
        if columns.ndim == 1:
            parts = columns[: states * size].reshape(states, size)
            # Each solve comes here once a level, and on small blocks `dot` is quicker than `@`.
            return self.environment.dot(parts).dot(self.polynomials.T).ravel()
        parts = self.polynomials @ columns[: states * size].reshape(states, size, -1)
        return (self.environment @ parts.reshape(states, -1)).reshape(-1, columns.shape[1])

    def dense(self) -> Floats:
        """The product itself."""
        blocks = self.environment[:, None, :, None] * self.polynomials[:, None, :]
        return blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)

    def carry(self, row: Floats) -> Floats:
        """The end of `row` times the product."""
        states, size = len(self.environment), len(self.polynomials)
        parts = row[-states * size :].reshape(states, size)
        return (self.environment.T @ parts @ self.polynomials).ravel()


class Segment(NamedTuple):
    """Minus the generator within a segment, whose first level leads `down` and whose last `up`.

    Its rows are by level, then by environment, and then by the `size` polynomials.
    """

    block: Any
    size: int
    up: Step | None
    down: Step | None


def _censored(block: Any, up: Step | None, passage: Any) -> None:
    """Add the returns from the segments above, which `passage` leads down to this one."""
    if up is not None:
        block[-passage.shape[1] :, -passage.shape[1] :] -= up @ passage


def _factored(block: Any) -> Callable[..., Any]:
    """``solve(right, trans)``, with the block if `trans` is 1 and its transpose if 0."""
    factor, substitute = get_lapack_funcs(("getrf", "getrs"), (block,))
    # The transpose is in Fortran's order, so it is factored in place.
    return partial(substitute, *factor(block.T, overwrite_a=True)[:2], overwrite_b=True)


class Factors(NamedTuple):
    """One segment: the solver with B, which has `length` rows, and U and P."""

    solve: Callable[..., Any]
    length: int
    up: Step | None
    passage: Any


def eliminated(segments: Iterable[Segment]) -> Iterator[Factors]:
    """The factors of a block tridiagonal system, whose `segments` come from the highest down."""
    passage = None
    for block, _, up, down in segments:
        _censored(block, up, passage)
        solve, passage = _factored(block), None
        if down is not None:
            first = down.dense()
            falls = np.zeros((len(block), first.shape[1]), block.dtype, order="F")
            falls[: len(first)] = first
            passage = solve(falls, trans=1)[0]
        yield Factors(solve, len(block), up, passage)


def solve_column(factors: Iterable[Factors], right: Any) -> Any:
    """The inverse times a column. It keeps only the passages, so the factors need not be stored."""
    pieces: list[Any] = []
    end, passages = len(right), []
    for solve, length, up, passage in factors:
        piece, end = right[end - length : end].copy(), end - length
        if up is not None:
            above = up @ pieces[-1]
            piece[-len(above) :] += above
        pieces.append(solve(piece, trans=1)[0])
        passages.append(passage)
    for k in range(len(pieces) - 2, -1, -1):
        pieces[k] += passages[k] @ pieces[k + 1][-passages[k].shape[1] :]
    return np.concatenate(pieces[::-1])


def solve_row(factors: Sequence[Factors], row: Any) -> Any:
    """A row times the inverse: the adjoint solution."""
    row, end = row.copy(), len(row)
    for _, length, _, passage in factors[:-1]:
        end -= length
        row[end - passage.shape[1] : end] += row[end : end + length] @ passage
    end = 0
    for solve, length, up, _ in factors[::-1]:
        row[end : end + length], end = solve(row[end : end + length])[0], end + length
        if up is not None:
            rising = up.carry(row[:end])
            row[end : end + len(rising)] += rising
    return row


def weighted_residual(segments: Iterable[Segment], rows: Any, columns: Any) -> float:
    """The terms of ``trace(rows @ system @ columns)`` by segment, summed with no cancellation."""
    total, end = 0.0, len(columns)
    for block, _, up, down in segments:
        first = end - len(block)
        product = block @ columns[first:end]
        if up is not None:
            above = up @ columns[end:]
            product[-len(above) :] -= above
        if down is not None:
            falls = down.dense()
            product[: len(falls)] -= falls @ columns[first - falls.shape[1] : first]
        total, end = total + abs(np.sum(rows[:, first:end].T * product)), first
    return total


def stationary(segments: Iterable[Segment]) -> tuple[list[Floats], Floats]:
    """The law on each segment from the lowest up, as a shape and the logarithm of its scale.

    The scales are kept apart, since they can span more than the range of a float.
    """
    passage, stays, ups = None, [], []
    for block, size, up, down in segments:
        _censored(block, up, passage)
        ups.append(up)
        # Rounding in the row sums would grow at each level where the queue drifts upwards.
        rows, sums = np.arange(len(block)), block[:, ::size].sum(axis=1)
        if down is not None:
            falls = down.dense()
            sums[: len(falls)] -= falls[:, :: down.polynomials.shape[1]].sum(axis=1)
        block[rows, rows - rows % size] -= sums
        if down is not None:
            # A segment is entered only at its first level, so only those rows of the inverse count.
            stays.append(_factored(block)(np.eye(len(block), len(falls), order="F"))[0].T)
            passage = stays[-1][:, : len(falls)] @ falls
    block[:, 0] = 1.0
    shapes, logs = [np.linalg.solve(block.T, np.eye(1, len(block))[0])], [0.0]
    for up, stay in zip(filter(None, ups[::-1]), stays[::-1], strict=True):
        row = up.carry(shapes[-1]) @ stay
        scale = np.abs(row).max()
        shapes.append(row / (scale or 1.0))
        logs.append(logs[-1] + (np.log(scale) if scale else -np.inf))
    return shapes, np.array(logs) - np.max(logs)
