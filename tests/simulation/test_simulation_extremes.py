"""The simulator with sizes many decades apart, and in any unit of time."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from support import close, rngs

import qbdlib as q


def exact_sojourns(times, sizes):
    """One server, in fractions. The times must rise."""
    times, left, ends = [*map(Fraction, times), None], {}, {}
    now = times[0]
    for job, arrival in enumerate(times):
        while left:
            first = min(left, key=left.get)
            end = now + left[first] * len(left)
            until = end if arrival is None else min(end, arrival)
            left, now = {j: work - (until - now) / len(left) for j, work in left.items()}, until
            if until < end:
                break
            del left[first]
            ends[first] = now
        if arrival is not None:
            now, left[job] = arrival, Fraction(sizes[job])
    return [float(ends[job] - times[job]) for job in range(len(sizes))]


@given(rngs)
def test_short_jobs_keep_their_digits_inside_a_long_one(rng):
    # Times on a binary grid, so that the gaps between them are exact.
    gaps = np.round(10 ** rng.uniform(-6, 7, 30) * 2**20) / 2**20
    times, sizes = np.cumsum(gaps), np.append(1e10, 10 ** rng.uniform(-9, 0, 29))
    assert q.replay(times, sizes) == close(exact_sojourns(times, sizes), rel=1e-12)


@pytest.mark.parametrize("first", [-(2**62), 0, 5])
def test_whole_stamps_keep_their_differences_wherever_they_start(first):
    stamps = np.array([2**62 + 1, first, 2**62])
    assert q.replay(stamps, [2, 2, 2]) == close([3, 2, 3])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    def mean(unit):
        law = q.HyperExponential([0.5, 0.5], [unit, 4 * unit])
        estimate = q.PhaseTypeQueue(0.5 * unit, law).simulate(20_000).mean()
        return np.array([estimate.low, estimate.value, estimate.high]) * unit

    assert mean(unit) == close(mean(1.0), rel=1e-9)


def test_an_interval_of_tiny_values_does_not_collapse():
    run = q.PhaseTypeQueue(0.5, q.Exponential(1)).simulate(20_000)
    assert run.mean(run.sojourn_times * 1e-200).low == close(run.mean().low * 1e-200)
    with pytest.raises(q.ModelError, match="finite"):
        run.mean(np.full(20_000, np.inf))


def test_a_replay_that_overflows_is_refused():
    with pytest.raises(q.ConvergenceError, match="too large for a float"):
        q.replay([0, 1], [1e308, 1e308])
    with pytest.raises(q.ModelError, match="arrival_times"):
        q.replay([-1e308, 1e308], [1, 1])
