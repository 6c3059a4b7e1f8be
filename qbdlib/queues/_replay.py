"""Given arrivals and sizes, run through a processor-sharing server."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats
from ..simulation import _servers, _streams
from ..simulation._engine import MAX_JOBS, Model, follow
from ._shares import Share, check_share, read_share, servers

_ONE_SERVER = servers(1)


def replay(
    arrival_times: ArrayLike,
    sizes: ArrayLike,
    capacity: float = 1.0,
    share: Share = _ONE_SERVER,
    *,
    progress: bool = True,
) -> Floats:
    """The exact sojourn time of each of these jobs, in the order given, from an empty start.

    Args:
        arrival_times: When each job arrives, as numbers in any order. Equal times are fine.
        sizes: The service that each job needs, which may be 0.
        capacity: The speed of one server.
        share: While n jobs are present, each is served at ``capacity * share(n)``.
        progress: Whether a run of more than a few seconds shows a progress bar.
    """
    times = check.numbers("arrival_times", arrival_times, 1)
    check.refuse("arrival_times", times, np.isinf(times), "must be finite")
    stamps = np.asarray(arrival_times)
    if stamps.dtype.kind in "iu" and len(stamps) and stamps.min() > 0:
        # Nanosecond stamps have more digits than a float, and their differences do not.
        times = (stamps - stamps.min()).astype(float)
    work = check.rates("sizes", sizes, zero=True)
    check.length("sizes", work, len(times), "one for each of arrival_times")
    check.at_most("the number of jobs", len(times), MAX_JOBS, "replay the log in parts")
    speed = check.positive("capacity", capacity)
    check_share(share)
    order = np.argsort(times, kind="stable")
    # A last job that never comes lets the server run empty.
    gaps = np.append(np.diff(times[order], prepend=times[order[:1]]), np.inf)
    batch = _streams.plain(gaps, np.append(work[order], 0.0))
    server = _servers.with_speeds(
        lambda counts: speed * read_share(share, np.minimum(counts, len(times) or 1))
    )
    sojourns = np.empty(len(times))
    sojourns[order] = follow(
        Model(lambda rng: iter([batch]), server), len(times), 0, progress
    ).sojourns
    return sojourns
