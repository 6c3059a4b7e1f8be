"""One server with any size law, against closed forms, phase-type solvers and simulation."""

import math
import pickle

import numpy as np
import pytest
from precise import mp
from scipy import integrate, stats
from support import close, within

import qbdlib as q
from qbdlib._solvers.mg1_ps.fourier_series import MAX_WORK, FourierSeries
from qbdlib._solvers.mg1_ps.lattice import Lattice
from qbdlib._solvers.mg1_ps.scale_function import OneServer
from qbdlib._solvers.mg1_ps.size_measure import PointMasses, common_span, measure_of
from qbdlib.laws import Empirical
from qbdlib.laws._scipy_law import ScipyLaw, as_law

ONE = q.Deterministic(1)
# An Erlang law that is not recognised as one.
HIDDEN, ERLANG = ScipyLaw(stats.gamma(2, scale=0.5)), q.Erlang(2, 1.0)


def at_load(law, load, permanent=0):
    return q.StateDependentQueue(load / as_law("law", law).mean(), law, q.servers(1, permanent))


def one_server(law, load):
    return OneServer(load / law.mean(), load, measure_of(law), 1)


def test_a_queue_fits_its_size_law_once_and_in_few_calls(monkeypatch):
    calls, sf = [], q.Exponential.sf
    monkeypatch.setattr(q.Exponential, "sf", lambda law, t: calls.append(t) or sf(law, t))
    queue = q.PhaseTypeQueue(0.7, q.Exponential(1.0))
    for size in (1.0, 2.0, 3.0):
        queue.sojourn(size, method="scale function").sf(5.3)
    assert 0 < len(calls) <= 6


def ott(s, load):
    """The transform for sizes of 1, as Ott gave it."""
    grown = np.exp(load + s)
    return (1 - load) * (load + s) ** 2 / (s**2 * grown + load * (s + (1 - load) * (load + s)))


def ott_tail(t, load):
    """Ott's transform is a series in exp(-s), whose terms are inverted by their residues."""
    with mp.workdps(40):
        a, total = mp.mpf(load), 0
        for n in range(math.floor(t)):

            def term(s, n=n):
                rest = -a * (s + (1 - a) * (a + s))
                return (1 - a) * (a + s) ** 2 * rest**n * mp.exp(s * (t - n - 1) - a * (n + 1))

            total += mp.taylor(term, 0, 2 * n + 2)[-1]
        return float(1 - total)


@pytest.mark.parametrize("load", [0.01, 0.7, 0.999])
def test_constant_sizes_at_and_beside_their_kinks(load):
    sojourn, t = at_load(ONE, load).sojourn(), [0.999, 1, 1.001, 1.999, 2, 2.001, 3, 4.5]
    assert sojourn.sf(t) == within([ott_tail(x, load) for x in t], 1e-6)
    s = np.array([0.01, 2 + 3j, 1j])
    assert sojourn.lst(s) == within(ott(s, load), 1e-8)
    atom = (1 - load) * math.exp(-load)
    assert np.concatenate(sojourn.atoms()) == close([1, atom])
    assert sojourn.ppf(atom / 2) == 1
    assert sojourn.method == "scale function"


def test_a_heavy_tail_against_a_mixture_of_exponential_laws():
    # Computed from the Lomax law written as such a mixture.
    sojourn = at_load(stats.lomax(2.5, scale=1.5), 0.7).sojourn()
    assert sojourn.sf([1, 10, 100]) == within([0.5423835, 0.0718347, 0.00083999], 1e-6)
    with pytest.raises(q.ConvergenceError, match="moment 3 is infinite"):
        sojourn.moment(3)


