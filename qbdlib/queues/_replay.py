"""Given arrivals at processor-sharing servers: their times from their sizes, and the reverse."""

import reprlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Integers, finite
from .._errors import ModelError
from .._models import shares
from ..numerics._attained_service import attained_service
from ..simulation import _machines, _streams
from ..simulation._engine import MAX_JOBS, Model, follow

# Rounding can make a user's request seem to start before the last one has ended. Overlaps up to
# this part of all the durations are put down to rounding, and count as no pause.
_MOST_OVERLAP = 0.02


def replay(
    arrival_times: ArrayLike,
    sizes: ArrayLike,
    capacity: float = 1.0,
    share: shares.Share = shares.ONE_SERVER,
    *,
    server_speed: float | None = None,
    limit: int | None = None,
    machines: int = 1,
    balance: str = "round robin",
    seed: int = 0,
    users: ArrayLike | None = None,
    durations: ArrayLike | None = None,
    progress: bool = True,
) -> Floats:
    """The exact sojourn time of each of these jobs, in the order given, from an empty start.

    Jobs that arrive at one instant are taken in the order given, after any that leave then.

    Args:
        arrival_times: When each job arrives, as numbers in any order. Equal times are fine.
        sizes: The service that each job needs, which may be 0.
        capacity: Another name for `server_speed`. It is not the total of several servers.
        share: While n jobs are in service on a machine, each is served at
            ``server_speed * share(n)``.
        server_speed: The speed of one server, which is 1 by default.
        limit: The most jobs in service on a machine. The others wait there in order of arrival,
            so ``limit=1`` is FCFS.
        machines: The number of machines, each with its own servers, `share` and `limit`. A job
            stays on the machine to which it was sent.
        balance: How an arriving job is sent to a machine: "round robin" (each in turn), "random",
            or "least connections" (the first of those with the fewest jobs, served or waiting).
        seed: The seed of ``balance="random"``.
        users: A name or number for the sender of each job, which makes the replay a closed loop.
            A user's first job arrives as given. Each later one arrives when the one before has
            left, plus the pause between the two that `arrival_times` and `durations` show.
        durations: With `users`, the sojourn time that each job was measured to take. A user's jobs
            must not overlap. Overlaps of up to 2% of all the durations are taken for the rounding
            of a clock, and count as no pause.
        progress: Whether a run of more than a few seconds shows a progress bar.
    """
    speed = shares.read_speed(capacity, server_speed)
    system = share, limit, machines, balance, seed
    return replayer(arrival_times, sizes, *system, users, durations)(speed, progress)


def work_from_durations(
    arrival_times: ArrayLike, durations: ArrayLike, share: shares.Share = shares.ONE_SERVER
) -> Floats:
    """The size of each job, in the order given, for which `replay` returns these durations.

    The starts and ends tell how many jobs are present at each time, and a job's size is the
    integral of ``share(n)`` over its stay. The servers have speed 1, so sizes are in the unit of
    the times. Any durations can be explained in this way: only a prediction at another load
    tests whether the system shares its servers as `share` says.

    Args:
        arrival_times: When each job arrives, as numbers in any order. Equal times are fine.
        durations: The measured sojourn time of each job, which may be 0.
        share: While n jobs are present, each is served at ``share(n)``.
    """
    times = check.arrival_times(arrival_times).astype(float)
    stays = check.rates("durations", durations, zero=True)
    check.length("durations", stays, len(times), "one for each of arrival_times")
    shares.check_share(share)
    if not len(times):
        return stays
    finite(lambda: (times + stays).max() - times.min(), "the end of the last job")
    speeds = partial(shares.read_share, share)
    return finite(lambda: attained_service(times, stays, speeds), "the work")


