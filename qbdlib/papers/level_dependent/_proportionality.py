"""Section 6 of Núñez Queija (1999): when the mean sojourn is proportional to the size."""

import math

import numpy as np

from ... import Erlang, HyperExponential, LevelDependentQueue
from ..._base import Floats
from .._claims import Claim, Claims, Statement, Verdict, claim, number, with_finding
from ._examples import at_random_times, slowdown
from ._matrices import Matrices

_SIZES = np.array([0.1, 100])
# Ten times the tolerance of a mean. Ratios that are closer than this count as equal.
_WITHIN = 1e-7
_FINDING = (
    "Without an environment, the mean sojourn of an arriving job stays proportional to its size "
    "even if the arrival rate depends on the number of jobs. The law of that number just after an "
    "arrival still equals the steady law of the time-changed process. The remark does hold "
    "for a job that is added at an arbitrary time."
)


def claims(examples: dict[str, LevelDependentQueue]) -> Claims:
    """The statements of Section 6, and the one of Section 9 that rests on them."""
    poisson, by_level = examples["capacity by level"], examples["arrivals by level"]
    text = "With Poisson arrivals and no environment, the mean is the size over c* − ρ*."
    yield _proportional(Statement("Section 6", text), poisson)
    yield _general_sizes(poisson)

    text = (
        "Queue-dependent arrival rates destroy proportionality: the law seen upon arrival "
        "is no longer the steady law of the time-changed process."
    )
    yield with_finding(_destroyed(Statement("Remark 6.1", text), by_level, None), _FINDING)

    text = "With those arrivals, the law at an arbitrary time is not that steady law either."
    said = Statement("Remark 6.1, at arbitrary times", text)
    yield _destroyed(said, by_level, at_random_times(by_level))

    text = "In a closed model of L users, the mean is proportional for a job added from outside."
    yield _proportional(Statement("Remark 6.2", text), *_guest(poisson))

    text = "With an environment the mean need not be proportional to the size."
    said = Statement("Section 9, on proportionality", text)
    yield _not_proportional(said, slowdown(examples["environment"], _SIZES))


def _proportional(
    said: Statement, queue: LevelDependentQueue, found: Floats | None = None
) -> Claim:
    """The factor is tested too, or any multiple of the true mean would pass."""
    slope = Matrices(queue).slope
    what = f"The means per unit of size at x = 0.1 and 100, and 1 / (c* − ρ*) = {number(slope)},"
    return said.agreement(slowdown(queue, _SIZES, found), slope, what, _WITHIN)


def _not_proportional(said: Statement, slowdowns: Floats) -> Claim:
    small, large = (number(each, 7) for each in slowdowns)
    evidence = f"Per unit of size, the mean is {small} at x = 0.1 and {large} at x = 100."
    return said.judge(not math.isclose(*slowdowns, rel_tol=_WITHIN), evidence)


def _destroyed(said: Statement, queue: LevelDependentQueue, found: Floats | None) -> Claim:
    """The remark says two things, and is corrected only if both fail."""
    seen = np.concatenate(queue.after_arrival()) if found is None else found
    gap = np.abs(seen - Matrices(queue).on_service_clock()).max()
    laws = f"differ by up to {gap:.2g}" if gap > 1e-8 else "are within 1e-08 of each other"
    means = _not_proportional(said, slowdown(queue, _SIZES, found))
    holds = gap > 1e-8 or means.verdict == Verdict.REPRODUCED
    return said.judge(holds, f"The two laws {laws}. {means.evidence}")


def _guest(poisson: LevelDependentQueue) -> tuple[LevelDependentQueue, Floats]:
    """The closed model of Remark 6.2 as an added job sees it, and the law that the job finds.

    The added job counts for the capacity, but is no user.
    """
    users = len(poisson.arrival_rates) - 1
    rates = poisson.arrival_rates[0][0] * np.linspace(1, 0, users + 1)
    capacities = np.sqrt(np.arange(users + 2))
    closed = LevelDependentQueue(rates, capacities[:-1], None)
    return LevelDependentQueue([1, *rates], capacities, None), np.concatenate(closed.joint())


@claim(
    "Section 6, M/G/1/L",
    "For any size law the mean is proportional, with the factor that a product form gives.",
)
def _general_sizes(said: Statement, poisson: LevelDependentQueue) -> Claim:
    """The density of Section 6, integrated over the remaining sizes, against the full chain."""
    arrivals, capacities = poisson.arrival_rates[:7], np.ravel(poisson.capacities[:7])
    law = np.cumprod([1, *(arrivals[0][0] / capacities[1:])])
    slope = np.average(np.arange(1, len(law)) / capacities[1:], weights=law[:-1])
    shapes = Erlang(2, 1.0), HyperExponential([0.9, 0.1], [1.8, 0.2])
    queues = [LevelDependentQueue(arrivals, capacities, None, sizes) for sizes in shapes]
    what = (
        f"With L = {len(law) - 1} and Erlang or hyperexponential sizes, the mean sojourns at "
        "x = 0.1 and 100, by the product form and by the chain of all the jobs' stages,"
    )
    return said.agreement([slowdown(queue, _SIZES) for queue in queues], slope, what, _WITHIN)
