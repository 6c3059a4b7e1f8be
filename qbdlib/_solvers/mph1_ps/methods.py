"""The methods for Poisson arrivals and phase-type sizes on one shared server."""

from ..._results.question import SIZED_TAIL_TOL, Verb
from ..._results.sojourn import Sojourn
from ..chain.cost import backlog, chain_cost
from ..method import SMALL_SOLVE, Error, Method, Problem
from ..product_form.methods import permanent_jobs
from .sojourn import CheaperSojourn, TransformGivenSize, TransformSojourn, UniformizedSojourn
from .tilted_inversion import TiltedSojourn


def _takes(x: Problem) -> bool:
    return x.model.markov and permanent_jobs(x) is not None


def _sojourn(x: Problem) -> bool:
    return _takes(x) and not x.question.waiting


def _has_tail(x: Problem) -> bool:
    """Given the size, the sojourn less the size is only a shift."""
    return _takes(x) and (x.sized or not x.question.waiting)


def _has_chain(x: Problem) -> bool:
    return _sojourn(x) and not x.sized and permanent_jobs(x) == 0


def _by_transform(x: Problem) -> Sojourn:
    return TransformGivenSize(x) if x.sized else TransformSojourn(x)


def _series_cost(x: Problem, verb: Verb) -> float:
    """Without a size the series is integrated over all sizes, which takes longer with `present`."""
    return SMALL_SOLVE * (1 if x.sized else 10 if x.steady else 30)


def _inversion_cost(x: Problem, verb: Verb) -> float:
    """It does not depend on the load. A small tail is inverted once for each band of sizes."""
    # Given the size it goes after the scale function, whose default is a thousand times finer.
    fine = x.sized and not (x.question.tol_given and x.question.tol >= SIZED_TAIL_TOL / 10)
    # The factors are rough, and only order the methods.
    effort = 30 if verb == Verb.SMALL_TAIL else 10 if fine else 1
    return effort * 4 * SMALL_SOLVE * (1 + x.model.size_phases**2 / 25)


def _cheaper_cost(x: Problem, verb: Verb) -> float:
    """Each call takes the cheaper of the two at its own times, so this row goes before both."""
    return min(_inversion_cost(x, verb), _chain_cost(x, verb)) / 2


def _chain_cost(x: Problem, verb: Verb) -> float:
    """Uniformization makes no factors, and its start is known."""
    return chain_cost(x, verb, backlog(x, x.model.load)) / 5


_BOUNDED = Verb.TAIL | Verb.BOUNDS

METHODS = (
    Method("transform", Verb.ALGEBRA, _sojourn, _by_transform, _series_cost),
    Method("uniformization or inversion", Verb.TAIL, _has_chain, CheaperSojourn, _cheaper_cost),
    Method("inversion", Verb.TAIL, _has_tail, _by_transform, _inversion_cost),
    Method("uniformization", _BOUNDED, _has_chain, UniformizedSojourn, _chain_cost, Error.BOUND),
    Method("tilted inversion", Verb.SMALL_TAIL, _sojourn, TiltedSojourn, _inversion_cost),
)
