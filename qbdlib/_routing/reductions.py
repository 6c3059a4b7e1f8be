"""Simpler problems with the same answer, which more methods take."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from .._base import kept
from .._models.model import Model
from .._models.shares import AMPLE_SERVERS, ONE_SERVER, Servers
from .._results.derived import Affine, Thinned
from .._results.question import Verb
from .._results.sojourn import Sojourn
from .._solvers.method import Problem
from ..laws._zero_inflated import without_zeros
from .negligible import bound_is_negligible, contention_is_negligible, without_bound


@dataclass(frozen=True, eq=False)
class Form:
    """A `problem` whose result becomes that of the one asked, through `back`.

    `notes` say what was left out of the model on the way, for ``Sojourn.explain``.
    """

    problem: Problem
    back: Callable[[Sojourn], Sojourn] = lambda result: result
    notes: tuple[str, ...] = ()

    def then(self, step: "Form") -> "Form":
        """This form, reduced by one more step."""
        return Form(step.problem, lambda x: self.back(step.back(x)), self.notes + step.notes)


def forms(problem: Problem, verb: Verb) -> Iterator[Form]:
    """The problem in its standard form, and in each simpler one that serves for this verb."""
    if problem.question.method != "auto":  # a paper's own solver gets the paper's own model
        yield Form(problem)
        return
    yield _standard(problem) or Form(problem)
    for applies, reduce in _REDUCTIONS:
        if applies(problem, verb):
            step = reduce(problem)
            yield from map(step.then, forms(step.problem, verb))


@kept
def _standard(x: Problem) -> Form | None:
    """With Poisson arrivals and no bound: a server of speed 1, and no job of size 0.

    Such a job leaves at once, and no other job notices it.
    """
    model, question = x.model, x.question
    if not model.product_form or question.queueing:
        return None
    positive, law = without_zeros(model.sizes)
    # Any function that stands for one server becomes `ONE_SERVER`.
    single = model.settled == 1 and not (question.waiting or isinstance(model.share, Servers))
    unit, share = (model.alone, ONE_SERVER) if single else (model.speed, model.share)
    if unit == 1 and law is model.sizes and not single:
        return None

    def back(time: Sojourn) -> Sojourn:
        if positive < 1 and question.size is None:
            time = Thinned(question, time, positive)
        return time if unit == 1 else Affine(question, time, speed=unit)

    return Form(replace(x, model=Model(model.rate * positive / unit, law, share=share)), back)


def _is_wait_and_size(x: Problem, verb: Verb) -> bool:
    waits = x.model.unshared and not (x.starts_at_once or x.question.waiting)
    return waits and (x.sized or verb == Verb.MEAN)


@kept
def _wait_and_size(x: Problem) -> Form:
    """Where no job slows another down, the time in service is the size over the speed."""
    question, service = x.question, x.mean_size / x.model.alone
    wait = x.restated(size=None, waiting=True, queueing=True)
    return Form(wait, lambda time: Affine(question, time, shift=service))


@kept
def _unbounded(x: Problem) -> Form:
    bound = "limit" if x.model.can_wait else "room"
    note = f"the {bound} is left out, since it is reached too rarely to matter"
    return Form(replace(x, model=without_bound(x.model)), notes=(note,))


@kept
def _uncontended(x: Problem) -> Form:
    model = Model(x.model.arrivals, x.model.sizes, x.model.alone, AMPLE_SERVERS)
    note = "every job has a server to itself, since they are all busy too rarely to matter"
    return Form(replace(x, model=model), notes=(note,))


_REDUCTIONS: tuple[tuple[Callable[[Problem, Verb], bool], Callable[[Problem], Form]], ...] = (
    (_is_wait_and_size, _wait_and_size),
    (bound_is_negligible, _unbounded),
    (contention_is_negligible, _uncontended),
)