def replayer(
    arrival_times: ArrayLike,
    sizes: ArrayLike,
    share: shares.Share,
    limit: int | None,
    machines: int,
    balance: str,
    seed: int,
    users: ArrayLike | None = None,
    durations: ArrayLike | None = None,
) -> Callable[[float, bool], Floats]:
    """`replay` as a function of the speed and `progress`, so that a search sorts its jobs once."""
    check.entries("arrival_times", arrival_times, MAX_JOBS, "replay the log in parts")
    times = check.arrival_times(arrival_times)
    check.refuse("arrival_times", times, np.abs(times) > 1e300, "must be within ±1e300")
    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order], prepend=times[order[:1]]).astype(float)
    work = check.rates("sizes", sizes, zero=True)
    check.length("sizes", work, len(order), "one for each of arrival_times")
    shares.check_share(share)
    limit = shares.read_bound("limit", limit)
    machines = check.whole("machines", machines, 1, _machines.MAX_MACHINES)
    balance, seed = check.choice("balance", balance, _machines.BALANCES), check.seed(seed)
    if (users is None) != (durations is None):
        raise ModelError(
            f"{'users' if users is None else 'durations'} is None, but a closed loop needs both "
            "users and durations, which show each user's pauses; for fixed arrivals give neither"
        )
    most, requests = min(len(order) or 1, limit or MAX_JOBS), None
    if users is not None:
        requests = _closed_loop(times, work, order, users, durations)
        most = min(most, requests.users.max(initial=0) + 1)
    elif machines > 1:
        requests = _machines.fixed(gaps, work[order])
    # On one machine, a last job that never comes lets the server run empty.
    batch = _streams.plain(np.append(gaps, np.inf), np.append(work[order], 0.0))

    def at(speed: float, progress: bool) -> Floats:
        speeds, sojourns = partial(shares.job_speeds, share, speed, most), np.empty(len(order))
        if requests is None:
            model = Model(lambda rng: iter([batch]), speeds, limit=limit)
            sojourns[order] = follow(model, len(order), 0, progress).sojourns
        elif len(order):
            found = _machines.run(requests, speeds, most, machines, balance, seed, progress)
            sojourns[order] = found[0]
        return sojourns

    return at


def numbered(users: Any) -> Integers:
    """A number for each user's name, from 0 up."""
    if isinstance(users, np.ndarray) and users.dtype.kind in "iu" and users.ndim == 1:
        return np.unique(users, return_inverse=True)[1]
    names, numbers = check.listed("users", users), dict[Any, int]()
    for i, name in enumerate(names):
        if not isinstance(name, str | bytes | int | float | np.number) or name != name:
            raise ModelError(f"users[{i}]={reprlib.repr(name)} must be a name or a number")
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)


def successions(users: Integers) -> tuple[Integers, Integers]:
    """The jobs after which the same user sends another, and those others. Jobs are in order."""
    by_user = np.argsort(users, kind="stable")
    same = np.diff(users[by_user]) == 0
    return by_user[:-1][same], by_user[1:][same]


def _closed_loop(
    times: Any, work: Floats, order: Integers, users: Any, durations: Any
) -> _machines.Requests:
    """The jobs in order of arrival, with each user's later jobs released by the earlier ones."""
    senders, stays = numbered(users), check.rates("durations", durations, zero=True)
    for name, values in ("users", senders), ("durations", stays):
        check.length(name, values, len(order), "one for each of arrival_times")
    times, senders, stays = times[order], senders[order], stays[order]
    earlier, later = successions(senders)
    pauses = (times[later] - times[earlier]) - stays[earlier]
    if -pauses[pauses < 0].sum() > _MOST_OVERLAP * stays.sum():
        worst = pauses.argmin()
        raise ModelError(
            f"job {order[later[worst]]} arrives {-pauses[worst]:.6g} before the end of job "
            f"{order[earlier[worst]]} of the same user, so these users do not wait for replies; "
            "check that durations has the unit of arrival_times, or leave out users and durations"
        )
    firsts = np.delete(np.arange(len(order)), later)
    delays, (following, released) = np.zeros(len(order)), np.full((2, len(order)), -1)
    delays[later], delays[firsts[1:]] = np.maximum(pauses, 0), np.diff(times[firsts])
    released[earlier], following[firsts[:-1]] = later, firsts[1:]
    return _machines.Requests(work[order], delays, following, released, senders)
