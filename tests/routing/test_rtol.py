"""A relative error from the exact methods, and the search for a number of servers."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support import close

import qbdlib as q
from qbdlib._results.question import Verb
from qbdlib._routing import table
from qbdlib._solvers.closed_form.known_time import KnownTime
from qbdlib._solvers.method import Method

FCFS = q.SharingQueue(0.5, q.Exponential(mean=1), limit=1)  # its sojourn is exponential, mean 2
WEB = stats.lognorm(1.0, scale=12)


@pytest.mark.parametrize("rtol", [0.05, 1e-3, 1e-5])
def test_every_verb_has_a_relative_error(rtol):
    sojourn, law = pickle.loads(pickle.dumps(FCFS.sojourn(rtol=rtol))), stats.expon(scale=2)
    times, levels = np.array([-1, 0, 1e-3, 1, 25, math.inf]), np.array([0, 1e-3, 0.5, 1 - 1e-6, 1])
    for verb, points in ("sf", times), ("cdf", times), ("ppf", levels), ("isf", levels):
        assert getattr(sojourn, verb)(points) == close(getattr(law, verb)(points), rtol)
    assert [sojourn.mean(), sojourn.scv(), sojourn.lst(50)] == close([2, 1, 1 / 101], rtol)
    assert sojourn.tolerance == rtol
    assert "absolute" not in sojourn.explain()
    assert "simulat" not in repr(sojourn)


def test_a_far_tail_and_its_inverse():
    sojourn = FCFS.sojourn(rtol=0.01)
    assert [sojourn.sf(100), sojourn.isf(1e-20)] == close([math.exp(-50), 40 * math.log(10)], 0.01)


def test_a_quantile_at_an_atom():
    wait = FCFS.queueing_time(rtol=0.01)
    assert wait.ppf([0.3, 0.9]) == close([0, 2 * math.log(5)], 0.01)
    assert q.PhaseTypeQueue(0.5, q.Erlang(2, mean=1)).sojourn(1, rtol=0.01).ppf(0.1) == close(
        1, 0.01
    )


def test_a_flat_tail_needs_a_finer_tolerance_than_its_level_suggests():
    # Short jobs have all left, and few long ones have, so the tail is nearly level around 0.1.
    queue = q.PhaseTypeQueue(1e-4, q.HyperExponential([0.9, 0.1], [1, 1e-3]))
    assert queue.sojourn(rtol=0.01).ppf(0.9) == close(queue.sojourn().ppf(0.9), 0.01)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"rtol": 0}, "rtol=0"),
        ({"rtol": 1}, "rtol=1 must be"),
        ({"rtol": 0.1, "tol": 0.1}, "give only one"),
        ({"rtol": 0.1, "max_seconds": -1}, "max_seconds=-1"),
        ({"rtol": 0.1, "seed": -1}, "seed=-1"),
        ({"method": "guess"}, "method='guess'"),
    ],
)
def test_bad_arguments(options, text):
    for ask in FCFS.sojourn, FCFS.waiting, FCFS.queueing_time:
        with pytest.raises(q.ModelError, match=text):
            ask(**options)


def workers(m):
    return q.SharingQueue(30, q.Exponential(1), share=q.servers(m), limit=m)


def erlang_tail(m, t):
    """The tail of the sojourn in M/M/m with FCFS order, from Erlang's formula."""
    loss = stats.poisson.pmf(m, 30) / stats.poisson.cdf(m, 30)
    waits, rate = loss / (1 - 30 / m * (1 - loss)), m - 30
    behind = (rate * math.exp(-t) - math.exp(-rate * t)) / (rate - 1) if rate > 1 else 1.0
    return (1 - waits) * math.exp(-t) + waits * behind


@pytest.mark.parametrize("time", [4.61, 4.65, 5.0])
def test_the_least_number_of_servers(time):
    least = q.least_servers(workers, time)
    assert isinstance(least, int)
    assert erlang_tail(least, time) <= 0.01 < erlang_tail(least - 1, time)
    assert q.least_servers(lambda m: workers(m).sojourn(), time) == least


def test_the_least_number_of_servers_for_a_replay():
    def times(m):
        return q.replay(np.zeros(12), np.ones(12), share=q.servers(m))

    assert [q.least_servers(times, time) for time in (1, 2.5, 12)] == [12, 5, 1]


def test_a_target_below_the_size_of_the_jobs_is_refused():
    with pytest.raises(q.ModelError, match="even with 1,048,576 servers"):
        q.least_servers(workers, 4.5)
    with pytest.raises(q.ModelError, match=r"level=0\.99"):
        q.least_servers(workers, 5, 99)
    with pytest.raises(q.UnsupportedError, match=r"with \d+ servers.*rtol"):
        q.least_servers(lambda m: q.SharingQueue(2.0, WEB, share=q.servers(m)), 150)


def test_the_names_that_cannot_be_mistaken():
    assert q.SharingQueue(1, WEB, server_speed=40).sojourn().mean() == close(
        q.SharingQueue(1, WEB, 40).sojourn().mean()
    )
    with pytest.raises(q.ModelError, match="two names"):
        q.SharingQueue(1, WEB, 30, server_speed=40)
    shared = q.StateDependentQueue(0.5, q.Exponential(1), q.servers(1))
    assert [x().mean() for x in (shared.sharing_delay, shared.waiting)] == close([1, 1])
    assert (shared.queueing_time().mean(), FCFS.queueing_time().mean()) == (0, close(1))
    bounded = q.LevelDependentQueue([3, 3, 3], [0, 1, 2], None)
    assert (bounded.load, bounded.blocking_probability()) == (close(1.5), close(4.5 / 8.5))
    assert q.SharingQueue(1e6, q.Exponential(1), share=q.servers(10**7)).load == close(0.1)


def test_the_record_follows_the_step_that_answered():
    queue = q.SharingQueue(0.5, q.Exponential(1), room=25)
    sojourn = queue.sojourn(rtol=0.01)
    assert sojourn.sf(60) == close(math.exp(queue.sojourn().logsf(60)), 0.01)
    assert "left out" not in sojourn.explain()
    assert "refused" not in sojourn.explain()
    for call in "pdf", "sf_bounds":  # these keep an absolute error
        getattr(sojourn := FCFS.sojourn(rtol=0.01), call)(100)
        assert "within 1e-08 (absolute)" in sojourn.explain()


def test_a_target_finer_than_the_default_tolerance(monkeypatch):
    # A method with the default 1e-3 may give the tail 0 where it is 5e-4.
    class Rough(KnownTime):
        def sf(self, t):
            return np.where((tail := super().sf(t)) < self._tol, 0.0, tail)

    def solve(x):
        return Rough(x.question.relaxed(1e-3), q.Exponential(x.model.share.m))

    rough = Method("rough", Verb.TAIL, lambda x: True, solve, 1.0, tol=1e-3)
    monkeypatch.setattr(table, "METHODS", [rough])
    least = q.least_servers(lambda m: q.SharingQueue(0.04, WEB, share=q.servers(m)), 1, 0.9999)
    assert least == math.ceil(math.log(1e4))


def test_the_search_for_servers_says_what_went_wrong():
    with pytest.raises(q.UnstableError, match="unstable even with"):
        q.least_servers(lambda m: q.SharingQueue(2, WEB, share=q.servers(m), limit=16), 150)
    with pytest.raises(q.ModelError, match=r"model\(1\) failed: m=0"):
        q.least_servers(lambda m: workers(m - 1), 5)
