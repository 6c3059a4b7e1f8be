"""Functions of a count that may run into the billions, held by their values at a few points.

Low counts are all kept. Above them come panels, ever wider, on each of which a function is a
polynomial. The nodes are those of the Gauss-Lobatto rule for sums over the panel's integers,
so its two ends are among them. A step up or down is projected on these polynomials by Galerkin's
method, and becomes a matrix whose rows sum to 1 but which has negative entries. The
construction is ours.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import Floats
from ._sparse import Entries


def first_width(points: int) -> int:
    """The least power of 2 in which this many nodes are well apart."""
    return 1 << (points**2 // 4 - 1).bit_length()


class Grid:
    """The counts below `singles`, and then panels of these `widths`, with `points` nodes each.

    `rise` and `fall` take a function f to f(n + 1) and f(n - 1). At the last count a rise stays
    where it is, and at 0 the row of `fall` is empty.
    """

    def __init__(self, singles: int, widths: Sequence[int] = (), points: int = 0) -> None:
        self.singles, self.widths = singles, widths
        spans = np.array(widths, dtype=float)
        self._inner, masses = _lobatto(spans, points) if len(spans) else np.empty((2, 0, 0))
        starts = singles + np.cumsum(spans) - spans
        self.nodes: Floats = np.append(np.arange(singles), starts[:, None] + self._inner)
        # The number of counts that each node stands for.
        self.masses: Floats = np.append(np.ones(singles), masses)
        self._steps = _step_up(self._inner, masses) if len(spans) else np.empty((0, 0, 0))
        # The nodes that are the next count after the node before them.
        self._borders = np.append(np.arange(1, singles), singles + points * np.arange(len(spans)))

    @cached_property
    def rise(self) -> Entries:
        """The entries of the step up."""
        return self._shift(self._steps, self._borders - 1, self._borders, 1.0)

    @cached_property
    def fall(self) -> Entries:
        """Those of the step down."""
        return self._shift(self._steps[:, ::-1, ::-1], self._borders, self._borders - 1, 0.0)

    def _shift(self, blocks: Floats, sources: Any, targets: Any, corner: float) -> Entries:
        """The `blocks` within panels, and steps between nodes. The row of 0 sums to `corner`."""
        size, (panels, points, _) = len(self.nodes), blocks.shape
        nodes, across = np.arange(size), 1 / self.masses[sources]
        inner = nodes[self.singles :].reshape(panels, points)
        diagonal = np.where(nodes < self.singles, 1.0, 0.0)
        diagonal[0] = corner
        diagonal[sources] -= across
        blocks = blocks + diagonal[inner][:, :, None] * np.eye(points)
        stays = np.flatnonzero(diagonal[: self.singles])
        rows = np.concatenate([inner.repeat(points), sources, stays])
        columns = np.concatenate([inner.repeat(points, axis=0).ravel(), targets, stays])
        return np.concatenate([blocks.ravel(), across, diagonal[stays]]), rows, columns

    def gathered(self, rows: Floats, powers: Iterator[Floats]) -> Floats:
        """The weight of each panel's nodes under a matrix-geometric law, one row for each node.

        Each panel must be twice as wide as the last. `rows` is the law at as many counts before
        the first panel as it is wide. `powers` yields the rate matrix to the power of each width.
        """
        inner, weights = self._inner, []
        # Moved back by one width, a panel covers the one before it and all that came earlier.
        covered = np.hstack([inner, inner + np.array(self.widths)[:, None]])[:-1]
        bases = [_lagrange(inner[0], self.nodes[: len(rows)]), *_lagrange(inner[1:], covered)]
        for basis, power in zip(bases, powers, strict=False):
            rows = basis.T @ rows
            weights.append(rows @ power)
            rows = np.concatenate([rows, weights[-1]])
        return np.vstack([rows[:0], *weights])


def _lobatto(widths: Floats, points: int) -> tuple[Floats, Floats]:
    """A row for each width: nodes from 0 to width - 1, and weights for degree 2 points - 3."""
    k, width = np.arange(1, points), widths[:, None]
    half = (width - 1) / 2
    # The recurrence of the discrete Chebyshev polynomials, changed at its end (Golub 1973).
    squares = k**2 * (width**2 - k**2) / (4 * (4 * k**2 - 1)) / half**2
    ratio: Any = 1.0
    for square in squares.T[:-1]:
        ratio = 1 - square / ratio
    squares[:, -1] = ratio
    jacobi = np.zeros((len(widths), points, points))
    jacobi[:, k, k - 1] = np.sqrt(squares)
    nodes, vectors = np.linalg.eigh(jacobi)
    nodes[:, [0, -1]] = -1.0, 1.0
    weights = vectors[:, 0] ** 2
    return half * (1 + (nodes - nodes[:, ::-1]) / 2), width * (weights + weights[:, ::-1]) / 2


def _barycentric(nodes: Floats) -> Floats:
    gaps = (nodes[..., None] - nodes[..., None, :]) / nodes[..., -1:, None]
    return 1 / (gaps + np.eye(nodes.shape[-1])).prod(axis=-1)


def _lagrange(nodes: Floats, x: Floats) -> Floats:
    """``[..., i, j]``: the polynomial that is 1 at node j and 0 at the others, at x[..., i]."""
    gaps = x[..., None] - nodes[..., None, :]
    terms = _barycentric(nodes)[..., None, :] / np.where(gaps == 0, 1e-100, gaps)
    return terms / terms.sum(axis=-1, keepdims=True)


def _step_up(nodes: Floats, masses: Floats) -> Floats:
    """A step up within each panel. The step from its last count is left out."""
    scales, identity = _barycentric(nodes), np.eye(nodes.shape[1])
    gaps = nodes[:, :, None] - nodes[:, None] + identity
    derivative = scales[:, None] / scales[:, :, None] / gaps - identity
    derivative -= identity * derivative.sum(axis=2, keepdims=True)
    # Taylor's series for f(n + 1) - f(n) ends, and does not cancel however wide the panel is.
    change = np.zeros_like(derivative)
    for k in range(len(identity) - 1, 0, -1):
        change = derivative @ (identity + change) / k
    change[:, -1] *= 1 - 1 / masses[:, -1:]
    return identity + change
