"""A reading of the solution of E y' = A y, by shift-and-invert Arnoldi.

The Krylov space of B = σ (σE - A)⁻¹ E holds the slow modes after a few dozen steps, however fast
the others are. E may be singular: that only adds modes which are infinitely fast.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from .._base import Floats, Integers

_SIZES = (10, 16, 22, 30, 40, 54, 72, 96, 128, 170, 230, 300)
_MAX_ENTRIES = 60_000_000
_SQUARINGS = 10

# The (3, 4) Padé approximant of exp(x), less 1, as a sum of weight × x / (x - pole).
_NUMERATOR, _DENOMINATOR = Polynomial([840, 360, 60, 4]), Polynomial([840, -480, 120, -16, 1])
_POLES: Any = _DENOMINATOR.roots()
_WEIGHTS = _NUMERATOR(_POLES) / _DENOMINATOR.deriv()(_POLES) / _POLES


def bands(t: Floats, octaves: int) -> list[tuple[float, Integers]]:
    """Positive times, grouped in fixed bands this many octaves wide, each with its shift σ."""
    index = -(-np.frexp(t)[1] // octaves)
    return [
        (math.ldexp(6 * 2 ** (octaves / 2), -octaves * int(i)), np.flatnonzero(index == i))
        for i in np.unique(index)
    ]


class ShiftInvert:
    """``readout @ y(t)`` for y(0) = `initial`. `apply` multiplies by B, with relative `noise`."""

    def __init__(
        self, apply: Callable[[Any], Any], initial: Any, readout: Any, noise: float
    ) -> None:
        self._apply, self._noise = apply, noise
        norm = np.linalg.norm(initial)
        self._readout = readout * norm
        self._basis = (initial / norm)[None]
        self._hessenberg = np.zeros((1, 0), dtype=initial.dtype)
        self._closed = False

    def read(self, times: Floats, enough: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
        """The readings at `times`, in units of 1 / σ, with estimates of their errors.

        The space grows until ``enough(readings, errors)`` holds for each time, or to its limit.
        """
        shape = (len(times), self._readout.shape[0])
        values, errors = np.full(shape, np.inf, self._basis.dtype), np.full(shape, np.inf)
        changes = np.zeros(shape)
        pending = np.arange(len(times))
        for wanted in _SIZES:
            if not len(pending) or (wanted > 40 and wanted * self._basis.shape[1] > _MAX_ENTRIES):
                break
            size = self._grow(wanted)
            exact = self._closed and size == self._hessenberg.shape[1]
            readout = self._readout @ self._basis[:size].T
            with np.errstate(all="ignore"):
                for part in np.array_split(pending, 1 + len(pending) * size**2 // 2**20):
                    states = _evolve(self._hessenberg[:size, :size], times[part])
                    new = states @ readout.T
                    rounding = (
                        self._noise * (1 + times[part, None]) * (abs(states) @ abs(readout.T))
                    )
                    # The change before counts a little too, in case two sizes agree by chance.
                    change = np.abs(new - values[part])
                    errors[part] = rounding + (0 if exact else change + changes[part] / 100)
                    values[part], changes[part] = new, change
                pending = (
                    pending[:0] if exact else pending[~enough(values[pending], errors[pending])]
                )
        return values, errors

    def _grow(self, wanted: int) -> int:
        size = self._hessenberg.shape[1]
        if size < wanted and not self._closed:
            basis = np.pad(self._basis, ((0, wanted - size), (0, 0)))
            hessenberg = np.pad(self._hessenberg, (0, wanted - size))
            closed = False
            while size < wanted and not closed:
                vector = self._apply(basis[size])
                before = np.linalg.norm(vector)
                for _ in range(2):
                    parts = (basis[: size + 1] @ vector.conj()).conj()
                    vector = vector - parts @ basis[: size + 1]
                    hessenberg[: size + 1, size] += parts
                hessenberg[size + 1, size] = after = np.linalg.norm(vector)
                size += 1
                closed = bool(after <= 1e-15 * before or size == len(vector))
                basis[size] = 0 if closed else vector / after
            self._basis, self._hessenberg = basis[: size + 1], hessenberg[: size + 1, :size]
            self._closed = closed
        return min(size, wanted)


def _evolve(hessenberg: Any, times: Floats) -> Any:
    """The first column of exp(t (I - H⁻¹)) for each t, without inverting H.

    H is near singular when the system is stiff. The Padé step damps those modes, and is squared
    in the form exp - I, which keeps the slow ones accurate.
    """
    real = np.isrealobj(hessenberg)
    steps = (times / 2**_SQUARINGS)[:, None, None] * (hessenberg - np.eye(len(hessenberg)))
    excess: Any = sum(
        weight * np.linalg.solve(steps - pole * hessenberg, steps)
        for pole, weight in zip(_POLES, _WEIGHTS, strict=True)
        if pole.imag > 0 or not real
    )
    excess = 2 * excess.real if real else excess
    for _ in range(_SQUARINGS):
        excess = 2 * excess + excess @ excess
    return excess[:, :, 0] + np.eye(len(hessenberg))[0]
