"""The projection against exact chains, closed forms, transforms and simulation."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from chains.random_models import as_queue, random_arrivals, random_law
from scipy.special import poch
from support import close, within

import qbdlib as q
from qbdlib._models.model import Model
from qbdlib._models.shares import ListedShare
from qbdlib._results.question import Question
from qbdlib._solvers.projection import ladder, levels, methods
from qbdlib._solvers.projection.dirichlet import dirichlet_rule
from qbdlib._solvers.projection.levels import Mesh
from qbdlib._solvers.projection.queue import Projection
from qbdlib._solvers.projection.sojourn import Jobs
from qbdlib._solvers.projection.tagged import Shifted, branches

TOL = 1e-4
H2 = q.HyperExponential([0.9, 0.1], [1.8, 0.2])
H3 = q.HyperExponential([0.8, 0.18, 0.02], [2, 0.5, 1 / 12])
STIFF = q.HyperExponential([0.999, 0.001], [2, 1 / 500.5])
E4 = q.Erlang(4, 1)
CYCLIC = q.PhaseType([0.6, 0.4, 0], [[-4, 3, 0], [0, -5, 4], [2, 0, -3]])
ANY_JOB = Question(tol=TOL)


def bursts(servers, pace=None):
    switching = (pace or servers) * np.array([[-0.05, 0.05], [0.45, -0.45]])
    return q.MMPP(servers * np.array([0.5, 2.5]), switching)


def projection(arrivals, law, capacities, beyond="same", **options):
    share, room = ListedShare(np.array(capacities, dtype=float)), len(capacities)
    model = Model(arrivals, law, share=share, room=room if beyond == "nothing" else None)
    return Projection(model, **options)


def both(queue, *size, **given):
    return queue.sojourn(*size, method="projection", **given), queue.sojourn(*size, **given)


def uneven(law):
    """Levels of different widths, an outage, blocking, and moves at arrivals and departures."""
    two, three = [[-0.3, 0.3], [0.5, -0.5]], [[-1, 0.5, 0.5], [0.2, -0.2, 0], [1, 1, -2]]
    widen, narrow = [[0.5, 0, 0.5], [0, 1, 0]], [[1, 0], [0.3, 0.7], [0, 1]]
    return q.LevelDependentQueue(
        [[0.5, 1.5]] * 5 + [[1, 0.4, 2]] * 5,
        [[0, 0]] + [[1, 2]] * 4 + [[2, 0, 3]] * 5,
        [two] * 5 + [three] * 5,
        law,
        on_arrival=[[[0, 1], [0.2, 0.8]]] * 4 + [widen] + [np.diag([1.0, 1, 0])] * 4,
        on_departure=[None] * 5 + [narrow] + [np.roll(np.eye(3), 1, axis=1)] * 4,
    )


def test_the_rule_has_the_moments_of_the_dirichlet_law():
    alpha, powers = np.array([1e-6, 0.4, 7.0]), np.array([3, 2, 4])
    points, weights = dirichlet_rule(alpha, 5, 100)
    expected = poch(alpha, powers).prod() / poch(alpha.sum(), powers.sum())
    assert weights @ (points**powers).prod(axis=1) == close(expected, 1e-9)


@pytest.mark.parametrize("law", [H2, CYCLIC])
def test_a_degree_that_keeps_every_polynomial_is_exact(law):
    arrivals, capacities = bursts(1), [1, 1.5, 1.2, 2]
    exact = as_queue(arrivals, law, capacities, bounded=True)
    queue = projection(arrivals, law, capacities, "nothing", degree=8)
    assert queue.sojourn(ANY_JOB).var() == close(exact.sojourn().var(), 1e-10)
    assert queue.blocking_probability() == close(exact.blocking_probability(), 1e-10)


def test_fixed_degrees_converge():
    means = [projection(bursts(1), H2, [1], degree=d).sojourn(ANY_JOB).mean() for d in (0, 2, 8)]
    errors = np.abs(np.array(means) / 4.7629427 - 1)
    assert errors[0] > 0.1 > errors[1] > 1e-5 > errors[2]


@pytest.mark.parametrize("law", [H3, CYCLIC])
@pytest.mark.parametrize("given", [{}, {"present": 6, "phase": 1}, {"phase": 0}])
def test_every_verb_against_the_chain(law, given):
    projected, exact = both(uneven(law), **given)
    assert (projected.method, exact.method) == ("projection", "Markov chain")
    assert [projected.mean(), projected.var(), projected.moment(3)] == close(
        [exact.mean(), exact.var(), exact.moment(3)], TOL
    )
    assert projected.sf([0.3, 4]) == within(exact.sf([0.3, 4]), TOL)
    # A job can finish at a rate of 4, which is the unit of the density's tolerance.
    assert projected.pdf([0, 2]) == within(exact.pdf([0, 2]), 4 * TOL)
    assert projected.lst([0, 0.2 + 1j]) == within(exact.lst([0, 0.2 + 1j]), TOL)
    assert exact.cdf(projected.ppf(0.99)) == within(0.99, TOL)


def test_a_given_size_against_the_chain():
    projected, exact = both(uneven(H3), [[0.01, 1], [1.5, 200]])
    assert projected.mean() == close(exact.mean(), TOL)
    assert projected.var() == close(exact.var(), TOL)
    assert projected.moment(3) == close(exact.moment(3), TOL)
    assert projected.lst(0.4 + 0.1j) == within(exact.lst(0.4 + 0.1j), TOL)


def test_what_needs_a_markov_chain_is_refused():
    queue = uneven(H3)
    for call in (
        lambda: queue.sojourn(1.0, method="projection").sf(2),
        lambda: queue.sojourn(0.0, method="projection").mean(),
        lambda: queue.sojourn(method="projection").sf_bounds(2),
    ):
        with pytest.raises(q.UnsupportedError, match="simulate"):
            call()


def test_the_steady_state_against_the_chain():
    queue = uneven(CYCLIC)
    projected, counts = methods.projection(queue._model), np.arange(12)
    assert projected.population().pmf(counts) == within(queue.population().pmf(counts), TOL)
    assert projected.population().var() == close(queue.population().var(), TOL)
    assert projected.blocking_probability() == within(queue.blocking_probability(), TOL)
    assert projected.by_level(10, False) == within(np.concatenate(queue.joint()), TOL)
    assert projected.by_level(9, True) == within(np.concatenate(queue.after_arrival()), TOL)


def test_a_long_backlog_against_the_transform_and_the_geometric_law():
    queue, exact = projection(q.MMPP([0.99], [[0]]), H3, [1]), q.PhaseTypeQueue(0.99, H3)
    counts, times = np.array([0, 31, 32, 77, 400, 10**6]), [30, 900]
    assert queue.population().sf(counts) == within(0.99 ** (counts + 1), TOL)
    assert queue.sojourn(ANY_JOB).sf(times) == within(
        exact.sojourn(method="inversion").sf(times), TOL
    )


def test_a_far_start_against_the_transform():
    queue = q.LevelDependentQueue([0.5], [1], None, H3, unbounded=True)
    expected = q.PhaseTypeQueue(0.5, H3).sojourn([0.0, 2.0], present=150).mean()
    assert queue.sojourn([0.0, 2.0], present=150).mean() == close(expected, TOL)


def test_an_overloaded_room_keeps_its_digits():
    queue = projection(q.MMPP([3.0], [[0]]), E4, [1] * 700, "nothing")
    assert queue.blocking_probability() == within(2 / 3, TOL)
    assert queue.population().mean() == close(699.5, TOL)


def test_a_far_peak_is_not_cut_off():
    capacities = np.array([2.0] * 60 + [0.5] * 59)
    weights = np.append(1, np.cumprod(1 / capacities))
    queue = projection(q.MMPP([1.0], [[0]]), H2, capacities, "nothing")
    assert queue.population().mean() == close(np.arange(120) @ weights / weights.sum(), TOL)


def test_levels_that_are_not_listed_are_not_guessed(monkeypatch):
    model = Model(7.0, H2, share=lambda n: 1 / (1 + 0.1 * n))
    capacities = np.arange(1, 400) / (1 + 0.1 * np.arange(1, 400))
    weights = np.append(1, np.cumprod(7 / capacities))
    mean = np.arange(400) @ weights / weights.sum()
    assert Projection(model).population().mean() == close(mean, TOL)
    monkeypatch.setattr(levels, "_LISTED", 40)
    with pytest.raises(q.TooLargeError, match="past the limit of 40"):
        Projection(model).population().mean()


@pytest.mark.parametrize(
    ("law", "servers", "mean", "tail"),
    [
        (H3, 1, 4.687418, {5: 0.219917, 50: 0.010196}),
        (E4, 8, 1.61716, {2: 0.241305, 8: 0.005641}),
    ],
)
def test_it_takes_over_where_the_chain_is_too_large(law, servers, mean, tail):
    # These values came from a separate program, with a multinomial weight.
    queue = as_queue(bursts(servers), law, range(1, servers + 1), bounded=False)
    sojourn = queue.sojourn()
    assert sojourn.sf(list(tail)) == within(list(tail.values()), TOL)
    assert sojourn.method == "projection"
    assert pickle.loads(pickle.dumps(sojourn)).mean() == close(mean, TOL)
    assert queue.population().mean() == close(0.7 * servers * mean, TOL)
    assert queue.joint(1)[0].sum() == within(queue.population().pmf(0), 2 * TOL)
    assert queue.blocking_probability() == 0


@pytest.mark.slow
@pytest.mark.parametrize(("law", "servers"), [(H2, 64), (STIFF, 8)])
def test_a_wide_weight_converges_for_unequal_phases_on_many_servers(law, servers):
    capacities = np.minimum(np.arange(1, 131), servers)
    projected, exact = both(as_queue(bursts(servers, 1), law, capacities, bounded=True))
    assert projected.mean() == close(exact.mean(), TOL)
    assert projected.sf(3) == within(exact.sf(3), TOL)


@pytest.mark.slow
def test_many_phases_against_simulation():
    queue = as_queue(bursts(8), q.Erlang(6, 1), range(1, 9), bounded=False)
    simulated = queue.simulate(2_000_000, seed=1).sf(4)
    assert simulated.low < queue.sojourn(tol=1e-3).sf(4) < simulated.high


@pytest.mark.parametrize("seed", range(6))
def test_random_queues_against_the_chain(seed):
    rng = np.random.default_rng(seed)
    law, arrivals = random_law(rng, 3), random_arrivals(rng, 3.0, 2)
    projected, exact = both(as_queue(arrivals, law, np.minimum(range(1, 15), 4), bounded=True))
    assert projected.mean() == close(exact.mean(), TOL)
    assert projected.sf(2) == within(exact.sf(2), TOL)


def test_weights_against_the_moment_equations():
    laws = [q.Exponential(1), q.Erlang(2, 2), q.Exponential(4)]
    queue = q.DiscriminatoryQueue([0.4, 0.1, 0.8], laws, [1, 3, 8])
    for size, given in (None, {}), (None, {"job_class": 1, "phase": 1}), (5, {"job_class": 2}):
        projected, exact = both(queue, size, **given)
        assert projected.var() == close(exact.var(), TOL)
    assert queue.population().pmf(0) == within(0.2, TOL)


def test_weights_against_the_chain():
    laws = [q.Exponential(1), q.Exponential(0.5)]
    projected, exact = both(q.DiscriminatoryQueue([0.3, 0.1], laws, [1, 5]), present=7)
    assert exact.method == "Markov chain"
    assert projected.sf([2, 30]) == within(exact.sf([2, 30]), TOL)


def test_three_classes_have_a_percentile():
    rates, laws = [0.4, 0.1, 0.8], [q.Exponential(rate) for rate in (1, 0.5, 4)]
    time = q.DiscriminatoryQueue(rates, laws, [2, 2, 2]).sojourn(job_class=1).ppf(0.99)
    exact = q.PhaseTypeQueue.multiclass(rates, laws).sojourn(job_class=1)
    assert exact.cdf(time) == within(0.99, TOL)


def test_answers_that_agree_by_chance_are_not_trusted():
    assert ladder.error_estimate([2.178380, 2.145989, 2.145993]) > 2.145993 - 2.141301


def test_the_adjoint_solve_is_the_transpose_of_the_solve():
    queue, rng = projection(bursts(1), CYCLIC, [1]), np.random.default_rng(0)
    chain = queue.chain(ladder.Resolution(3, Mesh(33, (32, 32), 4)), 1.0)
    (branch,) = branches(CYCLIC)
    solve = Shifted(chain, branch.triangle, 0.3, {})
    row, column = rng.normal(size=(2, 3 * len(chain.one)))
    assert solve(row, adjoint=True) @ column == close(row @ solve(column), 1e-9)


def test_degrees_that_agree_on_a_false_plateau_are_not_trusted(monkeypatch):
    arrivals = q.MMPP([0.7, 3.7], [[-0.001, 0.001], [0.17, -0.17]])
    sizes = q.HyperExponential([0.99, 0.01], [1, 1 / 4500])
    queue = projection(arrivals, sizes, np.minimum(range(1, 129), 32), "nothing")
    with pytest.raises(q.ConvergenceError):
        queue.sojourn(ANY_JOB).sf(15)
    # The true value, from the plain chain, is 0.02096. Agreement alone would accept half of it.
    monkeypatch.setattr(Jobs, "residual", lambda *_: 0.0)
    assert queue.sojourn(ANY_JOB).sf(15) < 0.011


def test_a_wide_tolerance_does_not_trust_a_steady_state_that_still_moves(monkeypatch):
    arrivals = q.MMPP([0.3471, 1.1131], [[-4.906e-4, 4.906e-4], [0.02695, -0.02695]])
    sizes = q.HyperExponential([0.97132, 0.02868], [1, 0.005633])
    queue = q.SharingQueue(arrivals, sizes, 1, q.servers(2), room=96)
    exact = queue.sojourn(present=1, method="Markov chain").sf(3)

    def error(tol):
        return abs(queue.sojourn(present=1, tol=tol, method="projection").sf(3) - exact) / tol

    assert error(1e-2) < 1
    with pytest.raises(q.ConvergenceError):
        error(1e-3)
    # At the degree 20 the answers agree and the residual is small, but both miss a slow mode.
    monkeypatch.setattr(ladder, "_DISTRUST", 1.0)
    assert error(1e-3) > 3


def test_the_mesh_holds_a_rare_burst_when_the_question_turns_on_it():
    disguised = q.PhaseType([1, 0], [[-2, 1], [0, -1]])  # the exponential law
    arrivals = q.MMPP([1, 32], [[-1e-10, 1e-10], [1, -1]])
    queue = projection(arrivals, disguised, range(1, 25))
    exact = q.SharingQueue(arrivals, q.Exponential(1), 1, q.servers(24))
    in_burst, sized = replace(ANY_JOB, phase=1), replace(ANY_JOB, size=np.array(2.0))
    assert queue.sojourn(in_burst).mean() == close(exact.sojourn(phase=1).mean(), TOL)
    assert queue.sojourn(in_burst).sf(3) == within(exact.sojourn(phase=1).sf(3), TOL)
    assert queue.sojourn(sized).var() == close(exact.sojourn(2.0).var(), TOL)
    assert queue.population().moment(8) == close(exact.population().moment(8), TOL)


def test_a_tolerance_out_of_reach_is_refused(monkeypatch):
    monkeypatch.setattr(ladder, "MAX_WORK", 2e9)
    queue = as_queue(bursts(8, 1), STIFF, range(1, 9), bounded=False)
    with pytest.raises(q.ConvergenceError, match="wider tol"):
        queue.sojourn(method="projection", tol=1e-9).mean()


@pytest.mark.parametrize(("stages", "states"), [(101, 1), (60, 50)])
def test_too_much_is_refused_at_once(stages, states):
    arrivals = random_arrivals(np.random.default_rng(0), 0.9, states)
    with pytest.raises(q.TooLargeError, match="fewer"):
        projection(arrivals, q.Erlang(stages, 1), [1]).sojourn(ANY_JOB).mean()
