"""What solvers and the simulator need of a law or of arrivals, beyond what users are offered."""

import numpy as np

from .._base import Complexes, Floats, Integers
from ._arrivals import MAP, SemiMarkovArrivals
from ._empirical import Discrete
from ._law import Law
from ._zero_inflated import without_zeros


def poisson_counts(law: Law, rate: float, count: int) -> Floats:
    """The law of the number of Poisson events in such a time, as in `poisson_head`."""
    return law._poisson_counts(rate, count)


def discounted_times(law: Law, s: Complexes, rate: float, count: int) -> Complexes:
    """``[i, j]``: ∫ exp(-s[i] t) P{j Poisson events by t} sf(t) dt, for j < count."""
    return law._discounted_times(s, rate, count)


def atoms_of(law: Law) -> tuple[Floats, Floats] | None:
    """The rising values and their probabilities, if the law has finitely many."""
    if isinstance(law, Discrete):
        return law.values, law.probs
    probability, positive = without_zeros(law)
    if not isinstance(positive, Discrete):
        return None
    if probability == 1:
        return positive.values, positive.probs
    return np.append(0.0, positive.values), np.append(1 - probability, probability * positive.probs)


def sample(law: Law, rng: np.random.Generator, count: int) -> tuple[Floats, Integers]:
    """Random values, and the phase that each started in."""
    return law._sample(rng, count)


def type_changes(arrivals: SemiMarkovArrivals) -> tuple[tuple[int, int, Law], ...]:
    """Each pair of types that can follow each other, with the law of the gap between them."""
    return arrivals._moves


def type_rates(arrivals: MAP | SemiMarkovArrivals) -> Floats:
    """The long-run rate of the arrivals of each type."""
    return arrivals._flows
