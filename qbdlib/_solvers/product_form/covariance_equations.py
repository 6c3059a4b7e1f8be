"""The covariance of a function of the number of jobs, when all sizes are 1.

On the clock u of service received, and before it reaches 1, a job that arrives never leaves, and
each job that was there at the start leaves at the rate 1 / (1 - u). Write the probability of i old
jobs and j new ones as q(i, j) (1 - u)ⁱ / i!. With b(n) the rate of arrivals among n jobs,

    q'(i, j) = q(i + 1, j) + b(i + j - 1) q(i, j - 1) - b(i + j) q(i, j).

These equations are not stiff, and their coefficients are constant, so uniformization at a rate
Λ ≥ b solves them: step k counts in row i with the weight Poisson(k; Λu) (1 - u)ⁱ / i!. An integral
over u is one more column, which no arrival leaves. Each row is held times the largest value of its
weight, which keeps it within the range of a float.

The equations and this way to solve them are ours.
"""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ... import _checks as check
from ..._base import EPS, Floats
from ..._compiled import compiled
from ..._progress import parts
from ...numerics.markov._poisson import poisson_range

# About a minute, at a few billion operations a second.
_MAX_WORK = 100_000_000_000
# The steps of one compiled call, between which Ctrl-C is seen.
_STEPS_AT_ONCE = 64
# Smaller entries, on the scale of the first ones, are dropped: subnormal numbers are slow.
_NEGLIGIBLE = 1e-200


def double_integrals(
    law: Floats, births: Floats, values: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """∫∫ Cov(f(N(0)), f(N(u))) over 0 < u < v < t for `times` up to 1, and its rounding error.

    `law` is the stationary law of N, `births` its rates of rising, and `values` is f less its mean.
    """
    size, rate, unit = len(law), max(float(births.max()), 1.0), np.abs(law * values).max() or 1.0
    # A step is an event of the Poisson clock, or the departure of an old job.
    steps = poisson_range((rate + size) * times.max(initial=0.0))[1] + 3
    way_out = "lower the load, or use scv_bound()"
    check.at_most("the operations for the variance", steps * size**2 // 2, _MAX_WORK, way_out)
    # Column 0 is a border of zeros, so new jobs are counted from column 1.
    chances, rewards = np.concatenate([[0], births[:-1] / rate, [0]]), np.append(0.0, values)
    states, integrals = np.zeros((2, size + 1, size + 1)), np.zeros((2, size + 1))
    states[0, :size, 1] = law * values / unit
    old, results, errors = np.arange(size), np.zeros(len(times)), np.zeros(len(times))
    for part in parts(steps, _STEPS_AT_ONCE, "variance"):
        k = np.arange(part.start, part.stop + 1)[:, None]
        factorials = gammaln(k + 1) + gammaln(old + 1)
        modes = 2 * k / (rate + k + old + np.sqrt((rate - k) ** 2 + old * (old + 2 * (rate + k))))
        scales = _log_weight(rate, k, old, np.minimum(modes, 1.0)) - factorials
        keeps, falls = np.exp(np.diff(scales, axis=0)), np.zeros((len(k) - 1, size))
        falls[:, :-1] = np.exp(scales[1:, :-1] - scales[:-1, 1:]) / rate
        twice = _advance(states, integrals, chances, rewards, keeps, falls, part.start)
        offsets, noises = (factorials + scales)[1:], 2 * EPS * (factorials + k + 16)[1:]
        for i, time in enumerate(times):
            if part.start <= poisson_range((rate + size) * time)[1] + 3:
                terms = twice * np.exp(_log_weight(rate, k[1:], old, time) - offsets)
                results[i] += terms.sum()
                errors[i] += np.vdot(np.abs(terms), noises)
    return results * (unit / rate**2), errors * (unit / rate**2)


def _log_weight(rate: float, k: Any, old: Any, u: Any) -> Floats:
    """The logarithm of the weight, without its factorials."""
    return xlogy(k, rate * u) - rate * u + xlog1py(old, -u)


@compiled(fastmath={"contract", "reassoc"})
def _advance(
    states: Any, integrals: Any, chances: Any, rewards: Any, keeps: Any, falls: Any, first: int
) -> Floats:
    """Take the steps from `first` on, and return the column of the double integral after each.

    `keeps` and `falls` are the factors with which a row passes to itself and to the row below.
    """
    steps, size = keeps.shape
    twice = np.empty_like(keeps)
    for step in range(steps):
        k = first + step
        for old in range(size):
            here, above = states[k & 1, old], states[k & 1, old + 1, 1:]
            result, worth = states[(k + 1) & 1, old, 1:], rewards[old + 1 :]
            rising, keep, fall, total = chances[old:], keeps[step, old], falls[step, old], 0.0
            for new in range(min(size - old, k + 2)):
                mass = here[new + 1]
                moved = (1 - rising[new + 1]) * mass + rising[new] * here[new]
                value = keep * moved + fall * above[new]
                result[new] = value if math.fabs(value) > _NEGLIGIBLE else 0.0
                total += worth[new] * mass
            once = integrals[0, old]
            integrals[0, old] = keep * (once + total) + fall * integrals[0, old + 1]
            twice[step, old] = keep * (integrals[1, old] + once) + fall * integrals[1, old + 1]
            integrals[1, old] = twice[step, old]
    return twice
