"""The result of a question that gives ``rtol``."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from numpy.typing import ArrayLike

from .._results.question import DEFAULT_TOL, Verb
from .._results.relative import ToRelativeError
from .._results.sojourn import Sojourn
from .._solvers.method import Error, Problem
from .explanation import Answer
from .refusal import EXACT_ONLY
from .result import Routed, problem_of
from .table import Route


class RoutedToRtol(Routed):
    """A relative error does not survive a subtraction, so every verb goes to a method as it is."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # The record of the exact results at each tolerance, during the latest call.
        self._steps_taken: dict[Answer, list[str]] = {}

    def cdf(self, t: ArrayLike) -> Any:
        return self._ask(Verb.TAIL, "cdf", t)

    def logsf(self, t: ArrayLike) -> Any:
        return self._ask(Verb.TAIL, "logsf", t)

    def isf(self, p: ArrayLike) -> Any:
        return self._ask(Verb.TAIL, "isf", p)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self._ask(Verb.TAIL, "rvs", size=size, random_state=random_state)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        return self._ask(Verb.TAIL, "plot", ax=ax, **options)

    def scv(self) -> Any:
        """The errors of the variance and of the squared mean add up."""
        return Sojourn.scv(self._restated(rtol=(self._question.rtol or 0.0) / 3))

    def support(self) -> tuple[Any, Any]:
        """A simulation cannot show that a time is always 0, so none is asked."""
        return self._ends() if self.method == "simulation" else super().support()

    def _meets(self, time: float, level: float) -> bool:
        return self._ask(Verb.TAIL, "_meets", time, level)

    def _how(self, route: Route, call: str) -> Answer:
        """A finer tolerance may change what is left out, so the last step tells how it went."""
        planned, steps = super()._how(route, call), list(self._steps_taken)
        self._steps_taken.clear()
        if route.error is Error.INTERVAL or not steps:
            return planned
        if call in (*EXACT_ONLY, "rvs", "plot"):  # these keep the default tolerance
            return steps[-1]
        return steps[-1]._replace(tolerance=planned.tolerance, relative=True)

    def _routes_for(self, verb: Verb) -> Iterator[Route]:
        """An exact method is asked by its name, which stands for all its rows."""
        names = set()
        for route in super()._routes_for(verb):
            if route.method.name not in names:
                names.add(route.method.name)
                yield route

    def _tolerance(self, route: Route) -> float:
        return self._question.rtol or 0.0

    def _result(self, route: Route) -> Sojourn:
        """An exact method is asked at each tolerance that the answer needs."""
        problem, name, record = self._problem, route.method.name, self._steps_taken

        @cache
        def within(tol: float | None) -> Sojourn:
            accuracy = {"tol": tol or DEFAULT_TOL, "tol_given": bool(tol), "rtol": None}
            return Routed(problem.restated(**accuracy, named=name), record)

        if (key := (name, problem)) not in self._results:
            exact = route.method.error is not Error.INTERVAL
            result = ToRelativeError(self._question, within) if exact else None
            self._results[key] = result or route.method.solve(problem)
        return self._results[key]


def with_rtol(result: Sojourn, rtol: float | None) -> Sojourn:
    """The same question to this relative error, unless it has one of its own."""
    if rtol is None or type(result) is not Routed:
        return result
    return RoutedToRtol(problem_of(result).restated(rtol=rtol, tol=DEFAULT_TOL, tol_given=False))
