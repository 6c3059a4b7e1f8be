"""Sojourn times on one server with Poisson arrivals and phase-type sizes, by their transform."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import Complexes, Floats
from ..._progress import tracked
from ..._results.continuous import ContinuousSojourn
from ..._results.question import Question
from ..._results.with_atoms import SizedSojourn
from ...laws import PhaseType
from ...numerics.transforms._fourier import before
from ...numerics.transforms._inversion import FourierInverter
from ...numerics.transforms._rational_interpolation import along_line
from .transform import PhaseTransform
from .uniformization import PhaseChain


class TransformSojourn(ContinuousSojourn):
    """A job whose size has the law `own`."""

    def __init__(self, question: Question, transform: PhaseTransform, own: PhaseType) -> None:
        super().__init__(question, transform.fastest_event(own))
        self._system, self._own = transform, own

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        return along_line(lambda z, error: self._system.averaged(z, self._own, error), s, accuracy)

    def _moment(self, k: int) -> float:
        return self._system.averaged_moment(k, self._own, self._tol)


class CheaperSojourn(TransformSojourn):
    """Its tail by uniformization or by inversion, whichever costs less at the times of a call."""

    def __init__(self, question: Question, transform: PhaseTransform, chain: PhaseChain) -> None:
        super().__init__(question, transform, chain.own)
        self._chain = chain

    def _uniformize(self, t: Floats) -> bool:
        """Whether uniformization serves these times."""
        octaves = len(np.unique(np.frexp(t)[1]))
        return self._chain.cost(t) < self._system.cost(octaves, self._own, self._tol)

    def _sf(self, t: Floats) -> Floats:
        return self._chain.bounds(t)[0] if self._uniformize(t) else super()._sf(t)

    def _pdf(self, t: Floats) -> Floats:
        return self._chain.prepared(t).pdf(t) if self._uniformize(t) else super()._pdf(t)


class UniformizedSojourn(CheaperSojourn):
    """Its tail by uniformization at any time, which also gives proved bounds."""

    def _uniformize(self, t: Floats) -> bool:
        return True

    def _bounds(self, t: Floats) -> tuple[Floats, Floats]:
        return self._chain.bounds(t)


class TransformGivenSize(SizedSojourn):
    """A job of known size."""

    def __init__(self, question: Question, transform: PhaseTransform) -> None:
        super().__init__(question)
        self._system = transform
        self._inverters: dict[tuple[float, float], FourierInverter] = {}

    def _moment(self, k: int) -> Any:
        values = [self._system.moment(k, x, self._tol) if x else 0.0 for x in self._each_size()]
        return np.reshape(values, self._sizes.shape)

    def _variance(self) -> Any:
        pairs = zip(self._each_size(), np.ravel(self._known_mean()), strict=True)
        values = [self._system.moment(2, x, self._tol, mean) if x else 0.0 for x, mean in pairs]
        return np.reshape(values, self._sizes.shape)

    def _lst_at(self, size: float, s: Complexes) -> Complexes:
        return self._system.given_size(s, size)

    def _each_size(self) -> Iterator[float]:
        return tracked(self._sizes.ravel(), "moments", "sizes")

    def _atoms(self, size: float) -> tuple[Floats, Floats]:
        return self._system.atoms(size) if size else (np.zeros(1), np.ones(1))

    def _tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        times, masses = self._atoms(size)
        # Lighter atoms stay in the series, which they hardly disturb.
        heavy = times[masses > tol * 1e-6], masses[masses > tol * 1e-6]
        new = FourierInverter(lambda s, _: self._system.given_size(s, size), tol, True, size, heavy)
        values, late = np.ones(len(t)), ~before(t, size)
        values[late] = self._inverters.setdefault((size, tol), new).sf(t[late])
        return values
