"""The table of methods: which row answers, what it is called, and results as data."""

import multiprocessing
import pickle
import time
from concurrent.futures import ProcessPoolExecutor
from operator import methodcaller

import numpy as np
import pytest
from scipy import stats
from support import close

import qbdlib as q
from qbdlib._results.continuous import ContinuousSojourn
from qbdlib._results.question import Verb
from qbdlib._routing import notice, table
from qbdlib._solvers.chain.level_steady_state import LevelModel
from qbdlib._solvers.gim1 import arrival as gim1
from qbdlib._solvers.method import Method

ONE, ERLANG, FLIP = q.Exponential(1.0), q.Erlang(2, 1.0), [[-1, 1], [1, -1]]


class Unit(ContinuousSojourn):
    """The exponential law with mean 1, with no moments."""

    def _transform(self, s, accuracy):
        return 1 / (1 + s)


def unit(problem):
    return Unit(problem.question, 1.0)


def mean(problem):
    return problem.with_mean(1.0)


def raising(kind):
    def solve(problem):
        raise kind("too hard", way_out="try harder")

    return solve


def always(problem):
    return True


@pytest.fixture
def listing(monkeypatch):
    def result(*rows):
        monkeypatch.setattr(table, "METHODS", [Method(n, v, always, *rest) for n, v, *rest in rows])
        return q.PhaseTypeQueue(0.9, ONE).sojourn()

    return result


def test_each_verb_goes_to_its_row_and_a_quantile_borrows_the_mean(listing):
    sojourn = listing(("a", Verb.MEAN, mean, 1), ("b", Verb.TAIL, unit, 1))
    assert sojourn.ppf(0.5) == close(np.log(2), 1e-7)
    assert "mean" not in sojourn.explain()
    assert (sojourn.method, sojourn.mean()) == ("b", 1.0)
    with pytest.raises(q.UnsupportedError, match="the variance of the sojourn"):
        sojourn.var()
    assert listing(("a", Verb.MEAN, mean, 1)).method == "a"


@pytest.mark.parametrize("kind", [q.TooLargeError, q.ConvergenceError, q.UnsupportedError])
def test_the_cheapest_goes_first_and_the_next_takes_over(listing, kind):
    wider = "b", Verb.TAIL, unit, 2, table.Error.ESTIMATE, 1e-4
    sojourn = listing(wider, ("a", Verb.ALL, raising(kind), 1))
    assert (sojourn.method, sojourn.tolerance) == ("a", 1e-8)
    assert "First to try: a, to within 1e-08.\nIf that refuses: b." in sojourn.explain()
    assert sojourn.sf(1) == close(np.exp(-1), 1e-7)
    assert (sojourn.method, sojourn.tolerance) == ("b", 1e-4)
    assert repr(sojourn.explain()).splitlines()[1:] == [
        "sf(1)",
        "  method: b",
        "  error: within 0.0001 (absolute), by an error estimate",
        "  a refused first: too hard",
    ]
    with pytest.raises(kind, match=r"^too hard; pass rtol=[^;]*$"):
        listing(("a", Verb.ALL, raising(kind), 1)).sf(1)


def test_a_slow_call_says_so_while_it_runs(listing, monkeypatch, caplog):
    def until_told(problem):
        for _ in range(3000):
            time.sleep(0 if caplog.records else 0.01)
        return mean(problem)

    assert listing(("quick", Verb.MEAN, mean, 1)).mean() == 1
    monkeypatch.setattr(notice, "DELAY", 0.01)
    caplog.set_level("WARNING", "qbdlib")
    assert listing(("slow", Verb.MEAN, until_told, 1)).mean() == 1
    assert caplog.messages[0].startswith("qbdlib: the method 'slow' is taking long")


def test_an_infinite_moment_is_refused_with_no_advice():
    for limit, servers in (1, 1), (None, 1), (None, 4):
        heavy = q.SharingQueue(0.2, stats.pareto(1.9), 1, q.servers(servers), limit=limit)
        with pytest.raises(q.ConvergenceError, match="infinite") as refusal:
            heavy.sojourn().var()
        assert "rtol" not in str(refusal.value)


