"""Coarse clocks and true batches."""

import numpy as np
import pytest

import qbdlib as q
from qbdlib._planning.workload import coarse_step

TIMES = np.random.default_rng(0).exponential(1, 2000).cumsum()


@pytest.mark.parametrize(
    ("times", "tick", "step"),
    [
        (TIMES, None, 0),
        (np.floor(TIMES), None, 1),
        (np.floor(TIMES), 1, 1),
        (np.floor(TIMES) / 10, None, 0.1),
        (np.floor(TIMES / 50) / 1000, 0.001, 0.001),
        (np.floor(TIMES / 9) * 60, 1, 60),
        (np.repeat(np.floor(TIMES * 500), 3), 1, 1),
        ([0, 0, 0, 0, 1, 1, 1, 1], 1, 1),
        (np.arange(100), 1, 0),
        (np.repeat(TIMES.round(3), 5), 0.001, 0),
        (np.repeat(TIMES.round(6), 5), None, 0),
        (np.repeat(60 * np.arange(50), 5), 1, 0),
        (np.repeat(0.25 * np.arange(50), 5), None, 0),
    ],
)
def test_the_step(times, tick, step):
    assert coarse_step(q.RequestLog(times, np.ones(len(times)), tick=tick), 1.0) == step


def test_rounded_ends_show_the_clock_too():
    durations = np.random.default_rng(1).exponential(0.1, len(TIMES))
    log = q.RequestLog(np.floor(TIMES) - durations, durations=durations, tick=1)
    assert coarse_step(log, 1.0) == 1
