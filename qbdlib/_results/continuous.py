"""A sojourn time with a density, whose distribution follows from its transform."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Complexes, Floats, unwrap
from ..numerics.transforms._inversion import FourierInverter
from .quantiles import check_resolved, time_at
from .question import Question, require
from .sojourn import Searched


def probabilities(values: Floats, tol: float) -> Floats:
    """Move errors within the tolerance back into [0, 1]; anything larger is a fault."""
    kept = np.clip(values, 0.0, 1.0)
    require(np.abs(values - kept), tol, "a tail probability")
    return kept


def on_axis(
    t: ArrayLike, function: Callable[[Floats], Floats], before: float, zero: bool = False
) -> Any:
    """`function` at finite times above 0, or from `zero` on; `before` earlier; 0 at infinity."""
    times = check.points("t", t)
    values = np.where(times < math.inf, before, 0.0)
    if (inside := (times >= 0 if zero else times > 0) & (times < math.inf)).any():
        values[inside] = function(times[inside])
    return unwrap(values)


class ContinuousSojourn(Searched):
    """A sojourn time with a density. By default its distribution comes from `_transform`.

    `fastest` is the largest rate of any event that can change the density near time 0.
    """

    def __init__(self, question: Question, fastest: float) -> None:
        super().__init__(question)
        # Nothing that a float can show happens sooner, so this time stands for 0.
        self._instant = 1e-17 / fastest
        self._inverter = FourierInverter(self._transform, question.tol)

    def sf(self, t: ArrayLike) -> Any:
        tails = self._on_axis(t, partial(self._distribution, density=False), before=1.0)
        return unwrap(probabilities(tails, self._tol))

    def pdf(self, t: ArrayLike) -> Any:
        return self._on_axis(t, lambda x: np.maximum(self._distribution(x, True), 0.0), before=0.0)

    def sf_bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        lower = self._on_axis(t, lambda times: self._bounds(times)[0], before=1.0)
        return lower, self._on_axis(t, lambda times: self._bounds(times)[1], before=1.0)

    def atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _bounds(self, t: Floats) -> Any:
        return super().sf_bounds(t)

    def _on_axis(self, t: ArrayLike, function: Callable[[Floats], Floats], before: float) -> Any:
        return on_axis(t, lambda x: function(np.maximum(x, self._instant)), before, not before)

    def _quantile(self, p: float) -> float:
        if p in (0, 1):
            return math.inf if p else 0.0
        check_resolved(p, self._tol)
        return time_at(self.sf, 1 - p, self._known_mean())

    def _lst(self, s: Complexes) -> Complexes:
        if not s.size:
            return s
        return self._transform(s.ravel(), self._tol / 100).reshape(s.shape)

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        raise NotImplementedError

    def _distribution(self, t: Floats, density: bool) -> Floats:
        """The tail or the density, at positive and finite times."""
        return self._inverter.pdf(t) if density else self._inverter.sf(t)
