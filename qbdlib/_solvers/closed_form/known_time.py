"""Times whose law is at hand: the size of a job that nothing delays, and the queue GI/M/1.

Either is V = S / c for a known law S and a speed c, so P{V > t} = P{S > c t} and
E[Vᵏ] = E[Sᵏ] / cᵏ. For GI/M/1, S is exponential and c = μ (1 - σ), as `gim1.methods` explains.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._base import EPS, Complexes, Floats
from ..._results.derived import Thinned
from ..._results.question import Question
from ..._results.sojourn import Sojourn
from ...laws import Exponential, PhaseType
from ...laws._for_solvers import atoms_of
from ...laws._zero_inflated import without_zeros


class KnownTime(Sojourn):
    """A value from `law`."""

    def __init__(self, question: Question, law: Any) -> None:
        super().__init__(question)
        self._law = law

    def sf(self, t: ArrayLike) -> Any:
        # A time that is an atom up to rounding lies on it, and not before it.
        with np.errstate(over="ignore"):
            return self._law.sf(check.points("t", t) * (1 + 4 * EPS))

    def pdf(self, t: ArrayLike) -> Any:
        if atoms_of(self._law):
            raise self._unsupported("a density, where there are atoms,")
        positive: Any
        share, positive = without_zeros(self._law)
        return share * positive.pdf(t)

    def ppf(self, p: ArrayLike) -> Any:
        return self._law.ppf(p)

    def atoms(self) -> tuple[Floats, Floats]:
        zero = np.zeros(1), np.array([1 - without_zeros(self._law)[0]])
        values, probs = atoms_of(self._law) or zero
        return values[probs > 0], probs[probs > 0]

    def _small_tail(self, t: Floats, floor: float) -> Floats:
        # SciPy may take its tail from 1 - cdf, which loses the digits of a small one.
        return self.sf(t) if isinstance(self._law, PhaseType) else super()._small_tail(t, floor)

    def _lst(self, s: Complexes) -> Complexes:
        if isinstance(self._law, PhaseType):
            return np.asarray(self._law.lst(s))
        return super()._lst(s)

    def _moment(self, k: int) -> float:
        return self._law.moment(k)

    def _variance(self) -> float:
        return self._law.var()


class NoTime(Thinned):
    """The wait of a job that starts at once: some time with the probability 0, and otherwise 0."""

    def __init__(self, question: Question) -> None:
        super().__init__(question, KnownTime(question, Exponential(1.0)), 0.0)

    def sf_bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        return self.sf(t), self.sf(t)
