"""The methods for classes of jobs with Poisson arrivals, which share one server by weight."""

import numpy as np

from ..._base import EPS
from ..._results.question import Verb, require
from ..._results.sojourn import Sojourn
from ..chain.cost import backlog, chain_cost
from ..chain.tagged_chains import SOLVERS, ChainSojourn
from ..method import SMALL_SOLVE, Error, Method, Problem
from .tagged_chains import weighted_chains
from .weighted_chain import weighted_model


def _takes(x: Problem) -> bool:
    # Where the classes make no difference, the methods of a queue with none are at least as good.
    needed = x.model.weighted or not x.typical or x.question.named or x.question.method != "auto"
    plain = x.question.found is None and not x.question.waiting
    return x.model.classes is not None and bool(needed) and plain


def _steady(x: Problem) -> bool:
    return _takes(x) and x.steady


def _exponential(x: Problem) -> bool:
    laws = x.model.classes.laws if x.model.classes else ()
    return _steady(x) and not x.sized and all(len(law.initial) == 1 for law in laws)


def _by_moment_equations(x: Problem) -> Sojourn:
    chains = weighted_chains(x)
    return chains.by_order(chains.polynomial_jobs)


def _by_means(x: Problem) -> Sojourn:
    """The linear system of Fayolle, Mitrani and Iasnogorodski (1980), for exponential sizes."""
    model = weighted_model(x.model)
    require(8 * EPS / (1 - model.load), x.question.tol, "the mean, at a load so near 1,")
    sizes = np.array([law.mean() for law in model.services])
    paces = model.weights / sizes
    delays = model.rates * model.weights / (paces[:, None] + paces)
    means = np.linalg.solve(np.diag(1 - delays.sum(axis=1)) - delays, sizes)
    return x.with_mean(weighted_chains(x).shares @ means)


def _by_chain(x: Problem) -> Sojourn:
    return ChainSojourn(weighted_chains(x))


def _chain_cost(x: Problem, verb: Verb) -> float:
    """There is a chain for each class that the job may belong to, with its own phases."""
    return chain_cost(x, verb, backlog(x, weighted_model(x.model).decay), grids=True)


METHODS = (
    Method("moment equations", Verb.MOMENTS, _steady, _by_moment_equations, 4 * SMALL_SOLVE),
    # It reaches thousands of classes, where the moment equations stop at 240 phases.
    Method("class means", Verb.MEAN, _exponential, _by_means, 5 * SMALL_SOLVE, Error.ROUNDING),
    Method("Markov chain", Verb.ALL, _takes, _by_chain, _chain_cost, solvers=SOLVERS),
)
