"""Work recovered from durations is the work that gave those durations."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from qbdlib import ConvergenceError, ModelError, replay, servers
from qbdlib.queues._replay import work_from_durations


def test_by_hand():
    assert work_from_durations([0, 0, 2, 2], [1, 1, 1, 1]).tolist() == [0.5] * 4
    assert work_from_durations([1, 0, 1.5], [1, 4, 0]).tolist() == [0.5, 3.5, 0]
    assert work_from_durations([0, 0, 0], [3, 3, 3], servers(2)).tolist() == [2, 2, 2]
    assert work_from_durations([5], [0]).tolist() == [0]
    assert work_from_durations([], []).tolist() == []
    assert work_from_durations(2**62 + np.array([0, 1]), [2, 2]).tolist() == [1.5, 1.5]


@pytest.mark.parametrize("share", [servers(1), servers(3, 1), lambda n: n**-0.8])
def test_it_undoes_a_replay(share):
    rng = np.random.default_rng(0)
    times, sizes = rng.uniform(0, 2500, 2000).round(), rng.lognormal(-0.5, 1, 2000)
    durations = replay(times, sizes, share=share)
    assert work_from_durations(times, durations, share) == pytest.approx(sizes, rel=1e-9)


def test_short_stays_late_in_a_long_log_keep_their_digits():
    rng = np.random.default_rng(1)
    times = np.append(0, 1e9 + rng.uniform(0, 1e-5, 60))
    durations = np.append(2e9, rng.exponential(1e-6, 60))
    stays = [
        (Fraction(t), Fraction(t) + Fraction(d)) for t, d in zip(times, durations, strict=True)
    ]
    exact = [Fraction(0)] * len(stays)
    for low, high in pairwise(sorted({time for stay in stays for time in stay})):
        present = [job for job, (start, end) in enumerate(stays) if start <= low < end]
        for job in present:
            exact[job] += (high - low) / len(present)
    # Two floats hold a total of 1e9 to about 1e-23. One float would hold it to 1e-7.
    expected = pytest.approx(list(map(float, exact)), rel=1e-14, abs=1e-21)
    assert work_from_durations(times, durations) == expected


def test_bad_input_is_named():
    for arguments, name in [
        (([0, np.inf], [1, 1]), "arrival_times"),
        (([0], [-1]), "durations"),
        (([0], [1, 2]), "durations"),
        (([0], [1], 2), "share"),
        (([0], [1], lambda n: 0), "share"),
    ]:
        with pytest.raises(ModelError, match=name):
            work_from_durations(*arguments)
    with pytest.raises(ConvergenceError, match="too large"):
        work_from_durations([1e308], [1e308])
