"""The integral of a transform over a phase-type job size, for many complex arguments.

The integrand is b(x) g(v(x)). The density b and the vector v both solve linear differential
equations, so a panel of width 2ʲ needs only powers of two matrices, found by squaring, and each
node then costs a dot product. No eigenvectors are used, so repeated rates need no special care.
The panels start narrower than the fastest rate and adapt from there.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.polynomial import legendre

from .._base import Complexes, Floats, Integers
from .._errors import ConvergenceError

# Chebyshev points, rounded to multiples of 2**-_BITS so that squaring reaches each of them.
_BITS = 9
_POINTS = np.rint(2**_BITS * np.sin(np.linspace(0, np.pi / 2, 33)) ** 2).astype(np.int64)
_GAPS = np.diff(_POINTS)
# The Legendre coefficient of degree 0 is the integral; the last three measure its error.
_RULES = np.linalg.inv(legendre.legvander(_POINTS / 2 ** (_BITS - 1) - 1, 32))[[0, -3, -2, -1]]
_MAX_PANELS = 1_000_000


@numba.njit(cache=True)
def _excess(matrix: Any) -> Any:
    """exp(matrix) - I, for a matrix of norm 2**-_BITS or less."""
    total = matrix / 6
    for k in range(5, 0, -1):
        total = (matrix + matrix @ total) / k
    return total


@numba.njit(cache=True, fastmath={"contract", "reassoc"}, inline="always")
def _apply(row: Any, excess: Any, spare: Any) -> None:
    """Replace `row` by row (I + excess)."""
    spare[:] = 0
    for i in range(len(row)):
        for j in range(len(row)):
            spare[j] += row[i] * excess[i, j]
    for j in range(len(row)):
        row[j] += spare[j]


@numba.njit(cache=True, fastmath={"contract", "reassoc"})
def _prepare(ladder: Any, level: int, readouts: Any, rows: Any, gaps: Any) -> None:
    """Extend the ladder to panels of this level, and carry each readout to every node."""
    for j in range(level + _BITS if level else 1, level + _BITS + 1):
        np.dot(ladder[j - 1], ladder[j - 1], ladder[j])
        for a in range(ladder.shape[1]):
            for b in range(ladder.shape[1]):
                ladder[j, a, b] += 2 * ladder[j - 1, a, b]
    spare = np.empty_like(readouts[0])
    for r in range(len(readouts)):
        row = readouts[r].copy()
        for node in range(len(gaps) + 1):
            for a in range(len(row)):
                rows[level, r, node, a] = row[a]
            for bit in range(_BITS if node < len(gaps) else 0):
                if gaps[node] >> bit & 1:
                    _apply(row, ladder[level + bit], spare)


@numba.njit(cache=True, fastmath={"contract", "reassoc"}, inline="always")
def _dot(first: Any, second: Any) -> complex:
    total = 0j
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@numba.njit(cache=True, fastmath={"contract", "reassoc"}, inline="always")
def _step(state: Any, excess: Any, spare: Any) -> None:
    """Replace `state` by (I + excess) state."""
    for i in range(len(state)):
        spare[i] = _dot(excess[i], state)
    for i in range(len(state)):
        state[i] += spare[i]


@numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})
def _integrate(
    matrices: Any,
    readouts: Any,
    powers: Any,
    size_matrix: Any,
    initial: Any,
    exits: Any,
    ones: Any,
    levels: int,
    thresholds: Any,
    gaps: Any,
    rules: Any,
) -> Any:
    """All rates are in units of the narrowest panel. A failed integral comes back as NaN."""
    nodes, phases, order = len(gaps) + 1, len(initial), matrices.shape[1]
    size_ladder = np.empty((levels + _BITS, phases, phases), dtype=np.complex128)
    size_rows = np.empty((levels, 1, nodes, phases), dtype=np.complex128)
    ladder = np.empty((levels + _BITS, order, order), dtype=np.complex128)
    rows = np.empty((levels, len(readouts), nodes, order), dtype=np.complex128)
    spare, sums = np.empty(order, dtype=np.complex128), np.empty(4, dtype=np.complex128)
    results = np.full(len(matrices), np.nan + 0j)
    size_ladder[0] = _excess(size_matrix / 2**_BITS)
    size_ready = 0
    for i in range(len(matrices)):
        ladder[0] = _excess(matrices[i] / 2**_BITS)
        state, mass = np.zeros(order, dtype=np.complex128), initial.copy()
        state[0] = 1
        total, level, ready, patience = 0j, 0, 0, 0
        for _ in range(_MAX_PANELS):
            if level == ready:
                _prepare(ladder, level, readouts, rows, gaps)
                ready += 1
            if level == size_ready:
                _prepare(size_ladder, level, exits, size_rows, gaps)
                size_ready += 1
            sums[:] = 0
            for node in range(nodes):
                divisor = _dot(rows[level, 0, node], state)
                inverse = divisor.conjugate() * (1 / (divisor.real**2 + divisor.imag**2))
                value = _dot(size_rows[level, 0, node], mass).real * inverse
                if powers[0] > 1:
                    value *= inverse ** (powers[0] - 1)
                for r in range(1, len(powers)):
                    value *= (1 - _dot(rows[level, r, node], state) * inverse) ** powers[r]
                for k in range(4):
                    sums[k] += rules[k, node] * value
            width = 2.0**level
            if not (abs(sums[1]) + abs(sums[2]) + abs(sums[3])) * width <= thresholds[i]:
                if level == 0:
                    break
                level, patience = level - 1, 4
                continue
            total += sums[0] * width
            _step(state, ladder[level + _BITS], spare)
            _step(mass, size_ladder[level + _BITS], spare)
            if _dot(mass, ones).real <= thresholds[i] / 16 * abs(state[0]):
                results[i] = total
                break
            patience -= 1
            if patience <= 0 and level + 1 < levels:
                level += 1
    return results


def integrate_over_size(
    matrices: Complexes,
    readouts: Floats,
    powers: Integers,
    size: tuple[Floats, Floats, Floats, Floats],
    span: tuple[float, float],
    accuracy: Floats,
) -> Complexes:
    """For each matrix B, the mean over the size x of (r₀v)^-p₀ Π (1 - rⱼv / r₀v)^pⱼ.

    Here v = exp(Bx) e₀, the rⱼ are the `readouts` and the pⱼ their `powers`. That quantity must be
    at most 1 / |v₀| in modulus. `size` is the initial law, the generator, the
    exit rates and the vector of ones of a phase-type law, in any basis. `span` holds a length over
    which the integrand barely changes, and one past which the density is negligible.
    """
    initial, generator, exits, ones = size
    unit = math.ldexp(1.0, math.frexp(span[0])[1] - 1)
    results = _integrate(
        matrices * unit,
        readouts.astype(complex),
        powers,
        np.ascontiguousarray(generator.T * unit, dtype=complex),
        initial.astype(complex),
        (exits[None] * unit).astype(complex),
        ones.astype(complex),
        max(2, math.frexp(span[1])[1] - math.frexp(unit)[1]),
        accuracy / 4,
        _GAPS,
        _RULES,
    )
    if not np.isfinite(results).all():
        raise ConvergenceError(
            "the integral over the job size did not converge; use a wider tol or a lower load"
        )
    return results
