import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm
from support import close, rngs, solve_stationary

import qbdlib as q


def test_the_matching_of_example_2():
    matched = q.MMPP([3.75, 28.75], [[-0.05, 0.05], [0.95, -0.95]]).to_semi_markov()
    assert [row[0].rate for row in matched.gaps] == close([29.70183385, 3.798166153], 1e-9)
    assert matched.routing[[0, 1], [1, 0]] == close([0.03210588692, 0.01221544272], 1e-9)


@given(rngs)
def test_a_matched_process_has_the_same_density_of_three_gaps(rng):
    rates = rng.uniform(0.1, 10, 2) * [rng.integers(2), 1]
    r1, r2 = 10 ** rng.uniform(-3, 2, 2)
    mmpp = q.MMPP(rates, [[-r1, r1], [r2, -r2]])
    matched = mmpp.to_semi_markov()
    phases = np.array([r2, r1]) * rates / (rates @ [r2, r1])
    types = solve_stationary(matched.routing - np.eye(2))
    for gap in rng.exponential(0.3, 3):
        phases = phases @ expm(mmpp.d0 * gap) @ mmpp.d1
        types = types * [row[0].pdf(gap) for row in matched.gaps] @ matched.routing
    assert types.sum() == close(phases.sum(), rel=1e-10)


def test_an_mmpp_with_equal_rates_matches_poisson_arrivals():
    matched = q.MMPP([2, 2], [[-1, 1], [3, -3]]).to_semi_markov()
    assert q.SemiMarkovQueue(matched, 5).sojourn().mean() == close(1 / 3)


def test_only_two_states_can_be_matched():
    with pytest.raises(q.UnsupportedError, match="two states"):
        q.MMPP([1.0], [[0.0]]).to_semi_markov()


def test_the_rate_is_one_over_the_mean_gap():
    arrivals = q.SemiMarkovArrivals(
        [[0, 1], [1, 0]], [[None, q.Deterministic(1.0)], [q.Exponential(1 / 3), None]]
    )
    assert arrivals.rate == close(0.5)
