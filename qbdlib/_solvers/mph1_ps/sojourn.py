"""Sojourn times on one server with Poisson arrivals and phase-type sizes, by their transform."""

from typing import Any

import numpy as np

from ..._base import Complexes, Floats, kept
from ..._progress import tracked
from ..._results.continuous import ContinuousSojourn
from ..._results.with_atoms import SizedSojourn
from ...numerics.transforms._fourier import before
from ...numerics.transforms._inversion import FourierInverter
from ...numerics.transforms._rational_interpolation import along_line
from ..method import Problem
from .transform import phase_transform
from .uniformization import phase_chain


class TransformSojourn(ContinuousSojourn):
    """A job whose size is not known."""

    def __init__(self, x: Problem) -> None:
        self._problem, self._system = x, phase_transform(x)
        super().__init__(x.question, self._system.fastest_event())

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        return along_line(self._system.averaged, s, accuracy)

    def _moment(self, k: int) -> float:
        return self._system.averaged_moment(k, self._tol)


class UniformizedSojourn(TransformSojourn):
    """Its tail by uniformization, which also gives proved bounds."""

    def _distribution(self, t: Floats, density: bool) -> Floats:
        return phase_chain(self._problem).prepared(t).pdf(t) if density else self._bounds(t)[0]

    def _bounds(self, t: Floats) -> tuple[Floats, Floats]:
        return phase_chain(self._problem).bounds(t)


class CheaperSojourn(UniformizedSojourn):
    """Its tail by uniformization or by inversion, whichever costs less at the times of a call."""

    def _distribution(self, t: Floats, density: bool) -> Floats:
        octaves = len(np.unique(np.frexp(t)[1]))
        if phase_chain(self._problem).cost(t) < self._system.cost(octaves, self._tol):
            return super()._distribution(t, density)
        return TransformSojourn._distribution(self, t, density)


class TransformGivenSize(SizedSojourn):
    """A job of known size."""

    def __init__(self, x: Problem) -> None:
        super().__init__(x.question)
        self._system = phase_transform(x)

    def _moment(self, k: int) -> Any:
        return self._about(k, np.zeros(self._sizes.size))

    def _variance(self) -> Any:
        return self._about(2, np.ravel(self._known_mean()))

    def _about(self, k: int, centres: Floats) -> Floats:
        """Moment k for each size in turn, about its own centre. A job of size 0 takes no time."""
        values = np.zeros(self._sizes.shape)
        for i in tracked(np.flatnonzero(self._sizes), "moments", "sizes"):
            values.flat[i] = self._system.moment(k, self._sizes.flat[i], self._tol, centres[i])
        return values

    def _lst_at(self, size: float, s: Complexes) -> Complexes:
        return self._system.given_size(s, size)

    def _atoms(self, size: float) -> tuple[Floats, Floats]:
        return self._system.atoms(size) if size else (np.zeros(1), np.ones(1))

    def _tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        values, late = np.ones(len(t)), ~before(t, size)
        values[late] = self._inverter(size, tol).sf(t[late])
        return values

    @kept
    def _inverter(self, size: float, tol: float) -> FourierInverter:
        times, masses = self._atoms(size)
        # Lighter atoms stay in the series, which they hardly disturb.
        heavy = times[masses > tol * 1e-6], masses[masses > tol * 1e-6]
        return FourierInverter(lambda s, _: self._lst_at(size, s), tol, True, size, heavy)
