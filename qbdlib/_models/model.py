"""One description for every queue. The public classes make it, and the solvers read only this."""

from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..laws import MAP, Exponential, PhaseType, SemiMarkovArrivals
from ..laws._phase_type import restricted
from . import shares
from .arrivals import Phases, as_phases, has_phases, is_poisson
from .classes import Classes
from .levels import BirthDeathEnvironment, LevelEnvironment
from .shares import ONE_SERVER, PROBES, Share, Speeds


class Description:
    """A dataclass that is pickled as its fields, without the work that was `kept`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, x.name) for x in fields(self))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Model(Description):
    """A stable queue in Kendall's terms.

    Attributes:
        arrivals: The rate of Poisson arrivals, or a process. None means that only the
            `environment` describes the queue, with its `service`.
        service: The law of the size of a job of any class.
        speed: While n jobs are in service, each is served at ``speed * share(n)``.
        limit: The most jobs in service, as in limited processor sharing. The rest wait FCFS.
        room: The most jobs present.
        order: ``"ps"`` for processor sharing, or ``"random"`` for one job at a time.
        classes: Classes of jobs with Poisson arrivals, on one server of speed 1.
        environment: Rates that depend on a random environment, or on the number of jobs. If the
            other attributes can describe the same queue, they do so as well.
    """

    arrivals: Any
    service: Any
    speed: float = 1.0
    share: Share = ONE_SERVER
    limit: int | None = None
    room: int | None = None
    order: str = "ps"
    classes: Classes | None = None
    environment: LevelEnvironment | BirthDeathEnvironment | None = None

    # The arrivals.

    @property
    def rate(self) -> float:
        """The long-run number of arrivals in a unit of time."""
        return self.arrivals if isinstance(self.arrivals, float) else self.arrivals.rate

    @cached_property
    def process(self) -> MAP | SemiMarkovArrivals:
        """The arrivals as a process, even if they were given as a rate."""
        if isinstance(self.arrivals, float):
            return SemiMarkovArrivals([[1.0]], [[Exponential(self.arrivals)]])
        return self.arrivals

    @cached_property
    def poisson(self) -> bool:
        """Whether the arrivals are Poisson."""
        return self.arrivals is not None and is_poisson(self.arrivals)

    @cached_property
    def phased_arrivals(self) -> bool:
        """Whether the arrivals are a MAP, or have phase-type gaps."""
        return self.poisson or self.arrivals is None or has_phases(self.arrivals)

    @cached_property
    def arrival_phases(self) -> Phases:
        """Such arrivals as `as_phases` gives them."""
        if isinstance(self.arrivals, float):
            return np.array([[-self.rate]]), np.array([[self.rate]]), np.ones((1, 1))
        return as_phases(self.arrivals)

    # The sizes.

    @cached_property
    def sizes(self) -> Any:
        """`service`, without the phases that no job reaches."""
        return restricted(self.service) if isinstance(self.service, PhaseType) else self.service

    @property
    def size_phases(self) -> int:
        """The number of phases of the sizes, or 0 if they are not phase-type."""
        return len(self.sizes.initial) if isinstance(self.sizes, PhaseType) else 0

    @property
    def exponential(self) -> bool:
        """Whether the sizes are exponential."""
        return self.size_phases == 1

    @property
    def markov(self) -> bool:
        """Whether arrivals and sizes have phases, so that the queue is a Markov chain."""
        return self.size_phases > 0 and self.phased_arrivals

    # The service.

    @cached_property
    def weighted(self) -> bool:
        """Whether the sharing is discriminatory."""
        return self.classes is not None and bool(np.ptp(self.classes.weights))

    @property
    def egalitarian(self) -> bool:
        """Whether the jobs in service have equal speeds, which `speed` and `share` give."""
        return self.arrivals is not None and self.order == "ps" and not self.weighted

    @property
    def product_form(self) -> bool:
        """Whether the arrivals are Poisson, and every job is accepted and shares at once."""
        return self.poisson and self.egalitarian and self.places is None

    @property
    def places(self) -> int | None:
        """The most jobs in service, by the limit or the room."""
        return min(self.limit, self.room) if self.limit and self.room else self.limit or self.room

    @property
    def most_jobs(self) -> int | None:
        """The most jobs present, by the room or by the last level of the environment."""
        if isinstance(self.environment, LevelEnvironment) and not self.environment.unbounded:
            return len(self.environment.levels) - 1
        return self.room

    @property
    def can_wait(self) -> bool:
        """Whether an accepted job may have to wait for its service to start."""
        return self.places != self.room or self.order != "ps"

    @cached_property
    def speeds(self) -> Speeds:
        """The speed of a job in service, by the number of jobs present."""
        return partial(shares.job_speeds, self.share, self.speed, self.places)

    @cached_property
    def alone(self) -> float:
        """The speed of a job that has the queue to itself."""
        return float(self.speeds(np.ones(1, dtype=np.int64))[0])

    @cached_property
    def unshared(self) -> bool:
        """Whether a job in service has the same speed, however many others are."""
        return self.egalitarian and shares.is_constant(self.share, self.places)

    @cached_property
    def settled(self) -> int | None:
        """The number of jobs in service from which their total speed stays the same, if any."""
        return shares.settled_count(self.share, self.places)

    @cached_property
    def load(self) -> float:
        """The work that arrives, over what is served when all `places` are taken or the queue long.

        For a share that never settles, this is only good enough to estimate a cost.
        """
        counts = np.array([1, self.places or self.settled or PROBES[-1]])
        share = shares.read_share(self.share, counts, far=not self.places)[-1]
        return self.rate * self.sizes.mean() / (self.speed * counts[-1] * share)

    def speed_range(self, starts_at_once: bool) -> tuple[float, float]:
        """The least and the greatest speed that a job can have, from its arrival on."""
        if self.environment is not None:
            return self.environment.speed_range()
        speeds = self.speeds(PROBES if self.places is None else np.append(PROBES, self.places))
        bounded = starts_at_once and (self.places is not None or self.unshared)
        return speeds.min() if bounded else 0.0, speeds.max()
