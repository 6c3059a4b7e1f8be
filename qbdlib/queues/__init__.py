"""The queues, and the results that they return."""

from .._models.shares import servers
from .._results.population import Population
from .._results.sojourn import Sojourn
from .._solvers.chain.relative_costs import Asymptote, Line
from ._capacity import least_capacity, least_servers
from ._discriminatory import DiscriminatoryQueue
from ._level_dependent import LevelDependentQueue
from ._phase_type import OperationCounts, PhaseTypeQueue
from ._qbd import QBD
from ._queue import Queue
from ._replay import replay, work_from_durations
from ._semi_markov import SemiMarkovQueue
from ._sharing import SharingQueue
from ._state_dependent import StateDependentQueue
from ._varying_rate import VaryingRateQueue

__all__ = [
    "QBD",
    "Asymptote",
    "DiscriminatoryQueue",
    "LevelDependentQueue",
    "Line",
    "OperationCounts",
    "PhaseTypeQueue",
    "Population",
    "Queue",
    "SemiMarkovQueue",
    "SharingQueue",
    "Sojourn",
    "StateDependentQueue",
    "VaryingRateQueue",
    "least_capacity",
    "least_servers",
    "replay",
    "servers",
    "work_from_durations",
]
