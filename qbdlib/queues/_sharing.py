"""One queue for a real system: bursts, any sizes, several servers, a limit and finite room."""

import reprlib
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import ModelError, UnstableError
from .._models import shares
from .._models.model import Model
from .._models.shares import ONE_SERVER, PROBES, Share
from .._solvers.product_form.occupancy import occupancy
from ..laws import MAP, Exponential, Law, SemiMarkovArrivals
from ..laws._scipy_law import as_law, is_law
from ._queue import Queue


class SharingQueue(Queue):
    """Jobs arrive, share some servers, and may have to wait for their turn or be turned away.

    With a `limit` this is limited processor sharing. Some combinations have no exact method, and
    then ``sojourn(rtol=0.01)`` gives the answer by simulation.

    Args:
        arrivals: The rate of Poisson arrivals, an `MMPP` or `MAP` for bursts, a
            `SemiMarkovArrivals`, or one law for independent gaps. For batches of a fixed size, use
            a `SemiMarkovArrivals` whose types form a cycle, with all gaps but one 0.
        service: The law of a job's size: one of the library's laws or a SciPy law.
        capacity: Another name for `server_speed`. It is not the total of several servers.
        share: While n jobs are in service, each is served at ``server_speed * share(n)``.
            See `servers`. It is never read past `limit` or `room`.
        limit: The most jobs in service. The others wait in order of arrival, so ``limit=1`` is
            first come, first served (FCFS).
        room: The most jobs present, in service or waiting. Further arrivals are lost.
        server_speed: The speed of one server, in units of size for each unit of time. It is 1 by
            default.

    In ``sojourn``, `present` counts the jobs that wait too, and `phase` is the arrival's type: for
    a MAP, the phase that it leaves the process in.
    """

    arrivals: float | MAP | SemiMarkovArrivals | Law
    service: Law
    capacity: float
    share: Share
    limit: int | None
    room: int | None
    _about = "jobs that share a capacity"

    def __init__(
        self,
        arrivals: Any,
        service: Any,
        capacity: float = 1.0,
        share: Share = ONE_SERVER,
        *,
        limit: int | None = None,
        room: int | None = None,
        server_speed: float | None = None,
    ) -> None:
        shares.check_share(share)
        self._set(
            arrivals=_checked(arrivals),
            service=as_law("service", service),
            capacity=shares.read_speed(capacity, server_speed),
            share=share,
            limit=shares.read_bound("limit", limit),
            room=shares.read_bound("room", room),
        )
        given = Exponential(self.arrivals) if isinstance(self.arrivals, float) else self.arrivals
        process = SemiMarkovArrivals([[1.0]], [[given]]) if isinstance(given, Law) else given
        self._set(_model=Model(process, self.service, self.capacity, share, self.limit, self.room))
        _check_stable(self._model)

    @property
    def server_speed(self) -> float:
        """The speed of one server."""
        return self.capacity

    @property
    def arrival_rate(self) -> float:
        """The long-run number of arrivals in a unit of time, lost ones included."""
        return self._model.arrivals.rate


def _check_stable(model: Model) -> None:
    """At the limit, jobs finish at a rate that depends only on their mean size."""
    work, what = model.rate * model.sizes.mean(), "the rate of arrivals × the mean size"
    check.positive(f"{what} / capacity", work / model.speed)
    if model.places is not None:
        supply = model.places * float(model.speeds(np.array([model.places]))[0])
        full = "what is served at the limit, capacity × limit × share(limit) ="
        way_out = "lower the load, raise capacity, change limit, or set room"
        if model.room is None:
            check.stable(what, work, full, supply, way_out)
        return
    try:
        occupancy(model)
    except UnstableError:
        supply = model.speed * PROBES[-1] * shares.read_share(model.share, PROBES, far=True)[-1]
        raise UnstableError(
            f"{what}={work:.7g} reaches what a long queue is served, capacity × n × share(n) = "
            f"{supply:.4g} for large n; lower the load, raise capacity, or set limit or room"
        ) from None


def _checked(arrivals: Any) -> float | MAP | SemiMarkovArrivals | Law:
    if isinstance(arrivals, MAP | SemiMarkovArrivals):
        return arrivals
    if is_law(arrivals):
        return as_law("arrivals", arrivals)
    if np.iterable(arrivals) or callable(arrivals) or arrivals is None:
        raise ModelError(
            f"arrivals={reprlib.repr(arrivals)} must be a rate, an MMPP, a MAP, a "
            "SemiMarkovArrivals or a law of gaps; for a list of arrival times use fit_arrivals or "
            "replay"
        )
    return check.positive("arrivals", arrivals)
