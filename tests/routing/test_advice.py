"""A refusal's way out is followed, and works."""

import time

import pytest
from scipy import stats
from support import close

import qbdlib as q
from qbdlib._routing import notice, population

WEB = q.SharingQueue(0.56, stats.lognorm(1.0, scale=12), share=q.servers(16))
ONE = q.PhaseTypeQueue(0.5, q.Exponential(1))


@pytest.mark.parametrize("given", [{"tol": 1e-15}, {"method": "insensitivity"}])
def test_what_keeps_the_answer_exact_comes_first(given):
    with pytest.raises(q.QueueError, match=f"leave out {next(iter(given))}; if that is refused"):
        ONE.sojourn(**given).sf(1)
    assert 0 < ONE.sojourn().sf(1) < 1
    with pytest.raises(q.QueueError, match=f"; leave out {next(iter(given))}, and pass rtol"):
        WEB.sojourn(**given).sf(50)


def test_a_method_keeps_its_advice_where_no_quick_run_would_do():
    queue = q.PhaseTypeQueue(1 - 2.0**-33, q.Exponential(1))
    with pytest.raises(q.ConvergenceError, match="; use a wider tol;"):
        queue.sojourn().mean()
    assert queue.sojourn(tol=1e-3).mean() == close(2.0**33, 1e-3)


@pytest.mark.parametrize(("call", "arguments"), [("pdf", [9]), ("sf_bounds", [9]), ("atoms", [])])
def test_what_no_run_gives_leads_to_the_tail(call, arguments):
    with pytest.raises(q.UnsupportedError, match=r"; use sf, and pass rtol=0\.01"):
        getattr(WEB.sojourn(), call)(*arguments)
    with pytest.raises(q.UnsupportedError, match=r"; use sf$"):
        getattr(WEB.sojourn(rtol=0.01), call)(*arguments)


def test_a_small_tail_is_not_advised_like_the_median():
    for call in lambda x: x.logsf(1e4), lambda x: x.isf(1e-14):
        with pytest.raises(q.UnsupportedError, match="likelier event"):
            call(WEB.sojourn())


def test_an_infinite_mean_does_not_rule_out_a_percentile():
    queue = q.SharingQueue(q.Deterministic(30), stats.pareto(1.9), limit=1)
    with pytest.raises(
        q.UnsupportedError, match=r"percentile, pass rtol=.*for the mean, .*infinite"
    ):
        queue.sojourn()


def test_the_search_for_servers_takes_rtol_for_a_job_of_known_size():
    def one_job(m):
        return q.SharingQueue(0.2, stats.uniform(0, 2), share=q.servers(m + 1)).sojourn(1)

    with pytest.raises(q.UnsupportedError, match=r"pass rtol=0\.02 to least_servers"):
        q.least_servers(one_job, 1.01, 0.9)
    assert q.least_servers(one_job, 1.01, 0.9, rtol=0.02) == 1


def test_a_slow_population_says_so(monkeypatch, caplog):
    def until_told():
        for _ in range(3000):
            time.sleep(0 if caplog.records else 0.01)
        return ONE.population()

    monkeypatch.setattr(notice, "DELAY", 0.01)
    caplog.set_level("WARNING", "qbdlib")
    assert population._ExactOrProjected(None, until_told).mean() == close(1)
    assert caplog.messages[0].startswith("qbdlib: the population is taking long")
