"""A checked question about a sojourn time, and the two ways in which an answer can be refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any

import numpy as np

from .._base import Floats, Integers
from .._errors import ConvergenceError, QueueError, TooLargeError, UnsupportedError


class _Default(float):
    """The tolerance of a caller who gave none."""


DEFAULT_TOL: float = _Default(1e-8)
# The tolerance of the tail given the size, when none is given: the density jumps at every atom.
SIZED_TAIL_TOL = 1e-3
# The ways in which a method can decline, from the one that tells the user most.
REFUSALS = ConvergenceError, TooLargeError, UnsupportedError
_NOUNS = {
    "sf": "the distribution",
    "pdf": "the density",
    "ppf": "the quantiles",
    "atoms": "the atoms",
    "sf_bounds": "guaranteed bounds on the tail",
    "lst": "the transform",
    "var": "the variance",
}


class Verb(Flag):
    """What may be asked of a `Sojourn`, in the groups that one method answers together."""

    MEAN = auto()
    VARIANCE = auto()  # with the second moment
    HIGHER_MOMENTS = auto()
    TRANSFORM = auto()
    TAIL = auto()  # with the density, the quantiles and the atoms
    BOUNDS = auto()
    SMALL_TAIL = auto()  # to a relative error, with its inverse
    MOMENTS = MEAN | VARIANCE | HIGHER_MOMENTS
    ALGEBRA = MOMENTS | TRANSFORM  # what linear solves give, with no inversion
    ALL = MOMENTS | TRANSFORM | TAIL | BOUNDS | SMALL_TAIL


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of `Queue.sojourn`."""

    size: Floats | None = None
    present: int | None = None
    phase: int | None = None
    job_class: int | None = None
    tol: float = DEFAULT_TOL
    # The solver within a method, such as "krylov", for a queue whose paper has several.
    method: str = "auto"
    # The numbers present in each phase, if they were given; `present` is then their sum.
    found: Integers | None = None
    # Whether the question is about a part of the sojourn: the time before service starts, if
    # `queueing` is set too, and otherwise the sojourn less the size.
    waiting: bool = False
    tol_given: bool = True
    queueing: bool = False
    # The name of the method that must answer, if one was asked for.
    named: str | None = None
    rtol: float | None = None
    seed: int = 0
    max_seconds: float = 60.0
    # The time that is asked about, in the words of a message.
    subject: str = "the sojourn time"

    @property
    def conditional(self) -> bool:
        """Whether anything is given about the job, apart from its class."""
        return not (self.size is None and self.present is None and self.phase is None)

    def relaxed(self, tol: float) -> "Question":
        """The question with this wider default, unless its tolerance was given."""
        return self if self.tol_given else replace(self, tol=tol)


def noun_of(call: str, arguments: tuple[Any, ...]) -> str:
    """What this call on a result asks for, in the words of a refusal."""
    return f"moment {arguments[0]}" if call == "moment" else _NOUNS.get(call, "the tail")


def unsupported(what: str, way_out: str = "") -> UnsupportedError:
    """The error for a question that has no exact method here."""
    return UnsupportedError(f"qbdlib has no exact method for {what}", way_out=way_out)


def clearest(refusals: Sequence[QueueError]) -> QueueError:
    """The one to raise when every method has declined."""
    return next(error for kind in REFUSALS for error in refusals if isinstance(error, kind))


def first_answer(*routes: Callable[[], Any]) -> Any:
    """The answer of the first route that does not refuse."""
    refusals = []
    for route in routes:
        try:
            return route()
        except (ConvergenceError, TooLargeError) as refusal:
            refusals.append(refusal)
    raise clearest(refusals)


def require(error: Any, tol: float, what: str, way_out: str = "use a wider tol") -> None:
    """Raise unless every estimate in `error` is within `tol`. NaN is not."""
    if not np.all(error <= tol):
        cause = f"{what} may be off by {np.max(error):.1e}, more than tol={tol:g}"
        raise ConvergenceError(cause, way_out=way_out)
