"""A reading of the solution of E y' = A y, by shift-and-invert Arnoldi.

The Krylov space of B = σ (σE - A)⁻¹ E holds the slow modes after a few dozen steps, however fast
the others are. E may be singular: that only adds modes which are infinitely fast.

With V the orthonormal basis and H = V* B V, the solution is y(t) ≈ V exp(σt (I - H⁻¹)) V* y(0) (van
den Eshof and Hochbruck 2006). The error estimate is the change from one size of space to the next.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.polynomial import Polynomial

from ..._base import Floats, Integers
from ..._progress import Progress

# Each space is about a third larger than the last, so that the change between them shows the error.
_SIZES = (10, 16, 22, 30, 40, 54, 72, 96, 128, 170, 230, 300)
# A limit on memory: 480 MB for a real basis. Any chain may have the few dozen vectors that its slow
# modes need, since with fewer it could only refuse.
_MAX_ENTRIES, _ALWAYS_ALLOWED = 60_000_000, 40
# The times that are read together, times the squared size of the space. It bounds the operations of
# one product, and so the memory.
_CHUNK = 2**24
# The shift σ times the time that it suits best. It is empirical, and decides the size of the space.
_SHIFT = 6
# The earliest time spans at least 2¹⁰ steps of order 7, which leaves an error below rounding.
_SQUARINGS = 10
# A time between two steps is interpolated from this many, which matches the order of a step.
_STENCIL = 8
# A limit on memory: the states of all the spaces that are kept, with their factors.
_KEPT_STATES = 300_000
_Kept = TypeVar("_Kept")

# The (3, 4) Padé approximant of exp(x), less 1, as a sum of weight × x / (x - pole).
_NUMERATOR, _DENOMINATOR = Polynomial([840, 360, 60, 4]), Polynomial([840, -480, 120, -16, 1])
_POLES: Any = _DENOMINATOR.roots()
_WEIGHTS = _NUMERATOR(_POLES) / _DENOMINATOR.deriv()(_POLES) / _POLES


def bands(t: Floats, octaves: int) -> list[tuple[float, Integers]]:
    """Positive times, grouped in fixed bands this many octaves wide, each with its shift σ."""
    index = -(-np.frexp(t)[1] // octaves)
    return [
        (math.ldexp(_SHIFT * 2 ** (octaves / 2), -octaves * int(i)), np.flatnonzero(index == i))
        for i in np.unique(index)
    ]


def fitted_bands(t: Floats, octaves: int) -> list[tuple[float, Integers]]:
    """As `bands`, for times that are all known at once: few bands, each centred on its members."""
    logs = np.log2(t)
    index = (logs.max(initial=-np.inf) - logs) // octaves
    groups = [np.flatnonzero(index == i) for i in np.unique(index)]
    return [(_SHIFT / math.sqrt(t[own].min()) / math.sqrt(t[own].max()), own) for own in groups]


class Recent(Generic[_Kept]):
    """The spaces that were made last. Each holds its factors, so a large chain keeps only a few."""

    def __init__(self, states: int) -> None:
        self._most = max(2, _KEPT_STATES // states)
        self._kept: dict[Hashable, _Kept] = {}

    def get(self, make: Callable[..., _Kept], *key: Hashable) -> _Kept:
        """``make(*key)``, unless that is still kept."""
        if key not in self._kept:
            self._kept = dict([*self._kept.items()][1 - self._most :])
            self._kept[key] = make(*key)
        return self._kept[key]


class ShiftInvert:
    """``readout @ y(t)`` for y(0) = `initial`. `apply` multiplies by B, with relative `noise`.

    A mode that oscillates too fast for the steps in time is damped, so `step` may limit them.
    """

    def __init__(
        self, apply: Any, initial: Any, readout: Any, noise: float, step: float = math.inf
    ) -> None:
        self._apply, self._noise, self._step = apply, noise, step
        norm = np.linalg.norm(initial)
        self._readout = readout * norm
        self._basis = (initial / norm)[None]
        self._hessenberg = np.zeros((1, 0), dtype=initial.dtype)
        self._closed = False

    def read(
        self, times: Floats, enough: Callable[[Any, Any], Any], most: int = _SIZES[-1]
    ) -> tuple[Any, Any]:
        """The readings at `times`, in units of 1 / σ, with estimates of their errors.

        The space grows until ``enough(readings, errors)`` holds for each time, or to `most`
        vectors.
        """
        shape = (len(times), self._readout.shape[0])
        values, errors = np.full(shape, np.inf, self._basis.dtype), np.full(shape, np.inf)
        changes = np.zeros(shape)
        pending = np.arange(len(times))
        most = min(most, max(_ALWAYS_ALLOWED, _MAX_ENTRIES // self._basis.shape[1]))
        for wanted in _SIZES:
            if not len(pending) or wanted > most:
                break
            size = self._grow(wanted)
            exact = self._closed and size == self._hessenberg.shape[1]
            readout = self._readout @ self._basis[:size].T
            with np.errstate(all="ignore"):
                for first in range(0, len(pending), chunk := _CHUNK // size**2):
                    part = pending[first : first + chunk]
                    states = _evolve(self._hessenberg[:size, :size], times[part], self._step)
                    new = states @ readout.T
                    moduli = abs(states) @ abs(readout.T)
                    rounding = self._noise * (1 + times[part, None]) * moduli
                    # The change before counts a little too, in case two sizes agree by chance.
                    change = np.abs(new - values[part])
                    errors[part] = rounding + (0 if exact else change + changes[part] / 100)
                    values[part], changes[part] = new, change
                if exact:
                    break
                pending = pending[~enough(values[pending], errors[pending])]
        return values, errors

    def _grow(self, wanted: int) -> int:
        size = self._hessenberg.shape[1]
        if size < wanted and not self._closed:
            basis = np.empty((wanted + 1, self._basis.shape[1]), self._basis.dtype)
            hessenberg = np.zeros((wanted + 1, wanted), self._basis.dtype)
            basis[: size + 1], hessenberg[: size + 1, :size] = self._basis, self._hessenberg
            closed = False
            with Progress("Krylov space", wanted - size, "vectors") as bar:
                while size < wanted and not closed:
                    basis[size + 1] = self._apply(basis[size])
                    closed = _orthonormalise(basis[: size + 2], hessenberg[: size + 2, size])
                    size += 1
                    bar.advance()
            self._basis, self._hessenberg = basis[: size + 1], hessenberg[: size + 1, :size]
            self._closed = closed
        return min(size, wanted)


def _orthonormalise(basis: Any, column: Any) -> bool:
    """Clear the last row of the others, and note the amounts. True if nothing of it is left."""
    known, vector = basis[:-1], basis[-1]
    before = math.sqrt(np.vdot(vector, vector).real)
    for _ in range(2):
        parts = (known @ vector.conj()).conj()
        vector -= parts @ known
        column[:-1] += parts
    column[-1] = after = math.sqrt(np.vdot(vector, vector).real)
    closed = bool(after <= 1e-15 * before or len(known) == len(vector))
    vector *= 0 if closed else 1 / after
    return closed


def _evolve(hessenberg: Any, times: Floats, longest: float) -> Any:
    """The first column of exp(t (I - H⁻¹)) for each t, without inverting H.

    H is near singular when the system is stiff. The Padé step damps those modes, and is squared
    in the form exp - I, which keeps the slow ones accurate. All times share those squares. The
    powers of that form are forward differences, so Newton's formula supplies a part of a step.
    """
    real, identity = np.isrealobj(hessenberg), np.eye(len(hessenberg))
    longest = max(longest, times.max() * 2.0**-50)  # a float must hold the number of steps
    step = math.ldexp(0.5, math.frexp(min(times.min() * 2.0**-_SQUARINGS, longest))[1])
    counts = (times / step).astype(np.int64) - (_STENCIL // 2 - 1)
    slope = step * (hessenberg - identity)
    poles, weights = (each[_POLES.imag > 0] if real else each for each in (_POLES, _WEIGHTS))
    parts = np.linalg.solve(slope - poles[:, None, None] * hessenberg, slope[None])
    excess = (weights @ parts.reshape(len(poles), -1)).reshape(slope.shape).T
    excess = 2 * excess.real if real else excess
    states = np.zeros((len(times), len(excess)), excess.dtype)
    states[:, 0], square = 1.0, excess
    for odd in counts[:, None] >> np.arange(int(counts.max()).bit_length())[:, None, None] & 1 > 0:
        np.add(states, states @ square, out=states, where=odd)
        square = 2 * square + square @ square
    left, total = (times / step - counts)[:, None], states
    for j in range(_STENCIL - 1, 0, -1):
        total = states + (left - (j - 1)) / j * (total @ excess)
    return total
