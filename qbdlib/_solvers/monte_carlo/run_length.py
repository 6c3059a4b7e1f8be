"""How long a run must be, whatever its interval says. The rules are ours.

An interval knows only what the run has met. So the model is searched for what a run could miss:
long backlogs, huge jobs, rare spells of the environment, and a second mode of the number of jobs.
Each must either be met often, or be too small to move the answer by a fraction of ``rtol``.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base import Floats, kept
from ..._errors import NoAnswerError, QueueError
from ..._models.levels import LevelEnvironment
from ..._models.model import Model
from ...laws import MAP, Law, PhaseType
from ...simulation._estimates import MEMORIES
from ...simulation._intervals import moment_of
from ..method import Problem
from ..product_form.occupancy import occupancy
from ..spectral.steady_state import varying_rate
from .relaxation import memory_of, spells

# An interval from fewer events than this rtol needs is not near enough to normal.
WIDEST = 0.2
_LADDER = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, WIDEST)
# What a run misses may move the answer by this fraction of rtol.
_MISSED = 0.5
# The warm-up, in relaxation times. The bias of the start has then shrunk by e to this power.
_RELAXATIONS = 10
# A spell must be met this often, which is about ten times in each replication.
_VISITS = 300
# A run meets none of the sizes that it should meet this many times in one case out of twenty.
_MET = 3
# The levels of the birth-death chain that are looked at beyond the last place, and in all.
_LEVELS, _MOST_LEVELS = 2**12, 2**16
# What stands for a number that has underflowed.
_TINY = 1e-300


def least_run(
    problem: Problem, order: int, weight: float, rtol: float, crowd: float
) -> tuple[float, float]:
    """The jobs in each replication's warm-up, and those after it in all of them together.

    The answer is a moment of this `order`, which is `weight` times that power of the mean sojourn,
    or for order 0 it rests on the probability `weight`. A job finds `crowd` others on average.
    """
    model, missed = problem.model, _MISSED * rtol
    memory, slack = memory_of(model), _slack(model)
    memory = memory if memory < math.inf else slack**-2
    shares, lengths = _spells(model)
    # A job in a spell may stay for as long as the spell lasts, or as its jobs take to serve.
    stretch = 1 + np.minimum(lengths, model.room or math.inf) / min(max(crowd, 1e-9), 1.0)
    with np.errstate(over="ignore"):
        felt = shares * stretch**order > missed * weight * slack
    visits = _VISITS * np.max(lengths[felt] / shares[felt], initial=0.0)
    # Huge jobs add to the load, and enough of them at once block the server.
    blockers = _blockers(problem)
    work = missed * slack * (weight ** (1 / blockers) if blockers and not order else 1.0)
    sizes = _jobs_to_meet(model.sizes, 1.0, work)
    if (power := _size_power(problem, order)) > 1:
        sizes = max(sizes, _jobs_to_meet(model.sizes, power, missed))
    # Many servers fill up in the mean residual size, whatever their load.
    filling = crowd * min(
        1 + moment_of(model.sizes, 2) / max(model.sizes.mean() ** 2, _TINY), _LEVELS**0.5
    )
    warm_up = _RELAXATIONS * max(memory, filling, np.max(lengths[felt], initial=0.0))
    return warm_up, max(MEMORIES * memory, visits, sizes)


def check_finite(problem: Problem, order: int) -> None:
    """Refuse a moment that is infinite. A run would give a number for it."""
    law, power = problem.model.sizes, _size_power(problem, order)
    whole = math.floor(power)
    if math.isinf(law.moment(whole)) or (
        math.isinf(moment_of(law, math.ceil(power))) and _pareto_tail(law)[0] <= power * (1 + 1e-6)
    ):
        raise NoAnswerError(
            f"moment {order} of {problem.question.subject} is infinite, because moment "
            f"{power:.4g} of the sizes is",
            way_out="ask for a quantile, or truncate the sizes",
        )
    if order and problem.model.product_form:
        occupancy(problem.model).average(order, False, 1e-3)


def affordable(seconds: Callable[[float], float], allowed: float, least: float = 0.0) -> Any:
    """The finest round rtol from `least` up that takes half the time allowed at most, or None."""
    return next((x for x in _LADDER if x >= least and 2 * seconds(x) <= allowed), None)


def rounded_up(seconds: float) -> int:
    """To one digit."""
    unit = 10 ** max(math.floor(math.log10(seconds)), 0)
    return math.ceil(seconds / unit) * unit


@kept
def control_means(model: Model) -> tuple[float, float | None, float | None]:
    """The true means of a size, a gap and a sojourn time, where they are known."""
    size, sojourn = model.sizes.mean(), None
    if model.product_form:
        with suppress(QueueError):
            sojourn = size / model.speed * occupancy(model).average(1, False)
    return size, None if model.environment else 1 / model.rate, sojourn


@kept
def birth_death(model: Model) -> tuple[Floats, Floats, Floats]:
    """A rough picture of the queue, with exponential sizes and an environment at its average.

    For each number of jobs: its probability, the arrival rate, and the next level's total speed.
    """
    rates: Any = model.environment
    if isinstance(rates, LevelEnvironment):
        up, down = np.transpose([(x.accepted.mean(), x.capacities.mean()) for x in rates.levels])
        up, down = (np.pad(x, (0, _LEVELS * rates.unbounded), "edge") for x in (up, down))
        up, down = up[:-1], down[1:]
    elif rates is not None:
        up = np.append(rates.feedback_rates, np.full(_LEVELS, rates.arrival_rate))
        down = np.full(len(up), varying_rate(model).mean_capacity)
    else:
        busy = model.places or 2 * model.rate * model.sizes.mean() / model.alone
        counts = np.arange(min(model.room or int(busy) + _LEVELS, _MOST_LEVELS)) + 1
        down = np.minimum(counts, model.places or counts) * model.speeds(counts)
        up = np.full(len(down), model.rate)
    work, down = np.maximum([up * model.sizes.mean(), down], _TINY)
    logs = np.append(0.0, np.cumsum(np.log(work[:-1]) - np.log(down[:-1])))
    law = np.exp(np.maximum(logs - logs.max(), -600))
    return law / law.sum(), up, down


@kept
def _slack(model: Model) -> float:
    """The fraction by which the work must change for a long queue to behave quite differently."""
    _, up, down = birth_death(model)
    load = up[-1] * model.sizes.mean() / down[-1]
    if model.environment is None:
        return min(max(abs(1 - load), 1 / (model.room or 1e9)), 1.0)
    return min(max(abs(1 - load), 1 / len(up), 0.05), 1.0)


@kept
def _spells(model: Model) -> Floats:
    """Two rows: the fraction of the jobs that arrive in each kind of spell, and those in one."""
    rates: Any = model.environment
    if isinstance(rates, LevelEnvironment):
        found = [spells(x.environment, x.arrivals) for x in (rates.levels[0], rates.levels[-1])]
    elif rates is not None:
        found = [spells(rates.moves, rates.arrival_rate)]
    elif isinstance(process := model.process, MAP):
        found = [spells(process.d0 + process.d1, process.d1.sum(axis=1))]
    else:
        found = [spells(process.routing, 1.0)]
    # A queue that thrashes has a second mode, which it reaches only across an unlikely level.
    law = birth_death(model)[0]
    inner = 1 + np.flatnonzero((law[1:-1] < law[:-2]) & (law[1:-1] <= law[2:]))
    below, above = np.cumsum(law)[inner], np.cumsum(law[::-1])[::-1][inner]
    return np.hstack([*found, np.array([above, below * above / law[inner]])[:, above > 1e-100]])


def _blockers(problem: Problem) -> int:
    """How many huge jobs in service make the buffer grow, or 0 if the job never waits."""
    model = problem.model
    if problem.starts_at_once or model.places is None:
        return 0
    return model.places if model.room else max(math.ceil(model.places * (1 - model.load)), 1)


def _size_power(problem: Problem, order: int) -> float:
    """The moment of the sizes that is finite exactly if this moment of the time is.

    If the sizes' tail falls like x⁻ᵃ, then s jobs with more than x still to do come together at a
    rate that falls like x to the power -a - (s - 1)(a - 1). That delays about x jobs by about x, or
    a bounded number of jobs if the room or the number present is bounded.
    """
    question, blockers = problem.question, _blockers(problem)
    # Whether the time grows with the job's own size, which is random.
    own = not (problem.sized or question.queueing or (question.waiting and problem.model.unshared))
    bounded = problem.model.room is not None or question.present is not None
    if blockers and bounded:  # no backlog can build up, so every place must be taken
        blockers = problem.model.places or 0
    return max(order * own, 1 + (order - bounded) / blockers if blockers else 1)


def _jobs_to_meet(law: Law, power: float, missed: float) -> float:
    """The length of a run whose unmet sizes hold the fraction `missed` of this moment at most.

    By Hölder's inequality, the largest fraction ε of the sizes hold at most ε^(1 - k/j) E[Sʲ]^(k/j)
    of moment k. For a Pareto tail the same holds with its index for j, and a constant of its own.
    """
    whole, bounds = math.floor(power), []
    # A high moment is the best bound for a light tail, and phases give it exactly and at once.
    for multiple in (1, 2, 4) if isinstance(law, PhaseType) else (1, 2):
        higher = multiple * (whole + 1)
        if (moment := moment_of(law, higher)) == math.inf:
            index, scale = _pareto_tail(law)
            if power < index < math.inf:
                bounds.append((index, math.log(scale) - math.log1p(-power / index) / power))
            break
        bounds.append((higher, math.log(max(moment, _TINY)) / higher))
    unit, log_missed = math.log(max(law.moment(whole), _TINY)) / whole, math.log(max(missed, _TINY))
    logs = [(power * (norm - unit) - log_missed) / (1 - power / j) for j, norm in bounds]
    return _MET * math.exp(min([*logs, 200]))


def _pareto_tail(law: Law) -> tuple[float, float]:
    """The index a and the scale c for which the far tail is about (c / x)ᵃ."""
    near, far = law.ppf([1 - 1e-9, 1 - 1e-11])
    index = math.log(100) / math.log(far / near) if far > near else math.inf
    return index, far * 1e-11 ** (1 / index)
