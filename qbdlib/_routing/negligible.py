"""Whether a limit, a room or the number of servers can matter at the tolerance that was asked.

These tests are ours. Each sets the chance of reaching the bound, times a generous factor for the
harm that one such visit can do, against a hundredth of the tolerance. They are error estimates.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import pdtrc, softmax, xlogy

from .. import _checks as check
from .._base import kept
from .._models.model import Model
from .._models.shares import AMPLE_SERVERS, Servers
from .._results.question import DEFAULT_TOL, Verb
from .._solvers.chain.methods import has_levels, level_model
from .._solvers.limited.census import MAX_LEVELS
from .._solvers.limited.job import NEVER
from .._solvers.method import Problem
from ..laws import Exponential
from ..laws._phase_type import longest_mean
from ..numerics.markov._elimination import birth_death_logs

_ORDERS = {Verb.MEAN: 1, Verb.VARIANCE: 2, Verb.HIGHER_MOMENTS: check.MAX_MOMENT}
# A share that is a Python function is not called for more counts than this.
_MOST_READ = 2**16
# The rate of decay under bursts takes a solve, which a bound this near the servers cannot repay.
_NEAR = 32


@kept
def without_bound(model: Model) -> Model:
    """The queue without its limit and room. A share that may not be read past them gets a room."""
    room = None if isinstance(model.share, Servers) else model.places
    return Model(model.arrivals, model.service, model.speed, model.share, None, room)


def bound_is_negligible(x: Problem, verb: Verb) -> bool:
    """Whether `without_bound` has the same answer."""
    model, question = x.model, x.question
    bounded = model.can_wait or (model.room and isinstance(model.share, Servers))
    if not (model.egalitarian and bounded and x.steady and model.load < 1):
        return False
    if question.waiting and verb != Verb.TAIL:  # the moments of a wait are as small as its chance
        return False
    chance = reach(model)
    if not NEVER <= chance < question.tol or verb in Verb.SMALL_TAIL | Verb.BOUNDS:
        return chance < NEVER and _finite_order(model) > 2
    delay = model.alone / model.speeds(np.array([model.places]))[0] / (1 - model.load)
    harmless = _within(x, verb, chance * _touched(model) * _length(x), max(delay, 1.0))
    return harmless and _finite_order(model) > 2


def population_ignores_bound(model: Model, order: int) -> bool:
    """Whether `without_bound` has the same probabilities and losses, and moments to this order."""
    if not (model.egalitarian and model.places and model.load < 1 and reach(model) < DEFAULT_TOL):
        return False
    part = reach(model) * model.places**order
    if model.poisson:
        part = _birth_death_reach(model, model.rate * model.sizes.mean(), order)
    return part * _touched(model) < DEFAULT_TOL / 100 and _finite_order(model) > 2


def _touched(model: Model) -> float:
    """The jobs that one visit to the bound affects: about as many as come until it is cleared."""
    return (model.places or 0) / (1 - model.load) * (1 + min(_scv(model), 1e6))


def contention_is_negligible(x: Problem, verb: Verb) -> bool:
    """Whether the job has a server to itself throughout, as if there were infinitely many.

    The arrivals are a part of Poisson arrivals at their peak rate, and while each job has a server
    those leave a Poisson number of jobs, on top of any that were given as `present`.
    """
    model, share = x.model, x.model.share
    if not (model.egalitarian and model.phased_arrivals and isinstance(share, Servers)):
        return False
    free = min(share.m - share.permanent, model.places or math.inf) - (x.question.present or 0)
    busy = _peak_rate(model) * model.sizes.mean() / model.speed
    if share is AMPLE_SERVERS or not busy < free - 2 or (x.question.waiting and verb != Verb.TAIL):
        return False
    # The job finds the servers all busy, or sees the last of them taken during its stay.
    delay = 1 / (1 - busy / free)
    chance = pdtrc(free - 2, busy) * (delay + busy * _length(x))
    if verb in Verb.SMALL_TAIL | Verb.BOUNDS or (x.question.waiting and not x.question.queueing):
        return verb == Verb.SMALL_TAIL and chance < NEVER
    # A heavy tail under a limit can make a moment of the wait infinite, however rare the wait is.
    return _within(x, verb, chance, delay) and (not model.can_wait or _finite_order(model) > 2)


def _within(x: Problem, verb: Verb, chance: float, delay: float) -> bool:
    """Whether it is harmless that, with this `chance`, a job stays `delay` times as long."""
    order, allowed = _ORDERS.get(verb, 0), x.question.tol / 100
    if verb == Verb.VARIANCE:  # it may be tiny beside the second moment
        allowed *= 0.0 if x.sized else min(_scv(x.model), 1.0)
    if x.model.can_wait:  # a wait is no shorter for a small job, so it weighs more
        allowed *= (np.min(x.mean_size / x.model.sizes.mean(), initial=1.0)) ** order
    return chance * math.factorial(order) <= allowed * delay**-order and allowed > 0


def _length(x: Problem) -> float:
    """The size of the job in mean sizes, and 1 at least. A longer job sees more."""
    return max(float(np.max(x.mean_size, initial=0.0)) / x.model.sizes.mean(), 1.0)


@kept
def _scv(model: Model) -> float:
    return model.sizes.scv()


def _peak_rate(model: Model) -> float:
    return float(model.arrival_phases[1].sum(axis=1).max())


@kept
def reach(model: Model) -> float:
    """About the probability that all the places in service are taken, or more. 1 if not known."""
    if not model.phased_arrivals or model.places is None:
        return 1.0
    work, share = _peak_rate(model) * model.sizes.mean(), model.share
    if work < model.rate * model.sizes.mean() / model.load:
        return _birth_death_reach(model, work)
    if not (model.markov and isinstance(share, Servers) and model.places > share.m + _NEAR):
        return 1.0
    # Bursts overload the servers. Each level is then about `decay` times as likely as the one
    # before if the sizes are exponential. Slow phases stretch that backlog, and regular sizes
    # up to double it.
    plain = replace(without_bound(model), service=Exponential(1 / model.sizes.mean()))
    decay = level_model(plain).decay if has_levels(plain) else None
    stretch = 2 * max(longest_mean(model.sizes) / model.sizes.mean(), 1.0)
    return (decay or 1.0) ** ((model.places - share.m) / stretch)


def _birth_death_reach(model: Model, work: float, order: int = 0) -> float:
    """For Poisson arrivals that bring this `work` and are lost at the bound, with any size law.

    With an `order`, it is the bound's part in that moment of the number of jobs.
    """
    places, servers = model.places or 0, isinstance(model.share, Servers)
    if not servers and places > _MOST_READ:
        return 1.0
    # Past their mode, the probabilities under `servers` only fall, so a short list may settle it.
    for top in (min(places, most) for most in ([1024, MAX_LEVELS] if servers else [places])):
        counts = np.arange(top) + 1
        ratios = np.maximum(work / (counts * model.speeds(counts)), 5e-324)
        logs = birth_death_logs(ratios) + xlogy(order, np.arange(top + 1))
        chance = softmax(logs)[-1] / max(1 - ratios[-1], 1e-300)
        if chance < NEVER or top == places:
            break
    return min(chance, 1.0)


@kept
def _finite_order(model: Model) -> float:
    """The order up to which the wait under a limit has moments, if the sizes have a power tail.

    With P{S > x} falling like x to the power -α, the queue is blocked once its spare places are
    taken by huge jobs, and each of those is there with a chance that falls with the power α - 1.
    """
    if not model.can_wait or math.isfinite(_scv(model)):
        return math.inf
    far = model.sizes.sf(model.sizes.mean() * np.array([1e6, 1e7]))
    return (model.places or 0) * (1 - model.load) * (math.log10(far[0] / far[1]) - 1)
