"""Which questions about a link a chapter can afford, and which runs it can trust."""

import math

import numpy as np

from ... import Population, VaryingRateQueue
from ... import _checks as check
from ..._base import Floats
from ...numerics.markov._elimination import birth_death_logs
from .._tables import within_reach

# With more than this, a simulation spends too long on the environment.
_MOST_CALLS_PER_JOB = 10
# With fewer, a run's intervals do not show what it has missed.
_FEWEST_OVERLOADS = 200
# Each R costs the cube of this, and the chapter asks for several.
_MOST_STATES_FOR_R = 600
# The solvers go further, but then need minutes for each percentile.
_MOST_STATES_FOLLOWED = 30_000
# With so few states of the environment, a percentile takes seconds at any load.
_FEW_PHASES = 256
# Four digits below the default tolerance, for the states that are left out as too rare.
_RARE = 1e-12


def visited(queue: VaryingRateQueue, for_moments: bool = True) -> slice:
    """The states of the environment, less those at either end that are too rare to matter.

    A link of thousands of units spends all its time in a small part of its states. A share of the
    time that is left out moves a probability by about that share, magnified near full load. It
    moves the backlog's second moment by that much times the square of the longest likely backlog.
    """
    slack = 1 - queue.arrival_rate / queue.mean_capacity
    arrival = queue.feedback_rates.max(initial=queue.arrival_rate)
    backlog = (1 + arrival * len(queue.service_rates) / queue.down_rates.min()) / slack
    rare = _RARE * (slack / backlog if for_moments else slack) ** 2
    (kept,) = np.nonzero(np.exp(birth_death_logs(queue.up_rates / queue.down_rates)) >= rare)
    return slice(kept[0], kept[-1] + 1)


def trimmed(queue: VaryingRateQueue, for_moments: bool = True) -> VaryingRateQueue:
    """The queue on its `visited` states."""
    states = visited(queue, for_moments)
    if states == slice(0, len(queue.service_rates)):
        return queue
    steps = slice(states.start, states.stop - 1)
    rates = queue.service_rates[states], queue.up_rates[steps], queue.down_rates[steps]
    return VaryingRateQueue(queue.arrival_rate, *rates, queue.feedback_rates)


def can_follow(queue: VaryingRateQueue) -> bool:
    """Whether the chain that follows one job through `queue` is small enough for a chapter.

    It is truncated where the largest root's powers are negligible. A long chain goes on a grid.
    """
    if len(queue.service_rates) <= _FEW_PHASES:
        return True
    decay = np.clip(queue.spectrum()[-1], 1e-3, 0.94)
    return len(queue.service_rates) * math.log(1e-8) / math.log(decay) <= _MOST_STATES_FOLLOWED


def can_simulate(queue: VaryingRateQueue, jobs: int) -> bool:
    """Whether a run is quick, and meets many spells of overload unless they hardly matter."""
    if not jobs or queue.up_rates[0] >= _MOST_CALLS_PER_JOB * queue.arrival_rate:
        return False
    arrival = queue.feedback_rates.max(initial=queue.arrival_rate)
    first = np.count_nonzero(queue.service_rates >= arrival)
    if first == len(queue.service_rates):
        return True
    law = np.exp(birth_death_logs(queue.up_rates / queue.down_rates))
    share, per_job = law[first:].sum(), law[first - 1] * queue.up_rates[first - 1] / arrival
    if not per_job or per_job * jobs >= _FEWEST_OVERLOADS:
        return True
    # The jobs that come in one spell give its rough part in the backlog's second moment.
    backlog = share / per_job
    return share * backlog * (1 + backlog) < 1e-3 * arrival / queue.mean_capacity


def for_r(queue: VaryingRateQueue) -> VaryingRateQueue:
    """The queue, if its matrix R is quick to compute."""
    check.at_most("the size of R", len(queue.service_rates), _MOST_STATES_FOR_R, "use fewer units")
    return queue


def population(link: VaryingRateQueue) -> Population:
    """Left to choose, the library falls back on R where the expansion loses digits."""
    queue = trimmed(link)
    small = len(queue.service_rates) <= _MOST_STATES_FOR_R
    return queue.population(method="auto" if small else "spectral")


def joint(link: VaryingRateQueue, levels: int) -> Floats:
    """The joint law on these levels, with 0 in the states that are not `visited`."""
    law = np.zeros((levels, len(link.service_rates)))
    law[:, visited(link)] = for_r(trimmed(link)).joint(levels)
    return law


def mean_jobs(queue: VaryingRateQueue) -> float:
    """The mean number of jobs, or NaN if it is out of reach."""
    return within_reach(1, lambda: population(queue).mean())[0]


def mean_time(queue: VaryingRateQueue) -> float:
    """The mean sojourn, or NaN. With feedback only R gives the rate of the admitted jobs."""
    if len(queue.feedback_rates):
        return within_reach(1, lambda: for_r(trimmed(queue)).sojourn().mean())[0]
    return mean_jobs(queue) / queue.arrival_rate
