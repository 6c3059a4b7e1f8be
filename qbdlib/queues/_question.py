"""A checked question about a sojourn time, and the two ways in which an answer can be refused."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, Integers
from .._errors import ConvergenceError, UnsupportedError

DEFAULT_TOL = 1e-8


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of `Queue.sojourn`."""

    size: Floats | None
    present: int | None
    phase: int | None
    job_class: int | None
    tol: float
    method: str
    # The numbers present in each phase, if they were given; `present` is then their sum.
    found: Integers | None = None
    # Whether the question is about the sojourn less the size.
    waiting: bool = False

    def refuse_conditions(self, queue: object, *names: str) -> None:
        """Raise if any of these conditions was given."""
        for name in names:
            if getattr(self, name) is not None:
                raise unsupported(f"the sojourn time given {name} in a {type(queue).__name__}")


def unsupported(what: str) -> UnsupportedError:
    """The error for a question that has no exact method here."""
    return UnsupportedError(
        f"qbdlib has no exact method for {what}; estimate it with queue.simulate"
    )


def require(error: Any, tol: float, what: str, way_out: str = "use a wider tol") -> None:
    """Raise unless every estimate in `error` is within `tol`. NaN is not."""
    if not np.all(error <= tol):
        raise ConvergenceError(
            f"{what} may be off by {np.max(error):.1e}, more than tol={tol:g}; {way_out}"
        )
