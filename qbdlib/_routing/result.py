"""What every queue returns: it sends each question down the table, and keeps a record."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import as_text
from .._errors import ConvergenceError, NoAnswerError, UnsupportedError, cause_of
from .._results.question import REFUSALS, Verb, noun_of
from .._results.small_tails import RELATIVE
from .._results.sojourn import Delegating, Sojourn, last_error, with_mean
from .._solvers.method import Error, Problem
from .explanation import LISTED, Answer, Explanation, explanation
from .notice import notice_if_slow
from .refusal import EXACT_ONLY, Refusals, refusal_of, refuse_infinite
from .table import Route, cheapest_first, fitting


class Routed(Delegating):
    """Its only data is its problem. The rest is kept work, and the record of its answers."""

    def __init__(self, problem: Problem, record: dict[Answer, list[str]] | None = None) -> None:
        super().__init__(problem.question)
        self._problem = problem
        self._routes: dict[Verb, list[Route]] = {}
        self._results: dict[tuple[Any, Problem], Sojourn] = {}
        self._answers = {} if record is None else record
        # The call of the user's that is being answered through other calls, if any.
        self._asked: list[tuple[str, tuple[Any, ...]]] = []
        # The routes that have answered, with the latest first.
        self._used: list[Route] = []
        self._main_verb = self._first_verb()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem,)

    @property
    def method(self) -> str:  # type: ignore[override]
        return self._routes_in_use(self._main_verb)[0].method.name

    @property
    def tolerance(self) -> float:
        if self._answers:
            return max(answer.tolerance for answer in self._answers)
        return self._tolerance(next(self._routes_for(self._main_verb)))

    def explain(self) -> Explanation:
        names = (route.method.name for route in self._routes_for(self._main_verb))
        return explanation(self._subject, self._answers, names, self.tolerance)

    def logsf(self, t: ArrayLike) -> Any:
        with self._answering("logsf", t):
            return super().logsf(t)

    def isf(self, p: ArrayLike) -> Any:
        with self._answering("isf", p):
            return super().isf(p)

    rvs = notice_if_slow("rvs")(Sojourn.rvs)
    plot = notice_if_slow("plot")(Sojourn.plot)

    def _meets(self, time: float, level: float) -> bool:
        """A default tolerance may be wider than the gap between the tail and the target."""
        tail = np.max(self.sf(time))
        if max(abs(tail - (1 - level)), 2 * RELATIVE * tail) < self._tail_tolerance():
            tail = np.max(self._within(RELATIVE * (1 - level)).sf(time))
        return bool(tail <= 1 - level)

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        subject, facts = super()._summary()
        simulated = any(answer.error is Error.INTERVAL for answer in self._answers)
        return subject + ", simulated" * simulated, [*facts, ("rtol", self._question.rtol)]

    def _first_verb(self) -> Verb:
        """The verb whose method gives the result its name. With none, it refuses at once."""
        for verb in Verb.TAIL, Verb.VARIANCE, Verb.MEAN:
            names = (route.method.name for route in fitting(self._problem, verb))
            if any(self._question.named in (None, name) for name in names):
                return verb
        raise refusal_of(self._problem, self._subject, [], Verb.MEAN)

    def _routes_for(self, verb: Verb) -> Iterator[Route]:
        if verb not in self._routes:
            self._routes[verb] = list(fitting(self._problem, verb))
        return cheapest_first(self._routes[verb])

    def _routes_in_use(self, verb: Verb) -> list[Route]:
        """Those that have answered this verb, or else the first that would be tried, if any."""
        return [x for x in self._used if x.verb == verb] or [*islice(self._routes_for(verb), 1)]

    def _tail_tolerance(self) -> float:
        if routes := self._routes_in_use(Verb.TAIL):
            return max(map(self._tolerance, routes))
        what, asked = f"the distribution of {self._subject}", [*self._asked, ("plot", ())][0]
        raise refusal_of(self._problem, what, [], Verb.TAIL, *asked)

    def _ends(self) -> tuple[Any, Any]:
        return self._problem.support()

    def _restated(self, **changes: Any) -> Sojourn:
        variant = type(self)(self._problem.restated(**changes))
        variant._answers, variant._asked = self._answers, self._asked
        return variant

    @contextmanager
    def _answering(self, call: str, points: ArrayLike) -> Iterator[None]:
        self._asked.append((call, (points,)))
        try:
            with notice_if_slow(call):
                yield
        finally:
            self._asked.pop()

    def _ask(self, verb: Verb, call: str, *arguments: Any, **named: Any) -> Any:
        refuse_infinite(self._problem, call, arguments)
        value, route, refusals = self._first_answer(verb, call, arguments, **named)
        self._record(route, call, arguments, refusals)
        return value

    def _first_answer(
        self, verb: Verb, call: str, arguments: tuple[Any, ...], /, **named: Any
    ) -> tuple[Any, Route, Refusals]:
        """The value, the route that gave it, and the cheaper ones that refused."""
        refusals: Refusals = []
        for route in self._routes_for(verb):
            # A formula is never slow, and a simulation shows its own progress.
            watch = route.method.error not in (Error.ROUNDING, Error.INTERVAL)
            rtol_helps = not (self._question.rtol or call in EXACT_ONLY)
            try:
                with notice_if_slow(f"the method {route.method.name!r}", rtol_helps, watch):
                    return getattr(self._result(route), call)(*arguments, **named), route, refusals
            except NoAnswerError:
                raise
            except REFUSALS as refusal:
                refusals.append((route, refusal))
                # What rounding of the model's own numbers spoils in a formula, no method can mend.
                if route.error is Error.ROUNDING and isinstance(refusal, ConvergenceError):
                    break
        what = f"{noun_of(call, arguments)} of {self._subject}"
        raise refusal_of(self._problem, what, refusals, verb, call, arguments)

    def _result(self, route: Route) -> Sojourn:
        solve, problem = key = route.method.solve, route.form.problem
        if key not in self._results:
            # A strong reference to itself would make a cycle, and keep large factors alive.
            whole = weakref.proxy(self) if problem is self._problem else Routed(problem)
            mean = cache(lambda: whole._first_answer(Verb.MEAN, "moment", (1,))[0])
            self._results[key] = route.form.back(with_mean(solve(problem), mean))
        return self._results[key]

    def _tolerance(self, route: Route) -> float:
        return float(route.method.tolerance(route.form.problem, route.verb))

    def _how(self, route: Route, call: str) -> Answer:
        """How this route has just answered."""
        verb, tolerance = route.verb, self._tolerance(route)
        relative = verb in Verb.MOMENTS or self._question.rtol is not None
        if verb == Verb.SMALL_TAIL or (self._asked and verb not in Verb.MOMENTS):
            tolerance, relative = 2 * RELATIVE, True
        error = Error.BOUND if verb == Verb.BOUNDS else route.error
        detail = last_error(self._result(route))
        return Answer(route.method.name, tolerance, relative, error, detail, route.form.notes)

    def _record(
        self, route: Route, call: str, arguments: tuple[Any, ...], refusals: Refusals
    ) -> None:
        answer = self._how(route, call)
        self._used = list(dict.fromkeys([route, *self._used]))
        if self._asked and route.verb not in Verb.MOMENTS:
            call, arguments = self._asked[0]
        # With rtol, a method that fits only at a wider tolerance was never tried.
        causes = [
            f"{other.method.name} refused first: {cause_of(error)}"
            for other, error in refusals
            if not (self._question.rtol and isinstance(error, UnsupportedError))
        ]
        answer, call = answer._replace(notes=(*answer.notes, *causes)), _call_text(call, arguments)
        calls = self._answers.setdefault(answer, [])
        # Drawing a tail asks for hundreds of values, of which the first few will do as a record.
        if len(calls) <= LISTED and call not in calls:
            calls.append(call)


def problem_of(result: Routed) -> Problem:
    """The model and the question."""
    return result._problem


def last_method(result: Routed) -> str:
    """The name of the method that made the latest answer, whatever its verb."""
    return result._used[0].method.name


def meets(result: Any, time: float, level: float) -> bool:
    """Whether the fraction `level` of the jobs leave within `time`."""
    return result._meets(time, level)


def _call_text(call: str, arguments: tuple[Any, ...]) -> str:
    if call == "moment" and arguments == (1,):
        return "mean()"
    if call == "_small_tail":  # the other calls that need it are recorded under their own names
        return "plot()"
    if call == "_meets":
        return f"whether ppf({arguments[1]:g}) is at most {arguments[0]:g}"
    return f"{call}({', '.join(as_text(np.asarray(x)) for x in arguments)})"
