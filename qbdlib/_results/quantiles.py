"""The search for a quantile, which is the time t at which a falling tail has a given level.

If the tail were exp(-θt), that time would be t log(level) / log(tail(t)), from any t. The search
steps a tenth past this estimate until the level is bracketed, and Brent's method then finds the
root of log(tail / level), which is close to a straight line. The steps are ours. They are kept
short because most methods share their work within an octave of times, and pay for each new one.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._base import unwrap
from .._errors import ConvergenceError, NoAnswerError
from .._progress import tracked
from .question import DEFAULT_TOL

# The most times that a search may move its bracket: enough doublings for 60 powers of ten.
MAX_ROUNDS = 200
# The fraction of its level below which a tail may be all error, and says only that t is too late.
_FAR_BELOW = 1e-4


def at_each_level(quantile: Callable[[float], float], p: Any) -> Any:
    """``quantile(level)`` for each of the levels p, in their shape."""
    levels = check.levels(p)
    times = [quantile(level) for level in tracked(levels.ravel(), "quantiles", "levels")]
    return unwrap(np.reshape(times, levels.shape))


def time_at(
    tail: Callable[[float], float],
    level: float,
    guess: float,
    rtol: float = 1e-13,
    *,
    least: float | None = None,
    close: float = 0.0,
    stride: float = 2.0,
) -> float:
    """The time, to within `rtol`, at which `tail` falls to `level` or jumps past it.

    The search starts at `guess`, and its first steps multiply or divide by `stride` at most.
    `least` is a time known to be too early. Any time whose tail is `close` to the level will do.
    """
    from scipy.optimize import brentq

    @cache
    def excess(t: float) -> float:
        value = float(tail(t))
        return 0.0 if abs(value - level) <= close else math.log(max(value / level, _FAR_BELOW))

    near = far = float(guess)
    for k in range(MAX_ROUNDS):
        if excess(near) * excess(far) <= 0:
            xtol = max(rtol * min(near, far), 1e-300)
            return brentq(excess, near, far, xtol=xtol, rtol=rtol, maxiter=2000) if k else far
        near, ratio = far, max(1 + excess(far) / math.log(level), 1e-9)
        # The steps lengthen with k, in case the tail is flat or the guess is far off.
        factor = min(1.1 * max(ratio, 1 / ratio, 1.1**k), stride if k < 8 else 16)
        far = near * factor if excess(near) > 0 else near / factor if least is None else least
    cause = f"the search for the quantile at p={1 - level:.15g} did not end"
    raise ConvergenceError(cause, way_out="read it from sf")


def check_resolved(p: float, tol: float, way_out: str = "use a smaller tol") -> None:
    """Refuse a quantile that the tolerance of the tail cannot tell from an end of the axis."""
    if min(p, 1 - p) < 2 * tol:
        cause = f"p={p:.15g} is closer to 0 or 1 than tol={tol:g} resolves"
        # No method has a finer default than this, and no simulation sees so rare an event.
        raise (NoAnswerError if tol <= DEFAULT_TOL else ConvergenceError)(cause, way_out=way_out)
