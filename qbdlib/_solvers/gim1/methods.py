"""The methods for one exponential server, whose arrivals may have any memory (Wu and Takagi)."""

import numpy as np

from ... import _checks as check
from ..._models.model import Model
from ..._results.derived import Thinned
from ..._results.geometric import GeometricPopulation
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ...laws import Exponential, SemiMarkovArrivals
from ..chain.cost import backlog, chain_cost
from ..chain.small_tail import SmallTailSojourn
from ..chain.tagged_chains import SOLVERS, ChainSojourn
from ..chain.truncation import Truncations
from ..closed_form.known_time import KnownTime
from ..method import SMALL_SOLVE, Method, Problem
from .arrival import Arrival, arrival_powers, seen_on_arrival, service_rate
from .small_tail import GapTail
from .tagged_chains import ArrivalChains
from .transform import DEFAULT_TAIL_TOL, FAST, LemmaSojourn

# Lemma 1 takes about this many seconds at a moderate load, and more in proportion to the backlog.
_LEMMA_COST = 0.1


def one_exponential_server(model: Model) -> bool:
    """Whether jobs leave at one constant rate while there are any, and none is lost."""
    plain = model.arrivals is not None and not model.weighted and model.room is None
    return plain and model.exponential and model.settled == 1


def _takes(x: Problem) -> bool:
    model, question = x.model, x.question
    # A solver that was asked of another paper's queue is for that paper's chain.
    own = question.method == "auto" or not (model.environment or model.classes)
    fits = not question.waiting or model.order == "random"
    return one_exponential_server(model) and model.limit is None and own and fits and x.typical


def _mean_known(x: Problem) -> bool:
    # In random order the wait does not depend on the job's size.
    return _takes(x) and x.steady and (x.model.order == "random" or not x.sized)


def _phased(x: Problem) -> bool:
    return _takes(x) and x.model.phased_arrivals


def _other_gaps(x: Problem) -> bool:
    return _takes(x) and not (x.model.phased_arrivals or x.sized)


def _renewal_fcfs(x: Problem) -> bool:
    model, arrivals = x.model, x.model.arrivals
    renewal = isinstance(arrivals, SemiMarkovArrivals) and len(arrivals.routing) == 1
    fcfs = model.limit is not None and (x.question.queueing or model.limit == 1)
    plain = renewal and x.steady and not (x.sized or model.markov)
    return plain and fcfs and one_exponential_server(model)


def _mean_found(x: Problem, tol: float, own: bool) -> float:
    """Theorems 4 and 6: one mean service for each job that is found, and perhaps the job's own."""
    found = GeometricPopulation(seen_on_arrival(x.model), np.zeros(int(own)), tol)
    return found.mean() / service_rate(x.model)


def _by_rate_matrix(x: Problem) -> Sojourn:
    mean = _mean_found(x, x.question.tol, own=not (x.question.waiting or x.sized))
    return x.with_mean(mean + x.mean_size if x.sized else mean)


def _by_exponential_law(x: Problem) -> Sojourn:
    """The queue GI/M/1, where an arrival finds n jobs or more with the probability σⁿ.

    The time until a geometric number of jobs have left is exponential, with the mean sojourn as
    its mean. Moment k has k times the error of that mean, and a small tail has more.
    """
    mean = _mean_found(x, min(x.question.tol, DEFAULT_TAIL_TOL) / check.MAX_MOMENT, own=True)
    time = KnownTime(x.question, Exponential(mean=mean))
    if not x.question.waiting:
        return time
    waits = arrival_powers(x.model).rate.item() ** (x.model.limit or 1)
    return Thinned(x.question, time, waits)


def _by_chain(x: Problem) -> Sojourn:
    job = Arrival(x)
    return job.as_asked(ChainSojourn(ArrivalChains(job)))


def _by_lemma(x: Problem) -> Sojourn:
    job = Arrival(x)
    return job.as_asked(LemmaSojourn(job))


def _by_recursion(x: Problem) -> Sojourn:
    """Lemma 1 again, in forms that keep the digits of a small tail."""
    job = Arrival(x)
    tails = Truncations(lambda cap: [(1.0, GapTail(job, cap))], job.base, job.decay, x.question.tol)
    return job.as_asked(SmallTailSojourn(job.question, FAST * job.rate, tails))


def _chain_cost(x: Problem, verb: Verb) -> float:
    """Half that of the same chain by levels, since R gives its start with no further solve."""
    width = len(x.model.arrival_phases[0])
    return chain_cost(x, verb, backlog(x, x.model.load), width, grids=True) / 2


def _lemma_cost(x: Problem, verb: Verb) -> float:
    return _LEMMA_COST / (1 - x.model.load) ** (1 if verb in Verb.MOMENTS else 2)


METHODS = (
    Method(
        "matrix-geometric", Verb.MEAN, _mean_known, _by_rate_matrix, SMALL_SOLVE, solvers=SOLVERS
    ),
    Method("Markov chain", Verb.ALL, _phased, _by_chain, _chain_cost, solvers=SOLVERS),
    Method("transform", Verb.ALGEBRA, _other_gaps, _by_lemma, _lemma_cost),
    Method("inversion", Verb.TAIL, _other_gaps, _by_lemma, _lemma_cost, tol=DEFAULT_TAIL_TOL),
    Method("recursion", Verb.SMALL_TAIL, _other_gaps, _by_recursion, _lemma_cost),
    Method("exponential law", ~Verb.BOUNDS, _renewal_fcfs, _by_exponential_law, 3 * SMALL_SOLVE),
)
