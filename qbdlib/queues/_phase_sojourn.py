"""Sojourn times on one server with Poisson arrivals and phase-type sizes."""

from typing import Any

import numpy as np

from .. import _checks as check
from .._base import Complexes, Floats
from ..laws import PhaseType
from ._phase_chain import PhaseChain
from ._phase_transform import PhaseTransform
from ._question import Question, require
from ._sojourn import ContinuousSojourn, Sojourn


class TransformSojourn(ContinuousSojourn):
    """A job whose size has the law `own`, by its transform."""

    def __init__(
        self, question: Question, subject: str, transform: PhaseTransform, own: PhaseType
    ) -> None:
        super().__init__(question, subject, transform.fastest(own))
        self._system, self._own = transform, own

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        return self._system.averaged(s, self._own, accuracy)

    def _moment(self, k: int) -> float:
        if k == 1 and self._question.present is None:
            return self._system.stationary_mean(self._own.mean(), self._tol)
        return self._system.averaged_moment(k, self._own, self._tol)


class TwoMethodSojourn(TransformSojourn):
    """The same, with uniformization of `chain` as a second method."""

    def __init__(
        self,
        question: Question,
        subject: str,
        transform: PhaseTransform,
        own: PhaseType,
        chain: PhaseChain,
    ) -> None:
        super().__init__(question, subject, transform, own)
        self._chain = chain

    def _bounds(self, t: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._chain.prepared(t).bounds(t)
        require(upper - lower, self._tol, "the tail by uniformization")
        return lower, upper

    def _uniformize(self, t: Floats) -> bool:
        if self._question.method != "auto":
            return self._question.method == "uniformization"
        octaves = len(np.unique(np.frexp(t)[1]))
        return self._chain.cost(t) < self._system.cost(octaves, self._own, self._tol)

    def _sf(self, t: Floats) -> Floats:
        return self._bounds(t)[0] if self._uniformize(t) else super()._sf(t)

    def _pdf(self, t: Floats) -> Floats:
        return self._chain.prepared(t).pdf(t) if self._uniformize(t) else super()._pdf(t)


class TransformGivenSize(Sojourn):
    """A job of known size."""

    def __init__(self, question: Question, subject: str, transform: PhaseTransform) -> None:
        super().__init__(question, f"{subject}, given the size")
        self._system, self._sizes = transform, np.asarray(question.size)

    def _moment(self, k: int) -> Any:
        if k == 1 and self._question.present is None:
            return self._system.stationary_mean(self._sizes, self._tol)
        values = [self._system.moment(k, x, self._tol) if x else 0.0 for x in self._sizes.flat]
        return np.reshape(values, self._sizes.shape)

    def _variance(self) -> Any:
        pairs = zip(self._sizes.flat, np.ravel(self.mean()), strict=True)
        values = [self._system.moment(2, x, self._tol, mean) if x else 0.0 for x, mean in pairs]
        return np.reshape(values, self._sizes.shape)

    def _lst(self, s: Complexes) -> Complexes:
        pairs = check.paired("s", s, self._sizes)
        return np.reshape([self._system.given_size(z, x) for z, x in pairs], pairs.shape)
