import mpmath
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.linalg import expm
from support import as_generator, close, within

import qbdlib as q
from qbdlib.numerics.markov._counts import all_counts, how_many, rank
from qbdlib.numerics.markov._elimination import occupation_times, stationary
from qbdlib.numerics.markov._krylov import ShiftInvert
from qbdlib.numerics.markov._poisson import poisson_window
from qbdlib.numerics.markov._uniformization import Uniformization
from qbdlib.numerics.transforms._inversion import FourierInverter


@pytest.mark.parametrize("size", [1, 7, 53])
def test_every_occupation_time_is_accurate_on_a_stiff_chain(size):
    rng = np.random.default_rng(size)
    jumps = 10 ** rng.uniform(-8, 8, (size, size)) * (1 - np.eye(size))
    exits = 1e-12 * np.eye(size)[0]
    with mpmath.workdps(60):
        matrix = -mpmath.matrix(jumps.tolist())
        for i in range(size):
            matrix[i, i] = mpmath.fsum([*jumps[i], exits[i]])
        expected = np.array((matrix**-1).tolist(), dtype=float)
    assert occupation_times(jumps, exits) == close(expected, rel=1e-13)


def test_a_stationary_law_may_span_more_than_the_range_of_a_float():
    law = stationary(as_generator(1e10 * np.eye(60, k=1) + np.eye(60, k=-1)))
    assert law[-3:] == close(np.array([1e-20, 1e-10, 1]) * (1 - 1e-10), rel=1e-13)


def test_transient_states_get_no_probability():
    assert stationary(np.array([[0, 1.0, 0], [0, 0, 3], [0, 1, 0]])).tolist() == [0, 0.25, 0.75]


@pytest.mark.parametrize("mean", [1e-12, 0.5, 37.2, 1e7])
def test_poisson_probabilities(mean):
    first, weights = poisson_window(mean)
    picks = np.linspace(0, len(weights) - 1, 7).astype(int)[:-1]
    with mpmath.workdps(40):
        expected = [
            float(mpmath.exp(k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1)))
            for k in map(int, first + picks)
        ]
    assert weights[picks] == close(expected, rel=1e-12, abs=1e-300)


@pytest.mark.parametrize(("phases", "most"), [(1, 9), (2, 6), (5, 4), (40, 2)])
def test_counts_are_listed_once_each_in_the_order_of_their_rank(phases, most):
    counts = all_counts(phases, most)
    assert len(np.unique(counts, axis=0)) == how_many(phases, most)
    assert (counts.min(), counts.sum(axis=1).max()) == (0, most)
    assert rank(counts).tolist() == list(range(len(counts)))


@pytest.mark.parametrize("shape", [0.5, 1, 8, 2000])
def test_fourier_inversion_of_gamma_laws(shape):
    inverter = FourierInverter(lambda s, accuracy: (1 + s / shape) ** -shape, 1e-9)
    t = np.append(np.geomspace(1e-12, 1e6, 60), np.linspace(0.9, 1.1, 21))
    law = stats.gamma(shape, scale=1 / shape)
    assert inverter.sf(t) == within(law.sf(t), 1e-9)
    assert t * inverter.pdf(t) == within(t * law.pdf(t), 1e-9)


def test_fourier_inversion_refuses_a_time_beside_an_atom():
    inverter = FourierInverter(lambda s, accuracy: np.exp(-s), 1e-8)
    with pytest.raises(q.ConvergenceError, match=r"t=1\.0001"):
        inverter.sf(np.array([1.0001]))


def test_uniformization_counts_escaped_and_missing_mass_in_its_upper_bound():
    # One state, left for absorption at rate 3 and for the states cut off at rate 1.
    chain = Uniformization(
        sparse.csr_array((1, 1)), np.array([3.0]), np.array([0.9]), 0.0, np.array([1.0]), 0.1
    )
    t = np.array([0.01, 0.5, 1e6])
    lower, upper = chain.bounds(t)
    assert lower == within(0.9 * np.exp(-4 * t), 1e-12)
    assert upper == within(0.1 + 0.9 * (np.exp(-4 * t) - np.expm1(-4 * t) / 4), 1e-12)


def test_uniformization_with_negative_rates_is_right_or_reports_its_growth():
    def tail(jumps):
        exits, start = np.array([1.0, 0.2, 0.5]), np.array([1.2, -0.3, 0.1])
        chain = Uniformization(sparse.csr_array(jumps), exits, start, 1e-12)
        exact = start @ expm(3 * (jumps - np.diag(jumps.sum(axis=1) + exits))).sum(axis=1)
        return *chain.sf(np.array([3.0])), exact

    value, error, exact = tail(np.array([[0, 2, -0.3], [1, 0, 1], [-0.2, 3, 0]]))
    assert abs(value - exact) <= error < 1e-10
    assert tail(np.array([[0, 30, -30], [-30, 0, 30], [30, -30, 0.0]]))[1] == np.inf


@pytest.mark.parametrize("turn", [0, 30j])
def test_a_krylov_space_between_its_steps_on_a_stiff_system(turn):
    rates = np.array([0.01, 1 + turn, 3, 40, 1e5, 1e12])
    times, weights = np.array([0.75, 1.0, 1.234567, 20.1, 47.9]), np.arange(1.0, 7)
    space = ShiftInvert(lambda v: v / (1 + rates), np.ones(6, rates.dtype), weights[None], 1e-16)
    values, _ = space.read(times, lambda _, errors: errors[:, 0] < 1e-12)
    assert values[:, 0] == within(np.exp(-np.outer(times, rates)) @ weights, 1e-11)
