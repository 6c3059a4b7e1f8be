"""Intervals and warnings when the sizes or the gaps have a heavy tail."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support import close

import qbdlib as q
from qbdlib._solvers.monte_carlo.relaxation import arrival_memory
from qbdlib.simulation import _estimates

pytestmark = pytest.mark.filterwarnings("ignore::qbdlib.ShortRunWarning")

HEAVY = q.SharingQueue(0.3, stats.lognorm(2, scale=np.exp(-2)))


def estimates(run):
    return run.mean(), run.var(), run.sf(10), run.quantile(0.99)


def without_controls(monkeypatch):
    monkeypatch.setattr(_estimates, "control_mean", lambda *arguments: None)


@pytest.mark.slow
def test_the_sampled_work_mends_the_coverage(monkeypatch):
    sojourn = HEAVY.sojourn(tol=1e-4)
    exact = sojourn.mean(), sojourn.var(), sojourn.sf(10), sojourn.ppf(0.99)

    def coverage():
        runs = (estimates(HEAVY.simulate(15_000, seed)) for seed in range(150))
        hits = [[e.low <= x <= e.high for e, x in zip(run, exact, strict=True)] for run in runs]
        return np.mean(hits, axis=0)

    # Three standard deviations below 0.95, in 150 trials.
    assert coverage().min() > 0.896
    without_controls(monkeypatch)
    assert coverage().min() < 0.85


@pytest.mark.parametrize(
    "queue",
    [
        HEAVY,
        q.StateDependentQueue(0.5, stats.lomax(2.2), q.servers(1)),
        q.PhaseTypeQueue.multiclass([0.3, 1e-4], [q.Exponential(1), q.Exponential(1e-3)]),
        q.LevelDependentQueue(
            [0.3] * 9, [1] * 9, None, q.HyperExponential([0.999, 0.001], [1, 0.01])
        ),
    ],
    ids=["lognormal", "Pareto", "classes", "levels"],
)
def test_a_control_moves_one_end_outwards_and_keeps_the_value(queue, monkeypatch):
    run = pickle.loads(pickle.dumps(queue.simulate(50_000)))
    without_controls(monkeypatch)
    for wide, plain in zip(estimates(run), estimates(queue.simulate(50_000)), strict=True):
        assert wide.value == plain.value
        assert wide.low <= plain.low < plain.high <= wide.high
        assert (wide.low == plain.low) != (wide.high == plain.high)
    # The control explains the whole error of the mean size.
    sizes, plain = run.mean(run.sizes), queue.simulate(50_000).mean(run.sizes)
    moved = (sizes.low - plain.low) + (sizes.high - plain.high)
    assert sizes.value + moved == close(queue.service.mean(), rel=1e-3)


def test_every_interval_stretches_towards_the_missing_work(monkeypatch):
    runs = [HEAVY.simulate(20_000, seed) for seed in range(30)]
    lean, rich = np.argsort([run.sizes.mean() for run in runs])[[0, -1]].tolist()
    without_controls(monkeypatch)
    for seed, end in (lean, "high"), (rich, "low"):
        plain = estimates(HEAVY.simulate(20_000, seed))
        for wide, narrow in zip(estimates(runs[seed]), plain, strict=True):
            assert getattr(wide, end) != getattr(narrow, end)


@pytest.mark.parametrize("law", [q.Exponential(1), q.Deterministic(1), stats.uniform(0, 2)])
def test_light_tails_keep_their_plain_intervals(law, monkeypatch):
    queue = q.SharingQueue(0.5, law)
    found = estimates(queue.simulate(20_000))
    without_controls(monkeypatch)
    assert found == estimates(queue.simulate(20_000))


def gap_memory(law, load):
    return arrival_memory(q.SemiMarkovQueue(law, 1 / (load * law.mean())).arrivals, load)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("law", [q.Exponential(3), q.Erlang(2, 1), q.Deterministic(1e-6)])
def test_even_gaps_add_no_memory(law, load):
    assert gap_memory(law, load) == 0


def test_the_memory_of_uneven_gaps_against_their_transform():
    s = np.linspace(0, 0.9, 9001)
    least = ((1 + s * 2 / 0.05) ** -0.05 / (1 - s)).min()
    expected = 0.5 / (1 - least) - 0.5 / (1 - 8 / 9)
    assert gap_memory(stats.gamma(0.05), 0.5) == close(expected, rel=0.1)


@pytest.mark.parametrize("model", [q.SemiMarkovQueue, q.SharingQueue])
def test_a_run_that_is_too_short_for_its_gaps_warns(model):
    queue = model(stats.lomax(1.5), 1.0 if model is q.SemiMarkovQueue else q.Exponential(1))
    with pytest.warns(q.ShortRunWarning, match=r"about 2e\+04 jobs"):
        queue.simulate(10_000)
