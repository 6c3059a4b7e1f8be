"""Rough counts of the jobs over which a queue remembers its past, to judge a simulation by."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..laws import Law

_MAX_STATES = 500


def backlog_memory(load: float, service: Law) -> float:
    """The relaxation time of the workload in heavy traffic, in arrivals."""
    if math.isinf(service.moment(2)):
        return math.inf
    return (1 + service.scv()) * load**2 / (1 - load) ** 2


def environment_memory(generator: Any, arrival_rate: float) -> float:
    """A tenth of the arrivals in the environment's slowest mode, which mixes without a backlog.

    A large environment is not analysed; the run's own correlation then has to tell.
    """
    if not 1 < generator.shape[0] <= _MAX_STATES:
        return 0.0
    decays = np.sort(-np.linalg.eigvals(sparse.csr_array(generator).toarray()).real)
    return arrival_rate / decays[1] / 10 if decays[1] > 1e-13 * decays[-1] else 0.0
