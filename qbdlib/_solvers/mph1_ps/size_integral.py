"""The integral of a transform over a phase-type job size, for many complex arguments.

The integrand is b(x) g(v(x)). The density b and the vector v both solve linear differential
equations, so a panel of width 2ʲ needs only powers of two matrices, found by squaring, and each
node then costs a dot product. No eigenvectors are used, so repeated rates need no special care.
The panels start at the scale of the fastest rate and adapt from there.

This quadrature is ours.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ... import _checks as check
from ..._base import Complexes, Floats, Integers
from ..._compiled import compiled
from ..._errors import ConvergenceError
from ..._progress import Progress
from ...laws import PhaseType
from ...laws._phase_type import graded_form, longest_mean

# Chebyshev points, rounded to multiples of 2**-_BITS so that squaring reaches each of them.
_BITS = 9
_POINTS = np.rint(2**_BITS * np.sin(np.linspace(0, np.pi / 2, 33)) ** 2).astype(np.int64)
# The last three Legendre coefficients measure the error; that of degree 0 is the integral.
_RULES = np.linalg.inv(legendre.legvander(_POINTS / 2 ** (_BITS - 1) - 1, 32))[[-3, -2, -1, 0]]
# A limit on time, for an integrand that oscillates for very long.
_MAX_PANELS = 1_000_000
# The nodes resolve a few times the fastest rate with ease, so narrower panels are a fallback.
_FIRST_LEVEL = 4
# In complex multiplications: the work after which the kernel returns to Python, where Ctrl-C can
# stop it, and the most that the panels of one integral may take.
_SLICE, _MAX_PANEL_WORK = 100_000_000, 2_000_000_000
# A limit on memory: 1.3 GB of complex numbers.
MAX_ENTRIES = 80_000_000
# From this many multiplications on, a product of matrices is worth a call to BLAS.
_LARGE = 200
# Kernels that allocate nothing need no reference counts, which are slow to compile and to keep.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy", "_nrt": False}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def _addition_chain() -> Integers:
    """Steps (to, from, j) by 2ʲ that reach each point from 0. Stops on the way come last."""
    stops, steps = _POINTS.tolist(), []
    reached = [0]
    for point in stops[1:]:
        here = min(reached, key=lambda start: (point - start).bit_count())
        while here < point:
            bit = (point - here).bit_length() - 1
            reached.append(here + 2**bit)
            if reached[-1] < point:
                stops.append(reached[-1])
            steps.append((stops.index(reached[-1]), stops.index(here), bit))
            here = reached[-1]
    return np.array(steps)


_CHAIN = _addition_chain()


@compiled(**{**_INNER, "_nrt": True})
def _by_blas(out: Any, first: Any, second: Any) -> None:
    np.dot(first, second, out)


@compiled(**_INNER)
def _product(out: Any, scale: float, weight: float, first: Any, second: Any) -> None:
    """out = scale × first + weight × first × second, where `out` is neither of them."""
    rows, order = first.shape
    large = rows * order * order >= _LARGE
    if large:
        _by_blas(out, first, second)
    for i in range(rows):
        for j in range(order):
            total, own = out[i, j] if large else 0j, first[i, j]
            for k in range(0 if large else order):
                total += first[i, k] * second[k, j]
            out[i, j] = complex(
                scale * own.real + weight * total.real, scale * own.imag + weight * total.imag
            )


@compiled(**_INNER)
def _prepare(matrix: Any, ladder: Any, rungs: int, level: int, rows: Any) -> None:
    """Extend a ladder that has so many `rungs`, and carry ``rows[0]`` to the nodes of a panel.

    Rung j is exp(matrix × 2 ** (j - _BITS)) - I.
    """
    # Horner's rule, on the first two rungs in turn.
    for k in range(0 if rungs else 6, 0, -1):
        h = 1 / (k << _BITS)
        _product(ladder[(k + 1) & 1], h, h * (k < 6), matrix, ladder[k & 1])
    for j in range(rungs if rungs else 1, level + _BITS + 1):
        below = ladder[j - 1]
        _product(ladder[j], 2.0, 1.0, below, below)
    for i in range(len(_CHAIN)):
        _product(rows[_CHAIN[i, 0]], 1.0, 1.0, rows[_CHAIN[i, 1]], ladder[level + _CHAIN[i, 2]])


@compiled(**_INNER)
def _panel(rows: Any, size_rows: Any, state: Any, mass: Any, powers: Any, values: Any) -> Any:
    """The integrand's mean over one panel, and its error. `values` is room for each node."""
    for r in range(len(powers)):
        for node in range(len(values)):
            read = 0j
            for j in range(len(state)):
                read += rows[node, r, j] * state[j]
            if r:
                factor, value = 1 - read * values[node, 0], values[node, 1]
            else:
                density, scale = 0.0, 1 / (read.real * read.real + read.imag * read.imag)
                for j in range(len(mass)):
                    density += size_rows[node, 0, j].real * mass[j].real
                factor = values[node, 0] = complex(scale * read.real, -scale * read.imag)
                value = density + 0j
            power = powers[r]
            while power > 1:
                if power & 1:
                    value *= factor
                factor, power = factor * factor, power >> 1
            values[node, 1] = value * factor
    error = real = imag = 0.0
    for rule in range(len(_RULES)):
        error += math.sqrt(real * real + imag * imag)
        real = imag = 0.0
        for node in range(len(values)):
            real += _RULES[rule, node] * values[node, 1].real
            imag += _RULES[rule, node] * values[node, 1].imag
    return complex(real, imag), error


