"""Small level-dependent queues, on which the chapter shows and tests the theory."""

import math
from typing import Any

import numpy as np

from ... import LevelDependentQueue
from ..._base import Floats
from .._claims import answered_by
from .._tables import Rows

# Figure 2 stays legible with this many jumps.
_JUMPS = 12


def queues(rate: float, top: int) -> dict[str, LevelDependentQueue]:
    """Two queues without an environment, and two with one."""
    jobs, rows = np.arange(top + 1), top + 1
    switches = [[-0.3, 0.3], [0.3, -0.3]]
    breakdowns = [[-0.2, 0.2, 0], [0.1, -0.3, 0.2], [0, 0.5, -0.5]]
    return {
        "capacity by level": LevelDependentQueue([rate] * rows, np.sqrt(jobs), None),
        "arrivals by level": LevelDependentQueue(4 * rate / (jobs + 1), [1] * rows, None),
        "environment": LevelDependentQueue([[rate] * 2] * rows, [[1.5, 0.5]] * rows, switches),
        "outages": LevelDependentQueue([[rate] * 3] * rows, [[2, 1, 0]] * rows, breakdowns),
    }


def by_chain(queue: LevelDependentQueue, sizes: Any, s: float = 0, **start: Any) -> Any:
    """The mean sojourn, or its transform at a positive `s`, from the plain chain of the levels.

    The library's own choice may rest on what is under test: proportionality, a product form, the
    asymptote or the series (7.2). The Krylov method solves (3.3) and (3.8) with none of them.
    """
    sojourn = queue.sojourn(sizes, method="krylov", **start)
    return answered_by("Markov chain", sojourn, lambda time: time.lst(s) if s else time.mean())


def slowdown(queue: LevelDependentQueue, sizes: Floats, found: Floats | None = None) -> Floats:
    """The mean sojourn per unit of size, for an arrival or a job that finds this law of others."""
    if found is None:
        return by_chain(queue, sizes) / sizes
    given = [by_chain(queue, sizes, present=n) for n in range(len(found))]
    return np.average(given, axis=0, weights=found) / sizes


def at_random_times(queue: LevelDependentQueue) -> Floats:
    """The law of the number of jobs at a random time, given that there is room for one more."""
    law = np.concatenate(queue.joint()[:-1])
    return law / law.sum()


def path(queue: LevelDependentQueue, seed: int) -> Rows:
    """The first jumps of the process with one permanent job, on both clocks."""
    rng = np.random.default_rng(seed)
    time = service = 0.0
    jobs, phase = 2, 0
    for _ in range(_JUMPS + 1):
        capacity = queue.capacities[jobs][phase]
        yield time, service, jobs, capacity
        arrivals = queue.arrival_rates[jobs][phase] * (jobs + 1 < len(queue.arrival_rates))
        departures = (jobs - 1) / jobs * capacity / queue.service.mean()
        rates = np.cumsum([*np.maximum(queue.environment[jobs][phase], 0), departures, arrivals])
        stay = -math.log1p(-rng.random()) / rates[-1]
        time, service = time + stay, service + stay * capacity / jobs
        event = int(np.searchsorted(rates, rng.random() * rates[-1], side="right"))
        if event < len(rates) - 2:
            phase = event
        else:
            jobs += 1 if event == len(rates) - 1 else -1