def same_queues(name):
    """One model, as each class that can express it."""
    bursts, two = q.MMPP([0.1, 0.8], FLIP), q.HyperExponential([0.9, 0.1], [1.8, 0.2])
    law, m, arrivals = {
        "M/M/1": (ONE, 1, 0.7),
        "M/H2/1": (two, 1, 0.5),
        "M/M/4": (ONE, 4, 3.9996),
        "M/E2/2": (ERLANG, 2, 0.6),
        "MMPP/M/1": (ONE, 1, bursts),
    }[name]
    yield q.SharingQueue(arrivals, law, share=q.servers(m))
    rates, moves = (bursts.rates, FLIP) if arrivals is bursts else ([arrivals], None)
    speeds = np.outer(np.arange(m + 1), np.ones(len(rates)))
    yield q.LevelDependentQueue([rates] * (m + 1), speeds, moves, law, unbounded=True)
    if law is ONE and m == 1:
        yield q.SemiMarkovQueue(bursts if arrivals is bursts else q.Exponential(arrivals), 1.0)
    if arrivals is not bursts:
        yield q.StateDependentQueue(arrivals, law, q.servers(m))
    if arrivals is not bursts and m == 1:
        yield q.PhaseTypeQueue(arrivals, law)
        yield q.DiscriminatoryQueue([arrivals], [law], [3])
    if name == "M/M/1":
        yield q.VaryingRateQueue(arrivals, [1], [], [])


@pytest.mark.parametrize("given", [{}, {"size": 0.7}, {"present": 2}], ids=str)
@pytest.mark.parametrize("name", ["M/M/1", "M/H2/1", "M/M/4", "M/E2/2", "MMPP/M/1"])
def test_a_model_gets_the_same_method_from_every_class(name, given):
    first, *others = same_queues(name)
    calls = [methodcaller("mean"), methodcaller("var"), methodcaller("sf", 2.0)]
    calls = calls[: 2 if name == "M/M/4" and "size" in given else 3]
    expected = first.sojourn(**given)
    values = [call(expected) for call in calls]
    for queue in others:
        result = queue.sojourn(**given)
        assert [call(result) for call in calls] == close(values, 2 * result.tolerance)
        assert result.explain().splitlines()[1:] == expected.explain().splitlines()[1:]
        assert (queue.load, queue.blocking_probability()) == (close(first.load), 0)
        assert queue.queueing_time().mean() == 0
        named = queue.sojourn(**given, method=result.method)
        assert calls[-1](named) == close(values[-1], 2 * result.tolerance)
        assert named.method == result.method


def test_a_named_method_answers_or_the_call_raises():
    queue = q.StateDependentQueue(0.5, ERLANG, q.servers(1))
    tails = []
    for name in "Markov chain", "scale function", "projection", "inversion", "uniformization":
        tails.append((sojourn := queue.sojourn(method=name)).sf(2))
        assert (sojourn.method, sojourn.mean()) == (name, close(2, sojourn.tolerance))
    assert tails == close([tails[0]] * 5, 1e-3)
    with pytest.raises(q.UnsupportedError, match="method='insensitivity' does not give the distr"):
        queue.sojourn(method="insensitivity").sf(2)
    with pytest.raises(q.UnsupportedError, match="method='Pollaczek-Khinchine' does not give"):
        queue.sojourn(method="Pollaczek-Khinchine")


def test_the_tolerance_is_the_widest_so_far():
    sojourn = q.SemiMarkovQueue(q.Deterministic(2.1), 1.0).sojourn()
    assert sojourn.tolerance == 1e-6
    sojourn.var()
    assert sojourn.tolerance == 1e-8
    sojourn.sf(1), sojourn.mean()
    assert sojourn.tolerance == 1e-6
    sojourn.logsf(40)
    assert sojourn.tolerance == 1e-3
    assert "logsf(40)\n  method: recursion\n  error: within 0.001 (relative)" in sojourn.explain()
    bounded = q.PhaseTypeQueue(0.5, ERLANG).sojourn(tol=1e-5)
    bounded.sf_bounds(1)
    assert "1e-05 (absolute), by a proved error bound" in bounded.explain()


