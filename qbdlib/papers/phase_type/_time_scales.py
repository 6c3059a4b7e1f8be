"""The queues of Sections 4.2 and 4.3, whose two phases differ in length by a `scale` κ.

The paper writes N for κ. An infinite scale stands for the M/M/1 queue that it offers for large κ.

Their tails are asked for by transform inversion. That method is exact at any scale, makes no use of
the limits under test, and its cost does not grow with the scale, as that of uniformization does.
"""

import math
from dataclasses import dataclass

import numpy as np

from ... import Exponential, PhaseType, PhaseTypeQueue, StateDependentQueue, servers
from ... import _checks as check
from ..._base import Floats

# A limit is judged at these values of κ, whatever the figures show.
NEAR, FAR = 1e5, 1e7
# Each term of the true limit is a queue to solve.
_MAX_TERMS = 500
# The error allowed in that limit, half for the terms that are left out and half for the others.
_TOL = 1e-7


def mm1_tail(load: float, y: Floats) -> Floats:
    """The tail of the sojourn in an M/M/1 queue with mean size 1, the paper's V(load, 1)."""
    return PhaseTypeQueue(load, Exponential(1.0)).sojourn(method="inversion").sf(y)


@dataclass(frozen=True)
class TwoClasses:
    """Short jobs of mean size 1 and long jobs of mean size κ, with the loads ρ₁ and ρ₂."""

    short: float
    long: float

    @property
    def ratio(self) -> float:
        """The load of the long jobs on the capacity that the short ones leave."""
        return self.long / (1 - self.short)

    def queue(self, scale: float) -> PhaseTypeQueue:
        """The queue, in which class 0 is short."""
        laws = [Exponential(1.0), Exponential(1 / scale)]
        return PhaseTypeQueue.multiclass([self.short, self.long / scale], laws)

    def tail(self, scale: float, y: Floats, job_class: int | None = None) -> Floats:
        """P{V > y}, for one class or for all jobs."""
        return self.queue(scale).sojourn(job_class=job_class, method="inversion").sf(y)

    def long_share(self, scale: float) -> float:
        """β₂, the fraction of the jobs that are long."""
        return self.long / (self.long + scale * self.short)

    def both_sides(self, scale: float, y: Floats) -> tuple[Floats, Floats]:
        """The sides of (15). The left is summed by (14), to keep its digits when β₂ is tiny."""
        share, fourth = self.long_share(scale), self.queue(scale).sojourn(job_class=0).moment(4)
        # Far out, Markov's inequality is sharper than the absolute tolerance of the tail.
        short_tail = np.minimum(self.tail(scale, scale * y, 0), fourth / (scale * y) ** 4)
        long_part = share * self.tail(scale, scale * y, 1)
        return (1 - share) * short_tail + long_part, long_part

    def long_tail(self, scale: float, y: Floats) -> Floats:
        """P{(1 - ρ₁) V₂ / κ > y}."""
        if math.isinf(scale):
            return mm1_tail(self.ratio, y)
        return self.tail(scale, scale * y / (1 - self.short), 1)

    def conjecture_2(self, y: Floats) -> Floats:
        """(19)."""
        return mm1_tail(self.short / (1 - self.long), (1 - self.long) * y)

    def true_limit(self, y: Floats) -> Floats:
        """The tail among b permanent jobs, where b is geometric with the parameter `ratio`."""
        terms = math.ceil(math.log(_TOL / 2) / math.log(self.ratio))
        # Each term's chain grows like 1 / (1 - ρ₁).
        most = math.floor(_MAX_TERMS * (1 - self.short))
        check.at_most("the number of long jobs to sum over", terms, most, "lower the loads")
        weights = (1 - self.ratio) * self.ratio ** np.arange(terms)
        sojourns = [self.among_permanent(b).sojourn(tol=_TOL / 2) for b in range(terms)]
        return weights @ [sojourn.sf(y) for sojourn in sojourns]

    def among_permanent(self, count: int) -> StateDependentQueue:
        """The short jobs alone, with this many jobs that never leave."""
        return StateDependentQueue(self.short, Exponential(1.0), servers(1, count))

    def conjecture_2_error(self) -> float:
        """Its largest absolute error, from a twentieth of the short jobs' mean to twice that."""
        y = np.geomspace(0.05, 2, 25) / (1 - self.short - self.long)
        return float(np.abs(self.tail(FAR, y, 0) - self.conjecture_2(y)).max())


@dataclass(frozen=True)
class TwoStages:
    """A short stage, which the fraction `first` of the jobs start in, and then a long stage.

    Jobs also leave from the short stage, at the rate `leak`.
    """

    load: float
    first: float
    leak: float = 0.0

    def queue(self, scale: float) -> PhaseTypeQueue:
        """The queue, whose arrival rate follows from the load."""
        service = PhaseType([self.first, 1 - self.first], [[-1 - self.leak, 1], [0, -1 / scale]])
        return PhaseTypeQueue(self.load / service.mean(), service)

    def tail(self, scale: float, y: Floats) -> Floats:
        """P{V > κy}. The limit with a leak is for jobs that all start in the short stage."""
        if math.isinf(scale):
            return mm1_tail(self.load, y) / (1 + self.leak)
        return self.queue(scale).sojourn(method="inversion").sf(scale * y)
