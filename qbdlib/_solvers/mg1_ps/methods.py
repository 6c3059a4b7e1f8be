"""The scale function takes Poisson arrivals and any size law on one shared server."""

from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ...laws._zero_inflated import without_zeros
from ..method import Method, Problem
from ..product_form.methods import permanent_jobs
from .sojourn import DEFAULT_TOL, AnySizeGivenSize, AnySizeSojourn, tail_tolerance

# The seconds for one size, and for an integral over a law of sizes.
_ONE_SIZE, _ALL_SIZES = 0.02, 0.3


def _takes(x: Problem) -> bool:
    """The table takes the jobs of size 0 out first."""
    positive = without_zeros(x.model.sizes)[1] is x.model.sizes
    return permanent_jobs(x) is not None and x.steady and x.typical and positive


def _solve(x: Problem) -> Sojourn:
    return AnySizeGivenSize(x) if x.sized else AnySizeSojourn(x)


def _cost(x: Problem, verb: Verb) -> float:
    if x.model.markov and not (x.sized and verb == Verb.TAIL):
        return 100 * _ALL_SIZES  # the methods for phases reach more digits, so they all go first
    return _ONE_SIZE if x.sized else _ALL_SIZES


METHODS = (
    Method("scale function", Verb.ALGEBRA, _takes, _solve, _cost, tol=DEFAULT_TOL),
    Method("scale function", Verb.TAIL, _takes, _solve, _cost, tol=tail_tolerance),
)