def test_neither_the_name_nor_a_quick_mean_builds_a_chain(monkeypatch):
    monkeypatch.delattr(LevelModel, "__init__")
    assert q.VaryingRateQueue(0.5, [1, 1], [1], [1]).sojourn().mean() == close(2)
    monkeypatch.delattr(gim1, "arrival_rate_matrix")
    for queue in (
        q.VaryingRateQueue(0.3, [2, 0.5], [1], [1]),
        q.SemiMarkovQueue(ERLANG, 2.0, "random"),
    ):
        assert queue.sojourn().method == queue.sojourn(1.0, present=1).method == "Markov chain"


@pytest.mark.parametrize("method", ["uniformization", "inversion"])
def test_a_method_that_is_asked_for_is_named(method):
    assert q.PhaseTypeQueue(0.4, ERLANG).sojourn(method=method).method == method


def test_an_insensitive_queue_with_a_limit_needs_no_chain():
    queue = q.LevelDependentQueue([0.95] * 101, [1] * 101, None, q.Erlang(4, 1))
    law = 0.95 ** np.arange(101) / (0.95 ** np.arange(101)).sum()
    expected = law @ np.arange(101) / (0.95 * (1 - law[-1]))
    assert queue.sojourn().mean() == close(expected) == close(19.40442, 1e-6)
    assert queue.sojourn([0, 3], phase=0).mean() == close([0, 3 * expected])
    assert queue.population().pmf(np.arange(101)) == close(law)
    assert np.concatenate(queue.joint()) == close(law)
    assert np.concatenate(queue.after_arrival()) == close(law[:-1] / (1 - law[-1]))
    small = q.LevelDependentQueue([0.9, 2, 0.5, 1], [0, 1, 3, 2], None, ERLANG)
    for size in None, 2.0:
        assert small.sojourn(size).mean() == close(small.sojourn(size, method="krylov").mean())


def test_the_means_of_more_classes_than_the_moment_equations_take():
    equal = q.DiscriminatoryQueue([0.2, 0.3], [q.Erlang(300, 1), ONE], [2, 2])
    assert [equal.sojourn().mean(), equal.sojourn(3, job_class=0).mean()] == close([2, 6])
    assert equal.population().pmf([0, 3]) == close([0.5, 0.0625])
    # Classes that are alike behave as one.
    laws = [ONE, q.Exponential(3.0)]
    many = q.DiscriminatoryQueue([0.002, 0.003] * 150, laws * 150, [1, 4] * 150)
    two = q.DiscriminatoryQueue([0.3, 0.45], laws, [1, 4])
    for job_class in None, 0, 1:
        expected = two.sojourn(job_class=job_class).mean()
        assert many.sojourn(job_class=job_class).mean() == close(expected)


def test_the_mean_given_the_size_in_random_order():
    constant = q.SemiMarkovQueue(q.Deterministic(2.1), 1.0, "random")
    assert constant.sojourn([0, 3]).mean() == close(constant.waiting().mean() + np.array([0, 3]))
    poisson = q.SemiMarkovQueue(q.Exponential(0.75), 1.0, "random")
    assert poisson.sojourn(2).mean() == close(2 + 3)


def test_many_permanent_jobs_are_not_mistaken_for_a_high_load():
    crowd = q.StateDependentQueue(0.5, ONE, q.servers(1, 10**7))
    with pytest.raises(q.ConvergenceError, match="permanent") as caught:
        crowd.population().var()
    assert "load" not in str(caught.value)
    # The sojourn is a sum of 10⁷ + 1 terms that are independent given the size.
    copies, alone = 10**7 + 1, q.StateDependentQueue(0.5, ONE, q.servers(1)).sojourn().var()
    assert crowd.sojourn().var() == close(copies * (alone - 4) + 4 * copies**2)


