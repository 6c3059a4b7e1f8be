"""The simulator with a limit on the jobs in service, and with finite room."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from support import close, rngs, within

import qbdlib as q
from qbdlib.simulation import _streams
from qbdlib.simulation._engine import Model, follow


def naive(times, sizes, share, limit, room):
    """The start and the end of each accepted job, by keeping every job's remaining work."""
    now, left, starts, ends = Fraction(0), {}, {}, {}
    for job, arrival in enumerate([*map(Fraction, times), math.inf]):
        while left:
            served = list(left)[:limit]
            starts |= {j: now for j in served if j not in starts}
            speed, first = Fraction(share(len(served))), min(served, key=left.get)
            until = min(now + left[first] / speed, arrival)
            left |= {j: left[j] - (until - now) * speed for j in served}
            now = until
            if left[first]:
                break
            ends[first] = now
            del left[first]
        if job < len(sizes) and len(left) != room:
            now, left[job] = arrival, Fraction(sizes[job])
    jobs = sorted(ends)
    waits, stays = ([float(at[j] - Fraction(times[j])) for j in jobs] for at in (starts, ends))
    return jobs, waits, stays


def uneven(n):
    return Fraction(2 + n % 3, 2 * n)


def test_replay_with_a_limit_by_hand():
    assert q.replay([0] * 4, [1] * 4, limit=3) == close([3, 3, 3, 4])
    assert q.replay([2, 0, 0], [0, 3, 1], limit=1) == close([2, 3, 4])
    assert q.replay([], [], limit=2).shape == (0,)


@given(rngs)
def test_replay_with_a_limit_job_by_job(rng):
    times = np.sort(rng.integers(0, 30, 40)).tolist()
    sizes, limit = rng.exponential(1, 40) * (rng.random(40) < 0.9), int(rng.integers(1, 7))
    expected = naive(times, sizes, uneven, limit, None)[2]
    assert q.replay(times, sizes, 1, uneven, limit=limit) == within(expected, 1e-12)


@pytest.mark.parametrize(("limit", "room"), [(1, 1), (2, 5), (None, 3), (70, 150), (3, None)])
def test_waits_and_losses_job_by_job(limit, room):
    rng = np.random.default_rng(room or 0)
    gaps = np.round(rng.exponential(0.3, 260) * (rng.random(260) < 0.7) * 64) / 64
    sizes = np.round(rng.exponential(1, 260) * 2**20) / 2**20
    jobs, waits, stays = naive(np.cumsum(gaps), sizes, lambda n: Fraction(1, n), limit, room)
    batch = _streams.plain(np.append(gaps, np.inf), np.append(sizes, 0))
    batch = batch._replace(phases=np.arange(261))
    model = Model(lambda rng: iter([batch]), lambda counts: 1 / counts, limit, room)
    run = follow(model, len(jobs), 0, False)
    assert run.phases.tolist() == jobs
    assert run.sizes.tolist() == sizes[jobs].tolist()
    assert run.blocked.tolist() == (np.diff(jobs, prepend=-1) - 1).tolist()
    assert run.waits == close(waits, rel=1e-12)
    assert run.sojourns == close(stays, rel=1e-12)
    assert run.present.max() == room - 1 if room else run.present.max() > 128


def test_a_limit_of_one_is_lindleys_recursion():
    rng = np.random.default_rng(1)
    times, sizes = np.cumsum(rng.exponential(1, 20_000)), rng.exponential(1.02, 20_000)
    work = np.cumsum(sizes)
    ends = work + np.maximum.accumulate(times - (work - sizes))
    assert q.replay(times, sizes, limit=1) == within(ends - times, 1e-8)


def test_a_limit_that_is_never_reached_changes_nothing():
    rng = np.random.default_rng(2)
    times, sizes = np.cumsum(rng.exponential(1, 5000)), rng.exponential(1.1, 5000)
    assert q.replay(times, sizes, limit=5000) == close(q.replay(times, sizes), rel=1e-12)
    assert q.replay(times, sizes, limit=math.inf).tolist() == q.replay(times, sizes).tolist()


def test_the_share_is_not_read_past_the_limit():
    assert q.replay([0] * 3, [1] * 3, share={1: 1.0, 2: 0.25}.__getitem__, limit=2) == close(
        [4, 4, 5]
    )


@pytest.mark.parametrize("limit", [0, -1, 2.5, "3", math.nan, True, [2]])
def test_a_bad_limit(limit):
    with pytest.raises(q.ModelError, match="limit"):
        q.replay([0], [1], limit=limit)
