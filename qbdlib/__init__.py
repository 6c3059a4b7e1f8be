"""Response times in processor-sharing queues.

The public interface is what this module exports, with ``qbdlib.papers`` and ``qbdlib.report``,
which the book's chapters call. A name that starts with an underscore is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import (
    ConvergenceError,
    ModelError,
    QueueError,
    ShortRunWarning,
    TooLargeError,
    UnstableError,
    UnsupportedError,
)

if TYPE_CHECKING:
    # Each of these packages lists its part of the names below in its own `__all__`.
    from .laws import *
    from .logs import *
    from .queues import *
    from .simulation import *

__all__ = [
    "MAP",
    "MMPP",
    "QBD",
    "Asymptote",
    "ConvergenceError",
    "Deterministic",
    "DiscriminatoryQueue",
    "Empirical",
    "Erlang",
    "Estimate",
    "Exponential",
    "HyperExponential",
    "Law",
    "LevelDependentQueue",
    "Line",
    "ModelError",
    "OperationCounts",
    "PhaseType",
    "PhaseTypeQueue",
    "Population",
    "Queue",
    "QueueError",
    "RequestLog",
    "SemiMarkovArrivals",
    "SemiMarkovQueue",
    "SharingQueue",
    "ShortRunWarning",
    "Simulation",
    "Sojourn",
    "StateDependentQueue",
    "TooLargeError",
    "UnstableError",
    "UnsupportedError",
    "VaryingRateQueue",
    "ZeroInflated",
    "fit_arrivals",
    "fit_sizes",
    "least_capacity",
    "least_servers",
    "read_log",
    "replay",
    "servers",
    "work_from_durations",
]

# These load on first use, so that the command line starts without SciPy and Numba.
_PACKAGES = ("laws", "simulation", "queues", "logs")


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    for package in map(__getattr__, _PACKAGES if name in __all__ else ()):
        if name in package.__all__:
            globals()[name] = getattr(package, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
