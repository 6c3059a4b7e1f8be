"""The tail and the density of a law from its Laplace transform, by the series of `_fourier`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base import Complexes, Floats, grouped
from ..._errors import ConvergenceError
from ..._progress import tracked
from ._fourier import before, contour, fourier_sum, taper

# The period of the Fourier series, in units of the largest time that it serves. A longer period
# magnifies errors in the transform less, and needs more terms.
_PERIOD = 4
# The first length is enough for a smooth law at the default tolerance. The last limits the time.
_FIRST_TERMS, _MAX_TERMS = 128, 8192
# By the time that more would be needed, hundreds of periods on, a ripple has died away.
_MAX_RIPPLE_TERMS = 2048
# At this tolerance the transform must be right to 2e-15, which is about all that a float gives.
FINEST_TOL = 1e-11


class FourierInverter:
    """The tail and density of a law on (0, ∞), from its transform on vertical lines.

    One set of transform values serves all times within a factor of two. The values are kept, and a
    result does not depend on which other times were asked for. The error estimate is the difference
    between two tapers of different length, and the number of terms grows until it is small.

    `transform(s, accuracy)` must be right to within `accuracy` at each of the points s. If the law
    is `kinked` the series converges slowly, and the shorter taper must be only half as long.
    If it has a `ripple` of a known period, the series starts long enough to see that. Any `atoms`,
    as times and masses, are moved to time 0, where they do the series no harm, and then put back.
    """

    def __init__(
        self,
        transform: Callable[[Complexes, float], Complexes],
        tol: float,
        kinked: bool = False,
        ripple: float = math.inf,
        atoms: tuple[Floats, Floats] | None = None,
    ) -> None:
        self._times, self._masses = atoms or (np.empty(0), np.empty(0))
        self._transform, self._kinked, self._ripple = transform, kinked, ripple
        # A smooth law converges so fast that six digits cost no more terms than three.
        self._tol = tol if kinked else min(tol, 1e-6)
        # Later periods alias onto the first with weight exp(-damping).
        self._damping = math.log(20 / self._tol)
        # Aliasing gets a twentieth of the tolerance, and the transform's magnified error a quarter.
        self._accuracy = self._tol / 4 * math.exp(-self._damping / _PERIOD)
        self._values: dict[int, Complexes] = {}

    def sf(self, t: Floats) -> Floats:
        """P{W > t} at positive, finite times."""
        values = self._invert(t, density=False)
        for i in tracked(range(len(t)), "atoms", "times") if len(self._times) else ():
            values[i] += self._masses @ before(t[i], self._times)
        return values

    def pdf(self, t: Floats) -> Floats:
        """The density at positive, finite times, to within about tol / t."""
        return self._invert(t, density=True)

    def _invert(self, t: Floats, density: bool) -> Floats:
        if self._tol < FINEST_TOL:
            cause = f"tol={self._tol:g} is finer than transform inversion can reach"
            raise ConvergenceError(cause, way_out=f"use {FINEST_TOL:g} or more")
        fractions, octaves = np.frexp(t)
        series = partial(self._octave, density=density)
        result = grouped(series, octaves, fractions / _PERIOD, "inversion", "octaves")
        return np.ldexp(result / _PERIOD, -octaves) if density else result

    def _octave(self, octave: int, x: Floats, density: bool) -> Floats:
        """The series at the fractions x of its period."""
        result = np.empty_like(x)
        pending = np.arange(len(x))
        ripples = math.ldexp(_PERIOD / self._ripple, min(octave, 500))
        # Three terms for each ripple in the period put it where the taper is still near 1.
        terms = max(_FIRST_TERMS, math.ceil(min(3 * ripples, _MAX_RIPPLE_TERMS)))
        while terms <= _MAX_TERMS * (4 if self._kinked else 1):
            z = contour(self._damping, terms)
            values = self._known(octave, z) if density else (1 - self._known(octave, z)) / z
            fewer = terms // 2 if self._kinked else terms * 7 // 8
            tapered = values * [taper(terms, terms), taper(terms, fewer)]
            long, short = fourier_sum(tapered, self._damping, x[pending])
            result[pending] = long.real
            errors = np.abs(long - short) * (x[pending] if density else 1.0)
            pending = pending[~(errors <= self._tol / (3 if self._kinked else 8))]
            if not len(pending):
                return result
            terms = terms * 3 // 2
        t = math.ldexp(x[pending[0]] * _PERIOD, octave)
        cause = f"transform inversion did not reach tol={self._tol:g} at t={t:.6g}"
        raise ConvergenceError(cause, way_out="use a wider tol")

    def _known(self, octave: int, z: Complexes) -> Complexes:
        values = self._values.get(octave, np.empty(0, dtype=complex))
        if len(values) < len(z):
            s = z[len(values) :] * math.ldexp(1 / _PERIOD, -octave)
            points = tracked(s, "atoms", "points") if len(self._times) else ()
            moved = [self._masses @ np.expm1(-each * self._times) for each in points]
            values = np.append(values, self._transform(s, self._accuracy) - (moved or 0))
            self._values[octave] = values
        return values[: len(z)]
