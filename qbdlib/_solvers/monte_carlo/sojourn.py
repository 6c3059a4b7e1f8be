"""The law of a time, by simulation. Each answer has a run of its own, from the same seed."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._base import EPS, Complexes, Floats, as_text
from ..._models.shares import PROBES, rewards
from ..._results.relative import Relative
from ..method import Problem
from .estimators import Estimator, Found, Quantiles, Variance, exceeding
from .replication import ROUNDING
from .run_length import WIDEST, check_finite
from .stopping import Experiment

# Random values and plots come from a run that has the quantiles with these tails within rtol.
_BODY = np.array([0.1, 0.01])
_PLOTTED = 400


def run_count(problem: Problem) -> int:
    """One run for each size that is given."""
    return 1 if problem.question.size is None else len(np.unique(problem.question.size))


def _interval_text(low: float, high: float) -> str:
    """The ends, rounded outwards at the second digit of the width."""
    if not 0 < high - low < math.inf:
        return f"{as_text(low)} to {as_text(high)}"
    unit = 10.0 ** (math.floor(math.log10(high - low)) - 1)
    return f"{math.floor(low / unit) * unit:.12g} to {math.ceil(high / unit) * unit:.12g}"


class Simulated(Relative):
    """With several sizes there is one of these for each, and the `whole` keeps their record."""

    def __init__(self, problem: Problem, whole: "Simulated | None" = None) -> None:
        super().__init__(problem.question)
        self._problem, self._rtol = problem, min(problem.question.rtol or WIDEST, WIDEST)
        self._runs: list[tuple[Floats, Floats, int]] = [] if whole is None else whole._runs
        self._parts: int = whole._parts if whole else run_count(problem)
        self._low, self._high = problem.support()
        if problem.question.waiting and not problem.question.queueing:
            rewards(1 / problem.model.speeds(PROBES), waiting=True)  # refuses a negative delay
        if problem.starts_at_once and problem.sized and not np.any(problem.question.size):
            self._high = self._low

    def sf(self, t: ArrayLike) -> Any:
        return self._by_sizes("t", check.points("t", t), Simulated._probabilities)

    def cdf(self, t: ArrayLike) -> Any:
        below = partial(Simulated._probabilities, below=True)
        return self._by_sizes("t", check.points("t", t), below)

    def ppf(self, p: ArrayLike) -> Any:
        levels = check.levels(p)  # a positive level that 1 - p would lose is not the level 0
        return self.isf(1 - np.where(levels > 0, np.maximum(levels, EPS), 0.0))

    def isf(self, p: ArrayLike) -> Any:
        return self._by_sizes("p", check.levels(p), Simulated._quantiles)

    def moment(self, k: int) -> Any:
        k = check.order(k)
        return self._by_sizes("k", np.array(float(k)), lambda law, _: law._power(k))

    def var(self) -> Any:
        return self._by_sizes("k", np.array(2.0), lambda law, _: law._summary_of(Variance(), 0.0))

    def _lst(self, s: Complexes) -> Complexes:
        if s.imag.any():
            raise self._unsupported("the transform at a complex point")
        return np.asarray(self._by_sizes("s", s.real, Simulated._transform), complex)

    def _meets(self, time: float, level: float) -> bool:
        """With Poisson arrivals a short run errs low, so it can show a quantile to be too high."""
        errs_low = self._problem.model.poisson and self._problem.model.environment is None

        def decided(found: Found, trusted: bool) -> bool:
            if found.low[0] > time:
                return trusted or errs_low
            return trusted and found.high[0] <= time

        def quantile(law: Simulated, tails: Floats) -> Floats:
            return law._low if law._low > time else law._quantiles(tails, decided)

        return bool(np.max(self._by_sizes("level", np.array(1 - level), quantile)) <= time)

    def _last_error(self) -> str | None:
        if not self._runs:
            return "no run was needed, as the sizes and the speeds leave no other answer"
        lows, highs, jobs = (np.hstack(column) for column in zip(*self._runs, strict=True))
        shown = ", ".join(map(_interval_text, lows[:4], highs[:4])) + ", ..." * (len(lows) > 4)
        return f"99% interval: {shown}; {jobs.sum():,} jobs; seed {self._question.seed}"

    def _restated(self, **changes: Any) -> "Simulated":
        return Simulated(self._problem.restated(**changes), self)

    def _by_sizes(self, name: str, points: Floats, read: Callable[[Any, Floats], Any]) -> Any:
        """A new answer, by ``read(law, points)`` for each size."""
        self._runs.clear()
        return super()._by_sizes(name, points, read)

    def _run(self, estimator: Estimator, *decided: Any, shown: int | None = None) -> Found:
        """One experiment, whose first `shown` intervals are kept for `explain`."""
        experiment = Experiment(self._problem, estimator, self._parts)
        found = experiment.run(*decided)
        self._runs.append((found.low[:shown], found.high[:shown], experiment.jobs))
        return found

    def _power(self, k: int) -> Any:
        return self._summary_of(Estimator(lambda t: np.sum(t**k), k), self._low**k) if k else 1.0

    def _summary_of(self, estimator: Estimator, if_constant: float) -> Any:
        """A moment or the variance. A time that has only one value needs no run."""
        if self._low == self._high:
            return if_constant
        check_finite(self._problem, estimator.order)
        return self._run(estimator).value

    def _probabilities(self, t: Floats, below: bool = False) -> Floats:
        """Of the times above t, or else of the others."""
        # Outside the support the answer is known. A time within rounding of an end lies on it.
        before, after = t * (1 + ROUNDING) < self._low, t * (1 + ROUNDING) >= self._high
        # A job that needs service takes some time, whatever it finds.
        if not (self._question.waiting or self._problem.sized or self._problem.model.sizes.cdf(0)):
            before |= t <= 0
        values, inside = np.where(after == below, 1.0, 0.0), ~(before | after)

        def tally(times: Floats) -> Any:
            later = exceeding(times, t[inside])
            return len(times) - later if below else later

        if inside.any():
            values[inside] = self._run(Estimator(tally)).value
        return values

    def _quantiles(self, tails: Floats, *decided: Any) -> Floats:
        times = np.where(tails == 0, self._high, self._low)
        if (inside := (tails > 0) & (tails < 1) & (self._low < self._high)).any():
            times[inside] = self._run(Quantiles(tails[inside], self._rtol), *decided).value
        return np.clip(times, self._low, self._high)

    def _transform(self, s: Floats) -> Floats:
        if self._low == self._high:
            return np.exp(-s * self._low)
        return self._run(Estimator(lambda times: [np.exp(-x * times).sum() for x in s])).value

    def _law(self, tails: Floats) -> Found:
        """The quantiles at any tails, from a run that has the body of the law within rtol."""
        self._runs.clear()
        tails = np.append(_BODY, tails)
        return self._run(Quantiles(tails, self._rtol, len(_BODY)), shown=len(_BODY))

    def _sample(self, levels: Floats) -> Floats:
        if self._low == self._high:
            return np.full(len(levels), self._low)
        return np.clip(self._law(levels).value[len(_BODY) :], self._low, self._high)

    def _curve(self, least: float) -> tuple[Floats, Floats]:
        """It ends with the last time that is known to within rtol."""
        if self._low == self._high:
            return np.array([0.0, self._low, self._low]), np.array([1.0, 1.0, least])
        tails = np.geomspace(0.99, least, _PLOTTED)
        found = self._law(tails)
        known = (found.errors() <= self._rtol)[len(_BODY) :]
        return found.value[len(_BODY) :][known], tails[known]