@compiled(**_INNER)
def _step(state: Any, rung: Any, spare: Any) -> None:
    """Replace `state` by (I + rung) state."""
    for i in range(len(state)):
        total = 0j
        for j in range(len(state)):
            total += rung[i, j] * state[j]
        spare[i] = total
    for i in range(len(state)):
        state[i] += spare[i]


@compiled(no_cfunc_wrapper=True, **_OPTIONS)
def _integrate(
    matrices: Any, firsts: Any, thresholds: Any, results: Any, system: Any, size: Any, room: Any
) -> int:
    """Fill in one slice of `results`. All rates are in units of the narrowest panel.

    Returns how many it did, or 0 if one failed. ``owners[level]`` says for which matrix, counted
    from the end, the rows of that level were prepared; it is 0 if they never were.
    """
    powers, ladder, rows, state = system
    size_matrix, initial, ones, size_ladder, size_rows, mass = size
    values, spare, owners = room
    levels, nodes, count, order = rows.shape
    panel_work = order * order + len(mass) * len(mass) + nodes * (count * order + len(mass) + 8)
    work, size_rungs = 0, np.int64(0)
    for i in range(len(matrices)):
        if work > _SLICE:
            return i
        for j in range(order):
            state[j] = j == 0
        for j in range(len(mass)):
            mass[j] = initial[j]
        level, total, rungs, patience, panels = firsts[i], 0j, np.int64(0), 0, 0
        while True:
            work, panels = work + panel_work, panels + 1
            if panels > _MAX_PANELS or panels * panel_work > _MAX_PANEL_WORK:
                return 0
            if not owners[level]:
                _prepare(size_matrix, size_ladder, size_rungs, level, size_rows[level])
                size_rungs = size_rungs if size_rungs > level + _BITS else level + _BITS + 1
            if owners[level] != len(matrices) - i:
                _prepare(matrices[i], ladder, rungs, level, rows[level])
                work += order * order * (nodes * count + order * (1 if rungs else 2 * _BITS))
                rungs = rungs if rungs > level + _BITS else level + _BITS + 1
                owners[level] = len(matrices) - i
            mean, error = _panel(rows[level], size_rows[level], state, mass, powers, values)
            width = math.ldexp(1.0, level)
            if not error * width <= thresholds[i]:
                if level == 0:
                    return 0
                level, patience = level - 1, 4  # panels at this width, before a wider is tried
                continue
            total += mean * width
            _step(state, ladder[level + _BITS], spare)
            _step(mass, size_ladder[level + _BITS], spare)
            left = 0.0
            for j in range(len(mass)):
                left += mass[j].real * ones[j]
            if left <= thresholds[i] / 16 * math.hypot(state[0].real, state[0].imag):
                break
            patience -= 1
            if patience <= 0 and level + 1 < levels:
                level += 1
        results[i] = total
    return len(matrices)


def _room(levels: int, readouts: Floats) -> list[Complexes]:
    """A ladder, the readouts at the nodes of each level, and a state, all to be filled in."""
    order = readouts.shape[1]
    shapes = (levels + _BITS, order, order), (levels, len(_CHAIN) + 1, *readouts.shape), (order,)
    way_out = "give present as one number, or use a law with fewer phases"
    entries = sum(map(math.prod, shapes))
    check.at_most("the number of entries in the panels", entries, MAX_ENTRIES, way_out)
    arrays = [np.zeros(shape, dtype=complex) for shape in shapes]
    arrays[1][:, 0] = readouts
    return arrays


def longest_size(law: PhaseType) -> float:
    """A size that a job all but never reaches, even weighted by a high power."""
    return 256 * longest_mean(law)


def integrate_over_size(
    equations: tuple[Complexes, Floats, Integers], law: PhaseType, short: Floats, accuracy: Floats
) -> Complexes:
    """For each matrix B, the mean over the size x of (r₀v)^-p₀ Π (1 - rⱼv / r₀v)^pⱼ.

    The `equations` are the matrices B, the readouts rⱼ and their powers pⱼ, and v = exp(Bx) e₀.
    That quantity must be at most 1 / |v₀| in modulus. The size has this `law`. For each matrix,
    `short` is a length over which the integrand barely changes.
    """
    matrices, readouts, powers = equations
    generator, basis, inverse, ones = graded_form(law)
    exponents = np.frexp(short)[1].astype(np.int64)
    # Near the rounding of the rules, only a panel with little mass passes, so allow narrower ones.
    least = int(exponents.min()) - (4 if accuracy.max() < 1e-13 else 0)
    unit, levels = math.ldexp(0.5, least), max(2, math.frexp(longest_size(law))[1] - least)
    firsts = np.minimum(exponents + (_FIRST_LEVEL - least), levels - 1)
    system = powers, *_room(levels, readouts)
    size_matrix = np.ascontiguousarray(generator.T * unit, dtype=complex)
    initial, exits = (law.initial @ inverse).astype(complex), basis @ law.exit_rates * unit
    size = size_matrix, initial, ones.astype(float), *_room(levels, exits[None])
    values = np.empty((len(_POINTS), 2), dtype=complex)
    spare = np.empty(len(ones) + readouts.shape[1], dtype=complex)
    matrices, thresholds = matrices * unit, accuracy / 4
    results = np.empty(len(matrices), dtype=complex)
    with Progress("transform", len(results), "points") as bar:
        while bar.done < len(results):
            rest = (array[bar.done :] for array in (matrices, firsts, thresholds, results))
            done = _integrate(*rest, system, size, (values, spare, np.zeros(levels, np.int64)))
            if not done:
                cause = "the integral over the job size did not converge"
                raise ConvergenceError(cause, way_out="use a wider tol or a lower load")
            bar.advance(done)
    return results