@pytest.mark.parametrize(("load", "permanent"), [(0.05, 0), (0.7, 2), (0.999, 0)])
def test_a_phase_type_law_in_disguise(load, permanent):
    ours, theirs = (at_load(law, load, permanent).sojourn() for law in (HIDDEN, ERLANG))
    t = np.array([0, 1, 8]) / (1 - load)
    assert ours.method != theirs.method
    assert ours.sf(t) == within(theirs.sf(t), 1e-6)
    assert ours.pdf(t) == within(theirs.pdf(t), 1e-6)
    assert theirs.sf(ours.ppf(0.99)) == within(0.01, 1e-6)
    assert (ours.var(), ours.moment(4)) == close((theirs.var(), theirs.moment(4)), 1e-7)
    assert ours.lst(0.1 + 1j) == within(theirs.lst(0.1 + 1j), 1e-7)


@pytest.mark.parametrize("size", [0.4, 25.0])
def test_given_the_size_against_the_phase_type_queue(size):
    ours, theirs = at_load(HIDDEN, 0.6).sojourn(size), q.PhaseTypeQueue(0.6, ERLANG)
    theirs, t = theirs.sojourn(size, tol=1e-6), size * np.array([1.5, 2.5, 5.5])
    assert ours.sf(t) == within(theirs.sf(t), 2e-6)
    assert (ours.var(), ours.moment(3)) == close((theirs.var(), theirs.moment(3)), 1e-7)
    assert ours.lst(0.1) == within(theirs.lst(0.1))
    assert np.concatenate(ours.atoms()) == close(np.concatenate(theirs.atoms()), 1e-7)


def test_the_wait_against_the_chain():
    ours, theirs = (at_load(law, 0.3).waiting for law in (HIDDEN, ERLANG))
    for size in (None, 0.8):
        expected = theirs(size).var(), theirs(size).moment(3)
        assert (ours(size).var(), ours(size).moment(3)) == close(expected, 1e-7)
    assert ours(0.8).sf([0, 1]) == within(at_load(HIDDEN, 0.3).sojourn(0.8).sf([0.8, 1.8]))
    with pytest.raises(q.UnsupportedError, match=r"distribution of the waiting time.*rtol"):
        ours().sf(1)


def test_the_series_is_the_average_of_the_lattices_at_a_kink():
    queue, t = one_server(as_law("law", stats.uniform(1, 1)), 0.6), np.array([3.0])

    def given(sizes):
        return [Lattice(queue, x, 1e-7).estimate(t, 1e-7, 2**18)[0][0] for x in sizes]

    average = sum(integrate.fixed_quad(given, *ends, n=6)[0] for ends in ((1, 1.5), (1.5, 2)))
    assert at_load(stats.uniform(1, 1), 0.6).sojourn().cdf(3) == within(average, 1e-6)


@pytest.mark.parametrize(
    ("law", "load", "own", "t"),
    [
        (Empirical([1] * 30 + [*range(2, 9)]), 0.5, None, [2, 6.5, 7, 40]),
        # Each of these has steps that are too fine for the first rounds to see.
        (Empirical([1, 2]), 0.9, PointMasses(np.array([4.5]), np.ones(1)), [150.5]),
        (ScipyLaw(stats.gamma(0.05)), 0.98, PointMasses(np.array([5e-5]), np.ones(1)), [0.00816]),
    ],
)
def test_the_error_estimate_of_the_series_covers_its_error(law, load, own, t):
    queue, t = one_server(law, load), np.array(t, dtype=float)
    series = FourierSeries(queue, own or queue.sizes, 0.0 if own else 1.0, 1e-6)
    values, errors = series.estimate(t, 1e-6, MAX_WORK / 50)
    own = own or queue.sizes
    exact = [Lattice(queue, x, 1e-8).estimate(t, 1e-8, 2**21)[0] for x in own.values]
    assert np.all(np.abs(values - own.probs @ exact) <= errors)
    assert errors.max() < 1e-3