QUEUES = {
    "varying": q.VaryingRateQueue(0.3, [2, 0.5], [1], [1], [0.8]),
    "levels": q.LevelDependentQueue([[0.2, 0.1]], [[1, 2]], FLIP, ERLANG, unbounded=True),
    "grid": q.LevelDependentQueue([0.95], [1], None, unbounded=True),
    "weights": q.DiscriminatoryQueue([0.1, 0.1], [ONE, q.Exponential(2.0)], [1, 2]),
    "map": q.SemiMarkovQueue(q.MMPP([0.1, 0.5], FLIP), 1.0, "random"),
    "gaps": q.SemiMarkovQueue(q.Deterministic(4.1), 1.0, "random"),
    "clock": q.StateDependentQueue(0.3, ONE, q.servers(2)),
    "zeros": q.StateDependentQueue(0.3, q.ZeroInflated(ERLANG, 0.5), q.servers(1)),
    "constant": q.StateDependentQueue(1, q.Deterministic(1), q.servers(4)),
    "scipy": q.StateDependentQueue(1, stats.uniform(0, 2), q.servers(2)),
    "phases": q.PhaseTypeQueue.multiclass([0.1, 0.1], [ERLANG, ONE]),
}


def results(queue):
    yield queue.population()
    waits = getattr(queue, "discipline", "") == "random" and queue.queueing_time
    for ask in filter(None, [waits, queue.sojourn, getattr(queue, "sharing_delay", None)]):
        for given in {}, {"size": 0.7, "job_class": 0}, {"present": 1}:
            try:
                yield ask(**given, tol=1e-3)
            except q.UnsupportedError:
                continue


def numbers(result):
    found = []
    for verb, *arguments in ("mean",), ("var",), ("sf", 2.0), ("lst", 0.5), ("sf_bounds", 2.0):
        try:
            found.append(getattr(result, verb)(*arguments))
        except (q.UnsupportedError, AttributeError):
            found.append(None)
    return found


@pytest.mark.parametrize("name", QUEUES)
def test_results_and_queues_are_pickled_before_and_after_use(name):
    queue = pickle.loads(pickle.dumps(QUEUES[name]))
    for result in results(queue):
        before, expected = pickle.dumps(result), numbers(result)
        assert expected[0] > 0
        assert numbers(pickle.loads(pickle.dumps(result))) == expected
        assert pickle.loads(before).mean() == expected[0]
        public = "Population" if isinstance(result, q.Population) else "Sojourn"
        assert repr(result).startswith(f"<{public}")
        with pytest.raises(AttributeError, match=f"^'{public}' object"):
            _ = result.nothing
    copy = pickle.loads(pickle.dumps(queue))
    assert copy.sojourn().mean() == queue.sojourn().mean()
    arrays = [x for key, x in vars(copy).items() if key[0] != "_" and isinstance(x, np.ndarray)]
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.slow
def test_a_process_pool_gives_the_same_numbers():
    cases = [result for queue in QUEUES.values() for result in results(queue)]
    calls = [(case, methodcaller("mean")) for case in cases]
    calls += [(case, methodcaller("sf", 2.0)) for case in cases if numbers(case)[2] is not None]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = [pool.submit(call, case) for case, call in calls]
        assert [x.result() for x in found] == [call(case) for case, call in calls]


@pytest.mark.parametrize("phase", range(4))
def test_a_phase_without_a_class_is_counted_across_the_classes(phase):
    queue = q.PhaseTypeQueue.multiclass([0.1, 0.2], [ERLANG, q.Erlang(2, 0.3)])
    plain = q.PhaseTypeQueue(queue.arrival_rate, queue.service)
    assert queue.sojourn(phase=phase).var() == close(plain.sojourn(phase=phase).var(), 1e-7)


@pytest.mark.parametrize("size", [None, 1.0])
def test_uniformization_by_name_takes_bursts_with_no_claim_to_a_bound(size):
    queue = q.SharingQueue(q.MMPP([0.1, 0.8], FLIP), ONE, share=q.servers(2))
    sojourn = queue.sojourn(size, method="uniformization")
    assert abs(sojourn.sf(1.7) - queue.sojourn(size).sf(1.7)) <= 2 * sojourn.tolerance
    assert sojourn.method == "uniformization"
    assert "proved" not in sojourn.explain()


def test_a_tail_given_the_size_tries_one_chain():
    plan = q.SharingQueue(1.998, ONE, share=q.servers(2)).sojourn(1)._routes_for(Verb.TAIL)
    assert [route.method.name for route in plan] == ["Markov chain"]
