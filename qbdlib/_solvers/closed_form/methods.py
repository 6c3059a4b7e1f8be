"""A job that starts at once has no wait. If no job slows it, it stays its size over its speed."""

from ..._results.derived import Affine
from ..._results.question import DEFAULT_TOL, Verb
from ..._results.sojourn import Sojourn
from ..method import Error, Method, Problem
from .known_time import KnownTime, NoTime


def _never_waits(x: Problem) -> bool:
    return x.question.queueing and x.starts_at_once


def _undelayed(x: Problem) -> bool:
    return x.model.unshared and x.starts_at_once and not x.question.waiting


def _no_wait(x: Problem) -> Sojourn:
    return NoTime(x.question)


def _served(x: Problem) -> Sojourn:
    """The time in service, which is the size over the speed."""
    if x.question.size is None:
        size = KnownTime(x.question, x.model.sizes)
        return Affine(x.question, size, speed=x.model.alone)
    nothing = _no_wait(x.restated(size=None))
    return Affine(x.question, nothing, shift=x.question.size / x.model.alone)


METHODS = (
    Method("no wait", Verb.ALL, _never_waits, _no_wait, 0.0, Error.ROUNDING),
    Method("size over speed", ~Verb.BOUNDS, _undelayed, _served, 0.0, Error.ROUNDING, DEFAULT_TOL),
)
