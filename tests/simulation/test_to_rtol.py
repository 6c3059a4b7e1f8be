"""Simulation as a method: its answers beside exact ones, its refusals, and its advice."""

import _thread
import logging
import math
import re
import signal
import threading
import tracemalloc
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import qbdlib as q
from qbdlib import _progress
from qbdlib._errors import NoAnswerError
from qbdlib._routing.result import meets
from qbdlib._solvers.monte_carlo import replication, stopping
from qbdlib._solvers.monte_carlo.estimators import Estimator, Sums

BY_RUN = {"rtol": 0.03, "method": "simulation"}
EXPONENTIAL, MIXED = q.Exponential(1.0), q.HyperExponential([0.8, 0.2], [2.0, 1 / 3])
BURSTS = q.MMPP([0.3, 1.5], [[-0.05, 0.05], [0.2, -0.2]])
SINGLE = q.SharingQueue(0.5, EXPONENTIAL)
LIMITED = q.SharingQueue(BURSTS, MIXED, limit=2, room=6)
CLASSES = q.DiscriminatoryQueue([0.3, 0.3], [EXPONENTIAL, MIXED], [1, 4])
LINK = q.VaryingRateQueue(0.6, [0.5, 2.0], [1.0], [1.0])
LEVELS = q.LevelDependentQueue([[1.0, 2.0]] * 5, [[2.0, 1.0]] * 5, [[-1, 1], [1, -1]])
RANDOM = q.SemiMarkovQueue(BURSTS, 1.2, discipline="random")
SERVERS = q.StateDependentQueue(2.0, EXPONENTIAL, q.servers(3))


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Each batch takes two milliseconds, so that a busy machine changes no refusal."""
    advance, batches = replication.Replication.advance, []

    def counted(self, chance):
        batches.append(None)
        return advance(self, chance)

    monkeypatch.setattr(replication.Replication, "advance", counted)
    monkeypatch.setattr(stopping, "time", SimpleNamespace(monotonic=lambda: 0.002 * len(batches)))
    monkeypatch.setattr(stopping, "_PILOT", 0.1)


def jobs_of(result):
    return int(re.findall(r"([\d,]+) jobs; seed", result.explain())[-1].replace(",", ""))


@pytest.mark.parametrize(
    ("time", "given"),
    [
        (SINGLE.sojourn, {"size": [0.0, 0.5, 30.0]}),
        (SINGLE.sojourn, {"size": 2.0, "present": 3}),
        (LIMITED.sojourn, {}),
        (LIMITED.sojourn, {"size": 2.0, "phase": 1}),
        (LIMITED.queueing_time, {"present": 4}),
        (CLASSES.sojourn, {"job_class": 1, "phase": 1}),
        (CLASSES.sojourn, {"job_class": 0, "size": 3.0}),
        (q.PhaseTypeQueue.multiclass([0.3, 0.3], [EXPONENTIAL, MIXED]).sojourn, {"phase": 2}),
        (LINK.sojourn, {"size": 1.0, "phase": 0}),
        (LEVELS.sojourn, {"size": 1.0, "present": 2}),
        (LEVELS.sojourn, {"phase": 1}),
        (RANDOM.sojourn, {"phase": 1}),
        (SERVERS.sharing_delay, {}),
        (SERVERS.sharing_delay, {"size": 2.0}),
    ],
)
def test_each_kind_of_question_agrees_with_an_exact_method(time, given):
    assert time(**given, **BY_RUN).mean() == pytest.approx(time(**given).mean(), rel=0.03)


@pytest.mark.parametrize(
    ("verb", "arguments"),
    [
        ("var", ()),
        ("moment", (2,)),
        ("sf", ([-1.0, 0.0, 9.0, 0.5, math.inf],)),
        ("cdf", ([0.0, 0.05, math.inf],)),
        ("ppf", ([0.0, 0.5, 0.99, 1.0],)),
        ("isf", (1e-3,)),
        ("logsf", (5.0,)),
        ("lst", ([0.0, 2.0],)),
    ],
)
def test_each_verb_agrees_with_an_exact_method(verb, arguments):
    found, exact = (getattr(SINGLE.sojourn(**x), verb)(*arguments) for x in (BY_RUN, {}))
    assert found == pytest.approx(exact, rel=0.03, abs=1e-12)


def test_a_probe_may_outlast_many_batches(monkeypatch):
    monkeypatch.setattr(replication, "LENGTH", 128)
    queue = q.SharingQueue(0.5, EXPONENTIAL, limit=50)
    assert queue.sojourn(200.0, **BY_RUN).mean() == pytest.approx(400, rel=0.03)


def test_an_answer_depends_on_the_seed_but_not_on_cores_or_earlier_calls(monkeypatch):
    first, second = (LIMITED.sojourn(1.0, **BY_RUN) for _ in range(2))
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    alone = first.ppf(0.9)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 5)
    second.mean()
    assert second.ppf(0.9) == alone != LIMITED.sojourn(1.0, seed=1, **BY_RUN).ppf(0.9)


def test_explain_gives_the_interval_the_jobs_and_the_seed():
    result = SINGLE.sojourn(seed=7, **BY_RUN)
    mean = result.mean()
    low, high = re.search(
        r"interval: (\S+) to (\S+); [\d,]+ jobs; seed 7", result.explain()
    ).groups()
    assert mean / 1.03 < float(low) < mean < float(high) < mean / 0.97
    assert "simulated" in repr(result)
    assert max(len(low), len(high)) <= len("2.003")


def test_random_values_and_the_plot_follow_the_law():
    result, exact = SINGLE.sojourn(**BY_RUN), SINGLE.sojourn()
    assert stats.kstest(result.rvs(2000, random_state=1), exact.cdf).pvalue > 0.01
    times, tails = result.plot(Figure().subplots()).lines[0].get_data()
    assert tails.min() < 0.01
    assert times[::10] == pytest.approx(exact.ppf(1 - tails[::10]), rel=0.03)


def test_atoms_and_zeros_are_exact():
    workers = q.SharingQueue(1.0, stats.lognorm(1.0), share=q.servers(4), limit=4)
    assert workers.queueing_time(**BY_RUN).ppf(0.5) == 0
    assert workers.sojourn(0.7, **BY_RUN).ppf(0.5) == pytest.approx(0.7, rel=1e-12)
    never = SINGLE.queueing_time(**BY_RUN)
    assert (never.mean(), never.var(), never.sf(0), never.ppf(0.9), never.cdf(0)) == (0, 0, 0, 0, 1)
    bounded = q.SharingQueue(1.0, stats.uniform(0, 1), room=2).sojourn(**BY_RUN)
    assert bounded.sf(2.0) == 0


@pytest.mark.parametrize(
    ("index", "servers", "bounds", "order", "finite"),
    [
        (1.8, 1, {}, 2, False),
        (1.8, 1, {"limit": 1}, 1, False),
        (2.9, 1, {"limit": 1}, 2, False),
        (1.8, 1, {"limit": 1, "room": 3}, 1, True),
        (1.4, 2, {"limit": 2}, 1, False),
        (1.9, 8, {"limit": 8}, 1, True),
    ],
)
def test_an_infinite_moment_is_refused(index, servers, bounds, order, finite):
    sizes = stats.lomax(index, scale=index - 1)
    queue = q.SharingQueue(0.3, sizes, share=q.servers(servers), **bounds)
    result = queue.sojourn(rtol=0.2, method="simulation")
    if finite:
        assert 0.8 < result.moment(order) < 10
    else:
        with pytest.raises(NoAnswerError, match="infinite"):
            result.moment(order)


def thrashing(n):
    """Three servers, which lose nine tenths of their speed beyond 40 jobs."""
    return min(3 / n, 1.0) * (1.0 if n <= 40 else 0.1)


@pytest.mark.parametrize(
    "queue",
    [
        q.SharingQueue(q.MMPP([0.5, 2], [[-1e-11, 1e-11], [1e-7, -1e-7]]), EXPONENTIAL),
        q.SharingQueue(0.3, q.HyperExponential([1 - 1e-11, 1e-11], [1, 1e-10])),
        q.SharingQueue(1.0, EXPONENTIAL, share=thrashing, room=100),
        q.VaryingRateQueue(0.5, [1.0, 0.0], [1e-11], [1e-7]),
    ],
    ids=["burst", "huge job", "second mode", "outage"],
)
def test_what_no_run_would_meet_is_not_ignored(queue):
    with pytest.raises(q.ConvergenceError, match="max_seconds=60"):
        queue.sojourn(**BY_RUN).mean()


def test_a_condition_that_one_job_meets_gives_no_interval():
    counts = np.append(1.0, np.zeros(31))
    found = Estimator(np.sum, 1).read(Sums(3 * counts[:, None], counts, np.zeros((32, 0))))
    assert (found.value, found.errors()) == (3, 1)


def test_a_negative_delay_is_refused():
    with pytest.raises(q.ModelError, match="negative"):
        q.StateDependentQueue(0.5, EXPONENTIAL, lambda n: 2 / n).sharing_delay(**BY_RUN).sf(1)


def test_a_slow_start_does_not_bias_a_thousand_servers():
    sizes = stats.lognorm(1.0)
    result = q.SharingQueue(480, sizes, share=q.servers(1000)).sojourn(**BY_RUN)
    assert result.ppf(0.99) == pytest.approx(sizes.ppf(0.99), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "verb", "argument"),
    [
        (q.SharingQueue(0.56, stats.lognorm(1.0, scale=12), 1, q.servers(16)).sojourn, "sf", 100),
        (q.SharingQueue(BURSTS, stats.lognorm(0.5), limit=3).sojourn, "ppf", 0.1),
        (q.SharingQueue(4, stats.gamma(0.7), 1, q.servers(4), limit=4).waiting, "sf", 0),
    ],
)
def test_the_advice_of_a_refusal_works(time, verb, argument):
    with pytest.raises(q.UnsupportedError, match="pass rtol=") as refusal:
        getattr(time(), verb)(argument)
    advice = {k: float(x) for k, x in re.findall(r"(\w+)=([\d.]+)", str(refusal.value))}
    assert getattr(time(**advice), verb)(argument) > 0


def test_an_event_that_is_never_seen_is_refused():
    with pytest.raises(q.ConvergenceError, match="likelier event"):
        SINGLE.sojourn(**BY_RUN).sf(1000)


def test_a_level_that_rounding_would_lose_is_not_taken_for_zero():
    with pytest.raises(q.ConvergenceError, match="likelier event"):
        SINGLE.sojourn(**BY_RUN).ppf(1e-20)


def test_no_run_is_advised_for_a_quantile_that_it_would_hardly_see():
    with pytest.raises(q.ConvergenceError, match="hours at any rtol"):
        q.SharingQueue(0.5, stats.pareto(2.5, scale=0.6)).sojourn().ppf(1 - 1e-10)


def test_there_is_advice_for_one_time_and_several_sizes():
    with pytest.raises(q.UnsupportedError, match="pass rtol="):
        q.SharingQueue(2.0, stats.lognorm(1.0), share=q.servers(4)).sojourn([1, 2]).sf(3)


@pytest.mark.parametrize("given", [{}, {"present": 0}])
def test_a_likely_tail_given_the_size_is_not_called_hopeless(given):
    sojourn = q.SharingQueue(1.0, stats.lognorm(1.0, scale=0.6), room=5).sojourn
    with pytest.raises(q.UnsupportedError, match=r"pass rtol=0\.0\d to"):
        sojourn(0.7, **given).sf(2)


def test_a_hopeless_moment_has_a_way_out_that_works():
    queue = q.SharingQueue(0.3, stats.pareto(2.1, scale=0.5), limit=1)
    result = queue.queueing_time(rtol=0.1, method="simulation")
    with pytest.raises(q.ConvergenceError, match="ask for a quantile"):
        result.mean()
    assert result.ppf(0.9) > 0


def test_the_accuracy_that_a_refusal_offers_can_be_had():
    with pytest.raises(q.ConvergenceError, match="that time buys") as refusal:
        SINGLE.sojourn(rtol=1e-5, method="simulation", max_seconds=3).sf(10)
    rtol = float(re.search(r"buys rtol=([\d.]*\d)", str(refusal.value))[1])
    found = SINGLE.sojourn(rtol=rtol, method="simulation", max_seconds=3).sf(10)
    assert found == pytest.approx(SINGLE.sojourn().sf(10), rel=rtol)


def test_a_clear_decision_needs_fewer_jobs_than_the_quantile():
    result, exact = SINGLE.sojourn(rtol=0.003, method="simulation"), SINGLE.sojourn().ppf(0.99)
    for factor in (0.9, 1.1):
        assert meets(result, factor * exact, 0.99) == (factor > 1)
        assert jobs_of(result) < 2e6


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run():
    peaks, jobs = [], []
    SINGLE.sojourn(**BY_RUN).mean()
    for rtol in (0.03, 0.0015):
        result = SINGLE.sojourn(rtol=rtol, method="simulation", max_seconds=600)
        tracemalloc.start()
        result.mean()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        jobs.append(jobs_of(result))
    assert jobs[1] > 4 * jobs[0]
    assert peaks[1] < 1.5 * peaks[0]


def test_it_shows_progress_and_an_interrupt_ends_its_threads(monkeypatch, capsys, caplog, request):
    # A test run in the background of a shell starts with interrupts ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    caplog.set_level(logging.WARNING, "qbdlib")
    monkeypatch.setattr(_progress, "DELAY", 0.0)
    advance, once = replication.Replication.advance, threading.Lock()

    def interrupted(self, chance):
        if once.acquire(blocking=False):
            threading.Timer(0.3, _thread.interrupt_main).start()
        return advance(self, chance)

    monkeypatch.setattr(replication.Replication, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        SINGLE.sojourn(rtol=1e-5, method="simulation", max_seconds=1e9).mean()
    assert "simulation" in capsys.readouterr().err
    for thread in threading.enumerate():
        if thread.name.startswith("qbdlib-simulation"):
            thread.join(30)
            assert not thread.is_alive()


def test_there_is_no_bar_where_warnings_are_off(monkeypatch, capsys, caplog):
    caplog.set_level(logging.ERROR, "qbdlib")
    monkeypatch.setattr(_progress, "DELAY", 0.0)
    SINGLE.sojourn(**BY_RUN).mean()
    assert capsys.readouterr().err == ""


def test_a_control_narrows_the_interval(monkeypatch):
    def width():
        result = q.SharingQueue(0.8, EXPONENTIAL).sojourn(rtol=0.2, method="simulation")
        result.sf(10)
        return np.diff(np.array(re.search(r": (\S+) to (\S+);", result.explain()).groups(), float))

    narrow = width()
    monkeypatch.setattr(stopping, "control_means", lambda model: (None, None, None))
    assert narrow < width() / 2
