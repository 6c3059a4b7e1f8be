"""The error that a caller sees when every method has refused, with a way out that works."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import ConvergenceError, NoAnswerError, QueueError, UnsupportedError, cause_of
from .._results.question import DEFAULT_TOL, SIZED_TAIL_TOL, Verb, clearest, noun_of, unsupported
from .._solvers.method import Error, Problem
from .._solvers.monte_carlo.methods import way_out
from .table import Route, fitting

Refusals = list[tuple[Route, QueueError]]
# The calls that no simulation answers. The tail is the nearest that one does.
EXACT_ONLY = ("pdf", "atoms", "sf_bounds")

# The calls that need as long a run as another one.
_LIKE = {"logsf": "sf", "cdf": "sf", "_meets": "sf", "isf": "ppf"}


def refuse_infinite(problem: Problem, call: str, arguments: tuple[Any, ...]) -> None:
    """Refuse a moment if that of the sizes is infinite, before any method tries."""
    order, question = arguments[0] if call == "moment" else 2 * (call == "var"), problem.question
    if problem.sized or question.queueing or (question.waiting and problem.model.unshared):
        return  # such a time does not grow with a random size
    if (
        order > 1
        and not problem.model.size_phases
        and math.isinf(problem.model.sizes.moment(order))
    ):
        cause = f"{noun_of(call, arguments)} is infinite, because that of the sizes is"
        raise NoAnswerError(cause, way_out="ask for a quantile, or truncate the sizes")


def refusal_of(
    problem: Problem,
    what: str,
    refusals: Refusals,
    verb: Verb,
    call: str = "",
    arguments: tuple[Any, ...] = (),
) -> QueueError:
    """The refusal of `what`, which was asked for by this `call` of the result, if any yet."""
    question = problem.question
    if call in ("sf", "ppf", "lst"):  # too many points are refused as such, whatever the method
        sizes = np.zeros(()) if question.size is None else question.size
        check.paired("the points", check.points("the points", arguments[0], complex), sizes)
    for route, refusal in refusals:
        if route.error is Error.INTERVAL and call not in EXACT_ONLY:
            return refusal  # it says what the time allowed would buy
    none = unsupported(what)
    if question.named:
        none = UnsupportedError(f"method={question.named!r} does not give {what}")
    refusal = clearest([*(refusal for _, refusal in refusals), none])
    if verb == Verb.SMALL_TAIL:  # `SmallTails` has other ways to try, and gives its own advice
        return refusal
    advice = _advice(problem, refusal, verb, call, arguments)
    return type(refusal)(cause_of(refusal), way_out=advice)


def _advice(
    problem: Problem, refusal: QueueError, verb: Verb, call: str, arguments: tuple[Any, ...]
) -> str:
    """First what may keep the answer exact, and then the simulation, which takes any queue."""
    question = problem.question
    given = {"method": question.named or question.method != "auto", "tol": question.tol_given}
    left_out = " and ".join(name for name in given if given[name])
    free = replace(question, named=None, method="auto", tol=DEFAULT_TOL, tol_given=False)
    routes = partial(fitting, replace(problem, question=free))
    # No default is wider than `SIZED_TAIL_TOL`, so to leave out a wider tol gains nothing.
    if left_out and (given["method"] or question.tol < SIZED_TAIL_TOL) and any(routes(verb)):
        first = f"leave out {left_out}; if that is refused too, "
    else:
        first = f"leave out {left_out}, and " * bool(left_out)
    run = _run(problem, call, arguments)
    if call in EXACT_ONLY:
        then = f"; failing that, {run}" if any(routes(Verb.TAIL)) else f", and {run}"
        return f"{first}use sf" + then * (question.rtol is None)
    # A method that came near knows which way the tolerance should move.
    own = str(refusal).removeprefix(cause_of(refusal)).removeprefix("; ")
    if own and isinstance(refusal, ConvergenceError) and not question.rtol:
        if question.tol_given:
            return f"{own}, or {first}{run}"
        if "max_seconds" in run or not run.startswith("pass rtol="):
            return f"{own}; failing that, {first}{run}"
    return first + run


def _run(problem: Problem, call: str, arguments: tuple[Any, ...]) -> str:
    """The advice to simulate. Before any call, it must serve for the two that are most usual."""
    call = _LIKE.get(call, call)
    if call in ("moment", "var", "sf", "ppf", "lst"):
        return way_out(problem, call, arguments)
    mean, tail = way_out(problem, "moment", (1,)), way_out(problem, "ppf", (0.99,))
    return tail if call or mean == tail else f"for a percentile, {tail}; for the mean, {mean}"
