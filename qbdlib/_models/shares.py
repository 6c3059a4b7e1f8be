"""Share functions: the speed of each job, by the number of jobs."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as check
from .._base import EPS, Floats, Immutable, Integers, unwrap
from .._errors import ModelError
from .._progress import tracked

Share = Callable[[int], float]

# The speed of a job at each of an array of numbers of jobs.
Speeds = Callable[[Integers], Floats]
# To see whether a share settles, it is read at every count up to this one, and at some beyond.
_DENSE = 2048
PROBES = np.unique(np.append(np.arange(_DENSE) + 1, np.geomspace(_DENSE, 2**22, 89).astype(int)))


class Servers(Immutable):
    """The share function that `servers` returns."""

    m: float
    permanent: float

    def __init__(self, m: float, permanent: float) -> None:
        self._set(m=m, permanent=permanent)

    def __repr__(self) -> str:
        return f"servers({self.m:g}, permanent={self.permanent:g})"

    def __call__(self, n: Any) -> Any:
        return unwrap(self.m / np.maximum(np.add(n, self.permanent), self.m))


class ListedShare(Immutable):
    """The share of n jobs that are served at ``totals[n - 1]`` in all. The last total repeats."""

    totals: Floats

    def __init__(self, totals: Floats) -> None:
        self._set(totals=totals)

    def __call__(self, n: Any) -> Any:
        return self.totals[np.minimum(n, len(self.totals)) - 1] / n


def servers(m: int, permanent: int = 0) -> Share:
    """The share function of m servers: each of n jobs gets ``min(m / (n + permanent), 1)``.

    The `permanent` jobs take their share like the others and never leave.
    """
    most = check.MAX_COUNT
    return Servers(check.whole("m", m, 1, most), check.whole("permanent", permanent, 0, most))


ONE_SERVER = servers(1)
# More servers than any count of jobs, so that no job slows another.
AMPLE_SERVERS = Servers(2.0**62, 0)


def read_bound(name: str, value: Any) -> int | None:
    """A `limit` or a `room`, with None for no bound."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return None
    return check.whole(name, value, 1, check.MAX_COUNT)


def read_speed(capacity: Any, server_speed: Any) -> float:
    """The speed of one server, which has two names. The default of `capacity` is 1."""
    speed = check.positive("capacity", capacity)
    if server_speed is None:
        return speed
    if speed not in (1, other := check.positive("server_speed", server_speed)):
        raise ModelError(
            f"capacity={speed:g} and server_speed={other:g} are two names for the speed of one "
            "server; give only server_speed"
        )
    return other


def check_share(share: Any) -> None:
    """Refuse what is not a function."""
    if not callable(share):
        raise ModelError(
            f"share={reprlib.repr(share)} must be a function of the number of jobs, "
            "such as qbdlib.servers(2)"
        )


def read_share(share: Share, counts: np.ndarray, far: bool = False) -> Floats:
    """The share at each count. If `far`, a share that has fallen to nothing stays there."""
    if isinstance(share, Servers | ListedShare):
        return share(counts)
    values = np.zeros(len(counts))
    for i, n in enumerate(tracked(counts.tolist(), "reading share", "counts")):
        if far and i and values[i - 1] < 1e-30 * values[0]:
            break
        try:
            value = share(n)
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise ModelError(
                f"share({n}) raised {error!r}; it must give a speed for every n from 1 up"
            ) from error
        plain = isinstance(value, float) and 0 < value < math.inf
        values[i] = value if plain else check.positive(f"share({n})", value)
    return values


def job_speeds(share: Share, capacity: float, most: int | None, counts: np.ndarray) -> Floats:
    """The speed of a job in service, by the number present. `share` is never read past `most`."""
    return capacity * read_share(share, counts if most is None else np.minimum(counts, most))


def settled_count(share: Share, most: int | None) -> int | None:
    """The number of jobs from which their total speed stays the same up to `most`, if any."""
    if isinstance(share, Servers) and not share.permanent:
        return int(min(share.m, most or share.m))
    counts = PROBES if most is None else np.append(PROBES[most > PROBES], most)
    totals = counts * read_share(share, counts)
    first = int(counts[abs(totals / totals[-1] - 1) > 1e-14].max(initial=0)) + 1
    return first if first <= _DENSE // 2 else None


def is_constant(share: Share, most: int | None) -> bool:
    """Whether a job has the same speed beside any number of others, up to `most` jobs in all."""
    if isinstance(share, Servers):
        return most == 1 or (most or AMPLE_SERVERS.m) + share.permanent <= share.m
    counts = PROBES if most is None else PROBES[most >= PROBES]
    return (most or 0) <= _DENSE and not np.ptp(read_share(share, counts))


def centred(law: Floats, values: Floats) -> Floats:
    """`values` less their mean, exact even where nearly all of `law` lies on equal values."""
    offsets = values - values[law.argmax()]
    return offsets - law @ offsets


def rewards(slowdowns: Floats, waiting: bool) -> Floats:
    """The rate at which the sojourn grows with the service, or else the wait (Section 4)."""
    if not waiting:
        return slowdowns
    if slowdowns.min() < 1 - 4 * EPS:
        raise ModelError(
            f"share({slowdowns.argmin() + 1})={1 / slowdowns.min():g} is above 1, so a waiting "
            "time could be negative; use sojourn(), or scale share and the sizes down"
        )
    return np.where(slowdowns > 1 + 4 * EPS, slowdowns - 1, 0.0)
