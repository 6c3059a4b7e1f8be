"""Job sizes, gaps between arrivals, and arrival processes."""

from ._arrivals import MAP, MMPP, SemiMarkovArrivals
from ._law import Deterministic, Law
from ._phase_type import Erlang, Exponential, HyperExponential, PhaseType
from ._zero_inflated import ZeroInflated

__all__ = [
    "MAP",
    "MMPP",
    "Deterministic",
    "Erlang",
    "Exponential",
    "HyperExponential",
    "Law",
    "PhaseType",
    "SemiMarkovArrivals",
    "ZeroInflated",
]
