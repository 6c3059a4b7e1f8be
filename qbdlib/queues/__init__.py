"""The queues, and the results that they return."""

from ._capacity import least_capacity
from ._discriminatory import DiscriminatoryQueue
from ._level_dependent import LevelDependentQueue
from ._phase_type import OperationCounts, PhaseTypeQueue
from ._population import Population
from ._queue import Queue
from ._replay import replay
from ._semi_markov import SemiMarkovQueue
from ._shares import servers
from ._size_series import Asymptote, Line
from ._sojourn import Sojourn
from ._state_dependent import StateDependentQueue
from ._varying_rate import VaryingRateQueue

__all__ = [
    "Asymptote",
    "DiscriminatoryQueue",
    "LevelDependentQueue",
    "Line",
    "OperationCounts",
    "PhaseTypeQueue",
    "Population",
    "Queue",
    "SemiMarkovQueue",
    "Sojourn",
    "StateDependentQueue",
    "VaryingRateQueue",
    "least_capacity",
    "replay",
    "servers",
]
