"""The queues, and the results that they return."""

from ._phase_type import PhaseTypeQueue
from ._population import Population
from ._queue import Queue
from ._semi_markov import SemiMarkovQueue
from ._shares import servers
from ._sojourn import Sojourn
from ._state_dependent import StateDependentQueue
from ._varying_rate import VaryingRateQueue

__all__ = [
    "PhaseTypeQueue",
    "Population",
    "Queue",
    "SemiMarkovQueue",
    "Sojourn",
    "StateDependentQueue",
    "VaryingRateQueue",
    "servers",
]
