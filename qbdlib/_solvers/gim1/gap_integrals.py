"""Integrals over a gap: value by value if it has few, and by quadrature for a SciPy law.

Times x are in units of one mean service, which is 1 / `rate`.
"""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import EPS, Floats
from ..._errors import ConvergenceError
from ...laws import Law, SemiMarkovArrivals
from ...laws._for_solvers import atoms_of, discounted_times, poisson_counts, type_changes
from ...laws._scipy_law import ScipyLaw, too_rough
from ...laws._zero_inflated import without_zeros
from ...numerics.markov._poisson import poisson_head, poisson_range
from ...numerics.transforms._panels import resolving_rule

# The first counts get a quadrature each, which keeps the digits of the small ones.
_FIRST_COUNTS = 256
# The search for the root must end somewhere, and no real backlog has 1e60 jobs.
_LEAST_SLACK = 1e-60
# A gap with at most so many values is followed value by value.
_FEW_VALUES = 64

# Epochs of arrivals that round to the same tick are one, so that equal sums of gaps meet whatever
# the order in which they were added. With so many in a service, a tick is far below any tolerance.
_TICKS = 1e9


def needs_quadrature(gap: Law) -> bool:
    """Whether the gaps that are not 0 have one of SciPy's laws."""
    return isinstance(without_zeros(gap)[1], ScipyLaw)


def gap_laws(arrivals: SemiMarkovArrivals) -> set[Law]:
    """The distinct laws of the gaps."""
    return {gap for _, _, gap in type_changes(arrivals)}


def by_types(arrivals: SemiMarkovArrivals, by_law: dict[Law, Any]) -> Any:
    """``[..., i, j]``: the probability that type j follows type i, times the value for that gap."""
    example = np.asarray(next(iter(by_law.values())))
    blocks = np.zeros(example.shape + arrivals.routing.shape, np.result_type(example, float))
    for source, target, gap in type_changes(arrivals):
        blocks[..., source, target] = arrivals.routing[source, target] * by_law[gap]
    return blocks


def few_values(gap: Law) -> list[tuple[float, float]]:
    """The values of a gap with their probabilities, unless it has a density or too many."""
    atoms = atoms_of(gap)
    return list(zip(*atoms, strict=True)) if atoms and len(atoms[0]) <= _FEW_VALUES else []


def constant_gaps(
    arrivals: SemiMarkovArrivals, rate: float, start: Floats, width: int, lightest: float
) -> Iterator[tuple[float, float, Floats, Floats]]:
    """The gaps after a job's arrival, in the order of their starts, while each is of `few_values`.

    `start` is the law of the other jobs, by number and type. With the two ends of a gap comes the
    law of their number at each end, on the event that the gap is this one and the job still there.
    A job among n others outlasts j services with the probability (n + 1 - j) / (n + 1), and j is
    below `width`. A gap that ends with no more mass than `lightest` has no sequel.
    """
    jobs, moves = np.arange(1.0, len(start) + 1), []
    for source, target, law in type_changes(arrivals):
        for gap, mass in few_values(law):
            # Counts past the Poisson law's range are zeros, which would only cost time.
            services = poisson_head(rate * gap, min(width, poisson_range(rate * gap)[1]))[:-1]
            moves.append((source, target, gap, arrivals.routing[source, target] * mass, services))
    pending, states, epochs = [0.0], {0.0: start}, {0: 0.0}
    while pending:
        now = heapq.heappop(pending)
        alive = states.pop(now)
        for source, target, gap, chance, services in moves:
            then = epochs.setdefault(round((now + gap) * rate * _TICKS), now + gap)
            before = chance * alive[:, source]
            after = jobs * np.convolve((before / jobs)[::-1], services)[: len(jobs)][::-1]
            yield now, then, before, after
            if after.sum() > lightest:
                if then not in states:
                    states[then] = np.zeros(start.shape)
                    heapq.heappush(pending, then)
                states[then][1:, target] += after[:-1]


def service_counts(gap: Law, rate: float, count: int) -> Floats:
    """The law of the number of services in a gap, as in `poisson_counts`.

    Past the median the differences of its tail are as accurate, and far quicker for a long gap.
    """
    if count <= _FIRST_COUNTS or not needs_quadrature(gap) or gap.sf(_FIRST_COUNTS / rate) > 0.5:
        return poisson_counts(gap, rate, count)
    more = rate * discounted_times(gap, np.zeros(1, dtype=complex), rate, count)[0].real
    head = poisson_counts(gap, rate, _FIRST_COUNTS)
    return np.append(head[:-1], -np.diff(more[_FIRST_COUNTS:], prepend=head[-1], append=0.0))


def discounted_services(gap: Law, rate: float, discount: float) -> float:
    """∫ exp(-discount × x) sf(x) dx. The gap's transform is 1 less `discount` times this."""
    if not needs_quadrature(gap):
        return rate * discounted_times(gap, np.array([rate * discount + 0j]), 0.0, 1).real.item()
    nodes, masses, _ = _logarithmic_rule(gap, rate, discount)
    return float(masses @ np.exp(-discount * nodes))


def renewal_slack(gap: Law, rate: float) -> tuple[float, float]:
    """1 - σ for the root σ > 1/2 of the GI/M/1 queue, and its relative error.

    It is the discount at which `discounted_services` is 1, and nothing cancels however small it is.
    """
    from scipy.optimize import brentq

    def excess(logarithm: float) -> float:
        return float(np.sum(masses * np.exp(-math.exp(logarithm) * nodes))) - 1

    low = 0.5
    while low > _LEAST_SLACK:
        low /= 16
        nodes, masses, error = _logarithmic_rule(gap, rate, low)
        if excess(math.log(low)) > 0:
            slack = math.exp(brentq(excess, math.log(low), 0.0, xtol=EPS, rtol=4 * EPS))
            slope = float(masses @ (slack * nodes * np.exp(-slack * nodes)))
            return slack, error / slope - 4 * EPS * math.log(slack)
    cause = f"with the gaps {gap!r} an arrival finds over {1 / _LEAST_SLACK:g} jobs on average"
    raise ConvergenceError(cause, way_out="lower the load, or truncate the law")


def _logarithmic_rule(gap: Law, rate: float, discount: float) -> tuple[Floats, Floats, float]:
    """Nodes x and masses sf(x) dx for this discount or a higher one, and the sum's error."""

    def integrand(logarithms: Floats) -> Floats:
        x = np.exp(logarithms)
        return x * gap.sf(x / rate) * np.exp(-discount * x)

    # Below e⁻⁴² and above 45 discounts, the integrand is under the rounding of the sum.
    edges = np.arange(-42.0, math.log(45 / discount) + 1)
    # A tail that SciPy computes as 1 - cdf is noisy far out.
    for accuracy in (2e-15, 1e-13, 1e-11):
        rule = resolving_rule(integrand, edges, accuracy)
        if rule is not None:
            nodes = np.exp(rule[0])
            return nodes, rule[1] * nodes * gap.sf(nodes / rate), accuracy + 4 * EPS
    raise too_rough(gap)
