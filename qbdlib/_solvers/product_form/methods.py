"""The methods for Poisson arrivals and any share, where no job waits (Brandt and Brandt)."""

from ..._base import EPS
from ..._models.shares import Servers
from ..._results.question import Verb, require
from ..._results.sojourn import Sojourn
from ...laws import Deterministic
from ..chain.cost import backlog, chain_cost
from ..chain.tagged_chains import ChainSojourn
from ..method import FORMULA, SMALL_SOLVE, Error, Method, Problem
from .chain import ProductForm
from .constant_sizes import ConstantSizes
from .occupancy import occupancy

# Above this load, to list the law of the number of jobs takes longer than an estimate may.
_HEAVY = 0.97


def permanent_jobs(x: Problem) -> int | None:
    """For such a queue with one server of speed 1, the number of its permanent jobs."""
    share = x.model.share
    if _takes(x) and isinstance(share, Servers) and share.m == 1:
        return int(share.permanent)
    return None


def _takes(x: Problem) -> bool:
    """The table brings a server of any other speed to the speed 1."""
    return x.model.product_form and x.model.speed == 1 and not x.question.queueing


def _insensitive(x: Problem) -> bool:
    return _takes(x) and x.steady


def _constant(x: Problem) -> bool:
    return _insensitive(x) and isinstance(x.model.sizes, Deterministic)


def _phased(x: Problem) -> bool:
    return _takes(x) and x.typical and x.model.markov


def _by_insensitivity(x: Problem) -> Sojourn:
    """(1.5) and (1.6), which hold for any size law. On one server the sum has a closed form."""
    waiting, tol, permanent = x.question.waiting, x.question.tol, permanent_jobs(x)
    if permanent is None:
        return x.with_mean(x.mean_size * occupancy(x.model).average(1, waiting, tol))
    load = x.model.rate * x.model.sizes.mean()
    require(2 * EPS / (1 - load), tol, "the mean, at a load so near 1,")
    return x.with_mean(x.mean_size * (permanent + (load if waiting else 1)) / (1 - load))


def _by_chain(x: Problem) -> Sojourn:
    return ChainSojourn(ProductForm(x))


def _chain_cost(x: Problem, verb: Verb) -> float:
    """A quarter that of a chain by levels: its start is known, and one truncation is enough."""
    model, question = x.model, x.question
    if model.load < _HEAVY:
        levels = len(occupancy(model).truncated(0, question.tol, question.present or 0)[0])
    else:
        levels = round(model.rate * model.sizes.mean() + backlog(x, model.load))
    # Here a tail needs no factors, unless the chain is stiff.
    factored = verb in Verb.ALGEBRA or x.sized
    return chain_cost(x, verb, levels, factored=factored) / 4


METHODS = (
    Method("insensitivity", Verb.MEAN, _insensitive, _by_insensitivity, FORMULA, Error.ROUNDING),
    Method("covariance equations", Verb.VARIANCE, _constant, ConstantSizes, 10 * SMALL_SOLVE),
    Method("Markov chain", Verb.ALL, _phased, _by_chain, _chain_cost),
)
