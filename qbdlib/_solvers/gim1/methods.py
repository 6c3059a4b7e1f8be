"""The methods for one exponential server, whose arrivals may have any memory (Wu and Takagi)."""

from functools import cached_property
from typing import Any

import numpy as np

from ... import _checks as check
from ..._base import Floats
from ..._models.model import Model, kept
from ..._results.derived import Thinned
from ..._results.geometric import GeometricPopulation
from ..._results.question import Verb
from ..._results.sojourn import Sojourn
from ...laws import Exponential, SemiMarkovArrivals
from ...laws._for_solvers import type_rates
from ..chain.cost import backlog, chain_cost
from ..chain.matrix_geometric import MatrixTail, Powers
from ..chain.small_tail import SmallTailSojourn
from ..chain.truncation import Truncations
from ..closed_form.known_time import KnownTime
from ..method import SMALL_SOLVE, Method, Problem
from .arrival_chain import arrival_rate_matrix
from .small_tail import GapTail
from .tagged_chains import Arrival, ArrivalChains, up_to
from .transform import DEFAULT_TAIL_TOL, Lemma, LemmaSojourn

SOLVERS = ("krylov", "uniformization")
# Lemma 1 takes about this many seconds at a moderate load, and more in proportion to the backlog.
_LEMMA_COST = 0.1


def one_exponential_server(model: Model) -> bool:
    """Whether jobs leave at one constant rate while there are any, and none is lost."""
    plain = model.arrivals is not None and not model.weighted and model.room is None
    return plain and model.exponential and model.settled == 1


def service_rate(model: Model) -> float:
    """That rate."""
    return model.alone / model.sizes.mean()


@kept
def arrival_powers(model: Model) -> Powers:
    """The matrix R of the number of jobs that successive arrivals find."""
    return arrival_rate_matrix(model.process, service_rate(model))


def seen_on_arrival(model: Model, weight: float = 1.0) -> MatrixTail:
    """(2), times `weight`: an arrival finds k jobs with probability π (I - R) Rᵏ."""
    powers, types = arrival_powers(model), type_rates(model.process) / model.rate
    empty = types - types @ powers.rate
    if powers.balance is not None:
        empty = powers.balance.slack * (types > 0)
    return MatrixTail(weight * empty, powers)


def busy_levels(model: Model) -> MatrixTail:
    """The probabilities of 1, 2, ... jobs at a random time.

    Each level is crossed as often upwards as downwards: μ P{n + 1} = λ P{n on arrival}.
    """
    return seen_on_arrival(model, model.rate / service_rate(model))


class _Job:
    """The job of one problem. Its size is measured in the time that it would take alone."""

    def __init__(self, x: Problem) -> None:
        size = None if x.question.size is None else x.question.size / x.model.alone
        self._model, self._rate = x.model, service_rate(x.model)
        self._question = x.restated(size=size).question
        # A wait that is not 0 is computed as a sojourn under sharing (Remark 2).
        self._plain = x.restated(size=size, waiting=False).question

    def by_chain(self) -> Sojourn:
        model, arrival = self._model, self._arrival
        chains = ArrivalChains(model.process, self._rate, arrival, self._plain)
        return self._thinned(chains.sojourn())

    def by_lemma(self) -> Sojourn:
        decay = self._arrival.seen.powers.envelope
        time = LemmaSojourn(self._plain, self._rate, decay, self._lemma)
        return self._thinned(time)

    def by_recursion(self) -> Sojourn:
        """Lemma 1 again, in forms that keep the digits of a small tail."""
        base, decay = (self._question.present or 0) + 1, self._arrival.seen.powers.envelope
        truncations: Truncations[Any] = Truncations(self._gap_tail, base, decay, self._question.tol)
        return self._thinned(SmallTailSojourn(self._plain, 1e3 * self._rate, truncations))

    @cached_property
    def _arrival(self) -> Arrival:
        return Arrival(seen_on_arrival(self._model), self._question, self._model.order == "random")

    def _thinned(self, time: Sojourn) -> Sojourn:
        if not self._question.waiting:
            return time
        waits = self._arrival.start(up_to((self._question.present or 0) + 1))[2]
        return Thinned(self._question, time, float(waits))

    def _start(self, cap: int) -> Floats:
        start, _, waits = self._arrival.start(up_to(cap))
        return start * (waits if self._arrival.then_served else 1)

    def _lemma(self, cap: int, tol: float) -> Lemma:
        arrivals: Any = self._model.process
        return Lemma(arrivals, self._rate, self._start(cap), tol, self._arrival.then_served)

    def _gap_tail(self, cap: int) -> list[tuple[float, GapTail]]:
        arrivals: Any = self._model.process
        return [(1.0, GapTail(arrivals, self._rate, self._start(cap), self._arrival.then_served))]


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
    found = GeometricPopulation(np.zeros(int(own)), seen_on_arrival(x.model), tol)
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
    return _Job(x).by_chain()


def _by_lemma(x: Problem) -> Sojourn:
    return _Job(x).by_lemma()


def _by_recursion(x: Problem) -> Sojourn:
    return _Job(x).by_recursion()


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
