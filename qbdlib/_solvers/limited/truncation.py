"""How many of the jobs behind a tagged one must be counted.

They matter only if the buffer runs out before the tagged job leaves. A count that stops at L is
therefore wrong only if the buffer both reaches L and then falls by L during the job's service. Both
are geometrically rare in L. The rates only set the first truncation, which a higher one must
confirm. The argument is ours, and uses Chernoff's bound.
"""

import math
from typing import Any

import numpy as np

from ..._base import Floats
from .generator import LimitedServer

# Chernoff's bound holds at every exponent, so a coarse list only makes it a little less sharp.
_EXPONENTS = np.geomspace(1e-6, 6, 80)
# Each exponent costs an eigenvalue problem, and past this size they cost more than they save.
_MAX_PHASES = 60


def truncation_behind(
    server: LimitedServer, rise: float, ahead: int, size: float | None, tol: float
) -> tuple[int, float | None]:
    """The `base` and `decay` of `Truncations`, or no decay if nothing is known.

    The buffer is longer than L with a probability of about ``exp(-rise × L)``, and the job finds
    so many jobs `ahead` in it.
    """
    exponents, growth = _falls(server)
    if size is None:
        ending = -_perron(server.law.generator) if len(growth) else 0.0
        options = [(ahead * rise, rise + exponents[growth <= ending].max(initial=0.0))]
    else:
        options = [(ahead * rise, rise), *zip(np.maximum(growth, 0) * size, exponents, strict=True)]
    # The lowest first truncation wins. That lies where the tail is tol / 100, or about e⁻⁵ tol.
    head, slope = min(options, key=lambda x: (x[0] + 5 - math.log(tol)) / max(x[1], 1e-300))
    return (math.ceil(head / slope), math.exp(-slope)) if slope > 1e-15 else (0, None)


def _falls(server: LimitedServer) -> tuple[Floats, Floats]:
    """Some u, and the rate at which E exp(u × the fall of the buffer) grows with the job's service.

    The arrivals and the other places in service are independent, so their rates add up.
    """
    law, odds = server.law, np.exp(_EXPONENTS)[:, None, None]
    if max(len(law.initial), len(server.quiet)) > _MAX_PHASES:
        return np.empty(0), np.empty(0)
    departures = _perron(law.generator + np.outer(law.exit_rates, law.initial) * odds)
    arrivals = _perron(server.quiet + server.arrive / odds)
    return _EXPONENTS, (server.limit - 1) * departures + arrivals / server.speeds[-1]


def _perron(matrices: Floats) -> Any:
    return np.linalg.eigvals(matrices).real.max(axis=-1)