@pytest.mark.parametrize(
    ("values", "load", "size", "tol"),
    [
        ([3, 7, 100], 0.9, None, 1e-6),
        ([0, 0.03, 0.07, 1], 0.5, None, 1e-6),
        (np.linspace(1, 2, 100_000), 0.5, None, 1e-6),
        ([3, 7, 101], 0.5, None, 1e-4),
        ([3, 7, 100], 0.91, None, 1e-4),
        ([3, 7, 100], 0.5, 5, 1e-4),
        (np.linspace(1, 2, 10_000), 0.5, None, 1e-4),
        (np.append(np.linspace(1, 2, 100_000), 1000), 0.5, None, 1e-4),
    ],
)
def test_the_default_tolerance_of_a_sample(values, load, size, tol):
    assert at_load(Empirical(values), load).sojourn(size).tolerance == tol


def test_a_large_even_sample_has_the_tail_of_its_law():
    sample, t = Empirical(1 + (np.arange(200_000) + 0.5) / 200_000), [2.7, 9.0]
    expected = at_load(stats.uniform(1, 1), 0.6).sojourn().sf(t)
    assert at_load(sample, 0.6).sojourn().sf(t) == within(expected, 2e-6)


def test_the_atoms_of_a_sample_are_the_jumps_of_its_tail():
    sojourn = at_load(Empirical([0, 0.1, 0.1, 0.25]), 0.5).sojourn(tol=1e-7)
    times, masses = (x[:8] for x in sojourn.atoms())
    assert times == close([0, 0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45])
    assert sojourn.sf(times - 1e-9) - sojourn.sf(times) == within(masses, 2e-7)
    assert sojourn.ppf([0.2, 0.26]).tolist() == [0, 0.1]
    with pytest.raises(q.UnsupportedError, match="density"):
        sojourn.pdf(1)


@pytest.mark.parametrize(
    "law",
    [
        stats.weibull_min(0.6),
        q.ZeroInflated(stats.uniform(0, 2), 0.8),
        Empirical(np.random.default_rng(0).lognormal(3, 0.7, 5000).round()),
    ],
)
def test_against_simulation(law):
    queue = at_load(law, 0.6)
    sojourn, run = queue.sojourn(), queue.simulate(300_000, seed=1)
    t = sojourn.ppf([0.5, 0.95])
    for exact, estimate in (sojourn.sf(t), run.sf(t)), (sojourn.var(), run.var()):
        assert np.all(np.abs(exact - estimate.value) < estimate.high - estimate.low)


def test_the_unit_of_time_does_not_matter():
    small, large = (at_load(stats.pareto(2.2, scale=c), 0.8).sojourn() for c in (1e-9, 3e7))
    assert small.sf(7e-9) == within(large.sf(21e7), 2e-6)
    assert small.scv() == close(pickle.loads(pickle.dumps(large)).scv(), 2e-6)


def test_the_ends_of_the_axis():
    sojourn = at_load(stats.lognorm(1), 0.5).sojourn()
    assert sojourn.sf([-1, 0, 1e-300, 1e300, math.inf]).tolist() == [1, 1, 1, 0, 0]
    assert sojourn.ppf([0, 1]).tolist() == [0, math.inf]
    assert at_load(ONE, 0.5).sojourn([0, 1]).sf(0).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "call"),
    [
        ("the variance is infinite", lambda: at_load(stats.pareto(2), 0.5).sojourn().var()),
        ("the variance is infinite", lambda: at_load(stats.pareto(2), 0.5).waiting().var()),
        ("simulate", lambda: at_load(HIDDEN, 0.5).sojourn(1e-30).var()),
        ("simulate", lambda: at_load(stats.lognorm(1), 1 - 1e-12).sojourn().sf(1e12)),
    ],
)
def test_what_is_out_of_reach_is_refused(text, call):
    with pytest.raises(q.ConvergenceError, match=text):
        call()


def test_the_common_span():
    assert common_span(np.array([0.3, 0.45, 1.001])) == close(0.001)
    assert common_span(np.array([1, math.pi, math.e**2])) == 0
