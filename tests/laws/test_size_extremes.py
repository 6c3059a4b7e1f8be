"""Phase-type laws with rates many decades apart, against 50 digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from precise import mp
from scipy import stats
from support import as_generator, close, rngs, within

import qbdlib as q


@settings(max_examples=10)
@given(rngs)
def test_a_random_stiff_law_at_50_digits(rng):
    # Powers of two, so that the diagonal holds the slow exits exactly.
    jumps = 2.0 ** rng.integers(-14, 15, (3, 3)) * (rng.random((3, 3)) < 0.7)
    generator = as_generator(jumps) - np.diag(2.0 ** rng.integers(-14, 0, 3))
    unit = 2.0 ** rng.choice([-30, 0, 30])
    law, matrix = q.PhaseType([0.25, 0.75, 0], generator * unit), mp.matrix(generator * unit)
    start, ones = mp.matrix([[0.25, 0.75, 0]]), mp.ones(3, 1)
    t = law.mean() * np.array([3, 1e-9, 0.01, 40, 0])
    rows = [start * mp.expm(matrix * time) for time in t]
    assert law.sf(t) == close([float((row * ones)[0]) for row in rows], rel=1e-10)
    assert law.pdf(t) == close([float((-row * matrix * ones)[0]) for row in rows], rel=1e-10)
    s = np.array([0, 1, 2j, 1e8]) / law.mean()
    solved = [mp.lu_solve(mp.mpc(z) * mp.eye(3) - matrix, -matrix * ones) for z in s]
    assert law.lst(s) == within([complex((start * x)[0]) for x in solved], 1e-12)
    assert law.moment(5) == close(float(120 * (start * (-matrix) ** -5 * ones)[0]), rel=1e-12)


def test_many_phases_at_many_times():
    law, t = q.Erlang(250, 1.0), np.linspace(2, 0, 20_000)
    assert law.sf(t) == within(stats.gamma(250, scale=1 / 250).sf(t), 1e-12)
    assert law.lst([1, 3j]) == within((250 / (250 + np.array([1, 3j]))) ** 250, 1e-12)


def test_a_rare_zero_keeps_its_variance():
    probability = 1 - 2.0**-40
    law = q.ZeroInflated(q.Deterministic(3), probability)
    assert law.var() == close(9 * probability * 2.0**-40, rel=1e-12)


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (q.ModelError, lambda: q.Exponential(1e-320)),
        (q.ModelError, lambda: q.Erlang(5, 1e-308)),
        (q.ConvergenceError, lambda: q.Deterministic(1e200).moment(2)),
    ],
)
def test_numbers_at_the_ends_of_the_floats_are_refused(error, call):
    with pytest.raises(error, match="for a float"):
        call()
