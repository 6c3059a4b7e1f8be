"""Response times in processor-sharing queues.

The public interface is what this module exports, with ``qbdlib.papers`` and ``qbdlib.report``,
which the book's chapters call. A name that starts with an underscore is internal.
"""

from ._errors import (
    ConvergenceError,
    ModelError,
    QueueError,
    TooLargeError,
    UnstableError,
    UnsupportedError,
)
from .laws import (
    MAP,
    MMPP,
    Deterministic,
    Erlang,
    Exponential,
    HyperExponential,
    Law,
    PhaseType,
    SemiMarkovArrivals,
)
from .queues import (
    Asymptote,
    DiscriminatoryQueue,
    LevelDependentQueue,
    Line,
    PhaseTypeQueue,
    Population,
    Queue,
    SemiMarkovQueue,
    Sojourn,
    StateDependentQueue,
    VaryingRateQueue,
    servers,
)

__all__ = [
    "MAP",
    "MMPP",
    "Asymptote",
    "ConvergenceError",
    "Deterministic",
    "DiscriminatoryQueue",
    "Erlang",
    "Exponential",
    "HyperExponential",
    "Law",
    "LevelDependentQueue",
    "Line",
    "ModelError",
    "PhaseType",
    "PhaseTypeQueue",
    "Population",
    "Queue",
    "QueueError",
    "SemiMarkovArrivals",
    "SemiMarkovQueue",
    "Sojourn",
    "StateDependentQueue",
    "TooLargeError",
    "UnstableError",
    "UnsupportedError",
    "VaryingRateQueue",
    "servers",
]
