"""Answers to a relative error, from a method whose error on probabilities is absolute.

A probability is computed again with a finer tolerance until that is small beside the value. A
quantile t is accepted once the tail shows that the true one lies between t / (1 + rtol) and
t / (1 - rtol).
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Complexes, unwrap
from .._errors import ConvergenceError
from .question import SIZED_TAIL_TOL, Question, Verb
from .small_tails import RELATIVE
from .sojourn import Sojourn

# Below this tolerance a method for small tails is quicker. Rounding sets the finest.
_DEEP, _FINEST = 1e-7, 1e-14


def first_tolerance(rtol: float) -> float:
    """It serves every moment, and the probabilities above about 0.1.

    No method's error estimate has been tried at a tolerance wider than the widest default.
    """
    return max(min(rtol / 20, SIZED_TAIL_TOL), 1e-15)


class Relative(Sojourn):
    """A law whose tail has a relative error, and so needs no method of its own for small tails."""

    def logsf(self, t: ArrayLike) -> Any:
        with np.errstate(divide="ignore"):
            return unwrap(np.log(self.sf(t)))


class ToRelativeError(Relative):
    """``within(tol)`` is the same law with that tolerance, or with its default for None."""

    def __init__(self, question: Question, within: Callable[[float | None], Sojourn]) -> None:
        super().__init__(question)
        assert question.rtol is not None
        self._rtol, self._at, self._first = question.rtol, within, first_tolerance(question.rtol)

    def sf(self, t: ArrayLike) -> Any:
        times = check.points("t", t)
        zero = times >= self.support()[1]
        for tol in self._finer():
            if tol < _DEEP and self._rtol >= 2 * RELATIVE:
                return unwrap(np.exp(self._at(None).logsf(times)))
            if self._resolves(tol, values := self._at(tol).sf(times), zero):
                break
        return values

    def cdf(self, t: ArrayLike) -> Any:
        early = (times := check.points("t", t)) <= self.support()[0]
        for tol in self._finer():
            if self._resolves(tol, values := self._at(tol).cdf(times), early & (values == 0)):
                break
        return values

    def ppf(self, p: ArrayLike) -> Any:
        levels = check.levels(p)
        ends = (levels == 0) | (levels == 1)
        for tol in self._finer(np.minimum(levels, 1 - levels)[~ends].min(initial=1.0)):
            times = self._at(tol).ppf(levels)
            before, after = self._at(tol).cdf(self._around(times))
            if np.all(ends | ((before < levels - tol) & (after >= levels + tol))):
                break
        return times

    def isf(self, p: ArrayLike) -> Any:
        tails, law = check.levels(p), self._at(None)
        if (inside := (tails > 0) & (tails < 1)).any() and tails[inside].min() > 100 * _DEEP:
            return unwrap(np.where(inside, self.ppf(1 - tails), law.isf(np.round(tails))))
        before, after = np.exp(law.logsf(self._around(times := law.isf(tails))))
        margin = 1 + 2 * RELATIVE
        if np.all(~inside | ((before > tails * margin) & (after * margin <= tails))):
            return times
        return self.ppf(1 - tails)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self._at(None).rvs(size, random_state)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        return self._at(None).plot(ax, **options)

    def support(self) -> tuple[Any, Any]:
        return self._at(self._first).support()

    def _ask(self, verb: Verb, call: str, *arguments: Any) -> Any:
        """The error of a moment is relative already. The density, atoms and bounds keep theirs."""
        return getattr(self._at(self._first if verb in Verb.MOMENTS else None), call)(*arguments)

    def _variance(self) -> Any:
        return self._at(self._first).var()

    def _lst(self, s: Complexes) -> Complexes:
        for tol in self._finer():
            if self._resolves(tol, values := self._at(tol).lst(s), False):
                break
        return np.asarray(values)

    def _meets(self, time: float, level: float) -> bool:
        return bool(np.max(self._at(next(self._finer(1 - level))).sf(time)) <= 1 - level)

    def _around(self, times: Any) -> Any:
        """The ends of the range in which the true quantile must lie. Nothing comes before 0."""
        return np.array([np.where(times, times / (1 + self._rtol), -1.0), times / (1 - self._rtol)])

    def _resolves(self, tol: float, values: Any, exact: Any) -> bool:
        return bool(np.all(exact | (tol <= self._rtol * (np.abs(values) - tol))))

    def _finer(self, smallest: float = 1.0) -> Iterator[float]:
        """Tolerances that fall by tens, from one that suits this probability. Their end raises."""
        steps = max(math.ceil(math.log10(self._first / (self._rtol * smallest))), 0)
        while (tol := self._first / 10**steps) >= _FINEST:
            yield tol
            steps += 1
        raise ConvergenceError(
            f"no tolerance down to {_FINEST:g} resolves the answer to rtol={self._rtol:g}",
            way_out="leave out rtol, for an answer whose error is absolute",
        )
