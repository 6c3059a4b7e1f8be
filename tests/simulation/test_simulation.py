"""The simulator against the solvers, against Ciw, and against its own promises."""

import itertools
import math
import threading

import ciw
import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from support import close, rngs, within

import qbdlib as q
from qbdlib import _progress
from qbdlib.simulation import _engine

pytestmark = pytest.mark.filterwarnings("error::qbdlib.ShortRunWarning")

ONE = q.Exponential(1.0)
MM1 = q.PhaseTypeQueue(0.5, ONE)
COXIAN = q.PhaseType([0.7, 0.3], [[-3, 1], [0.2, -1]])
BURSTS = q.MMPP([0.3, 2.0], [[-0.2, 0.2], [0.8, -0.8]])
GAPS = [[q.Deterministic(0.8), stats.uniform(1, 3)], [q.Erlang(2, 2.0), q.ZeroInflated(ONE, 0.7)]]
RAGGED = q.LevelDependentQueue(
    [[1.5], [1, 2], [0.5, 1, 2], [1, 1]],
    [[0], [1, 0], [2, 0, 3], [4, 1]],
    [[[0]], [[-1, 1], [2, -2]], [[-1, 0, 1], [1, -1, 0], [0, 3, -3]], [[-1, 1], [1, -1]]],
    COXIAN,
    on_arrival=[[[0.3, 0.7]], [[0, 0.5, 0.5], [1, 0, 0]], [[0, 1], [0, 0], [0.5, 0.5]]],
    on_departure=[[[1], [1]], [[0, 1], [1, 0], [0.5, 0.5]], [[0, 0, 1], [0.2, 0.8, 0]]],
)
WEIGHTED = q.DiscriminatoryQueue([0.2, 0.1], [COXIAN, q.Exponential(0.5)], [4, 1])
QUEUES = {
    "phase type": q.PhaseTypeQueue(0.9, COXIAN),
    "classes": q.PhaseTypeQueue.multiclass([0.3, 0.1], [ONE, q.Erlang(3, 3.0)]),
    "weights": WEIGHTED,
    "varying rate": q.VaryingRateQueue(0.7, [3, 0, 1], [1, 2], [2, 1]),
    "feedback": q.VaryingRateQueue(0.4, [3, 0, 1], [1, 2], [2, 1], [3, 2, 2]),
    "one state": q.VaryingRateQueue(0.7, [1], [], []),
    "waiting room": q.VaryingRateQueue.priority_link(1, 3, 2, 1, reserved_units=1, waiting_room=2),
    "ragged levels": RAGGED,
    "unbounded": q.LevelDependentQueue(
        [[1, 0.2]], [[2, 0]], [[-1, 1], [2, -2]], COXIAN, unbounded=True
    ),
    "link": q.LevelDependentQueue.integrated_link(3, 6, 3, 1, minimum_rate=1, peak_rate=2),
    "mmpp": q.SemiMarkovQueue(BURSTS, 1.0),
    "map": q.SemiMarkovQueue(q.MAP([[-2, 2], [0, -3]], [[0, 0], [2, 1]]), 2.5, "random"),
    "semi-Markov": q.SemiMarkovQueue(q.SemiMarkovArrivals([[0.6, 0.4], [0.5, 0.5]], GAPS), 1.2),
    "renewal": q.SemiMarkovQueue(stats.lognorm(0.8), 1.0, "random"),
    "servers": q.StateDependentQueue(3.0, stats.weibull_min(0.8), q.servers(5)),
    "any share": q.StateDependentQueue(1.0, ONE, lambda n: (2 + math.sin(n)) / n),
    "permanent jobs": q.StateDependentQueue(0.6, COXIAN, q.servers(1, permanent=2)),
    "zero sizes": q.StateDependentQueue(4, q.ZeroInflated(q.Deterministic(1), 0.3), q.servers(2)),
}


def agrees(estimate, exact):
    """Within twice the 95% interval, which is narrow enough to mean something."""
    value, low, high = map(np.asarray, (estimate.value, estimate.low, estimate.high))
    return np.all(
        (2 * low - value <= exact) & (exact <= 2 * high - value) & (high - low < 0.3 * value)
    )


@pytest.mark.parametrize("name", QUEUES)
def test_each_model_agrees_with_its_simulation(name):
    queue = QUEUES[name]
    run, sojourn = queue.simulate(400_000, seed=1), queue.sojourn()
    assert agrees(run.mean(), sojourn.mean())
    try:
        exact = sojourn.var()
    except q.UnsupportedError:
        return
    assert agrees(run.var(), exact)
    if name != "zero sizes":
        times = sojourn.mean() * np.array([0.2, 3])
        assert agrees(run.sf(times), sojourn.sf(times))
        assert agrees(run.quantile([0.5, 0.99]), sojourn.ppf([0.5, 0.99]))


def test_blocking_and_the_state_that_a_job_starts_in():
    run = RAGGED.simulate(400_000, seed=2)
    assert agrees(run.blocking_probability(), RAGGED.blocking_probability())
    for present, phase in [(0, 1), (1, 0), (2, 1)]:
        chosen = (run.present == present) & (run.phases == phase)
        assert agrees(run.mean(chosen), RAGGED.after_arrival()[present][phase])
        assert agrees(run.mean(where=chosen), RAGGED.sojourn(present=present, phase=phase).mean())


def test_classes_first_phases_and_sizes():
    run = WEIGHTED.simulate(600_000, seed=3)
    chosen = (run.job_classes == 0) & (run.phases == 1)
    assert agrees(run.mean(where=chosen), WEIGHTED.sojourn(job_class=0, phase=1).mean())
    near = (run.job_classes == 1) & (np.abs(run.sizes - 1) < 0.05)
    assert agrees(run.var(where=near), WEIGHTED.sojourn(1.0, job_class=1).var())
    assert agrees(run.var(run.present), WEIGHTED.population().var())


def test_random_order_is_sharing_with_one_more_job_found():
    run = q.SemiMarkovQueue(q.Exponential(0.7), 1.0, "random").simulate(600_000, seed=4)
    waits, shared = run.sojourn_times - run.sizes, q.PhaseTypeQueue(0.7, ONE).sojourn(present=2)
    assert agrees(run.mean(waits == 0), 0.3)
    assert agrees(run.mean(waits > 6, where=run.present == 3), shared.sf(6))


def test_95_percent_intervals_cover_about_95_percent_of_the_time():
    queue = q.PhaseTypeQueue(0.7, ONE)
    sojourn, covered = queue.sojourn(), []
    exact = sojourn.mean(), sojourn.sf(8), sojourn.ppf(0.95)
    for seed in range(300):
        run = queue.simulate(60_000, seed)
        estimates = run.mean(), run.sf(8), run.quantile(0.95)
        covered.append([e.low <= x <= e.high for e, x in zip(estimates, exact, strict=True)])
    # Three standard deviations of a proportion of 0.95 in 300 trials.
    assert np.mean(covered, axis=0) == within([0.95] * 3, 0.038)


class InOrder(ciw.dists.Distribution):
    """Ciw's own `Sequential` holds an iterator, which Python 3.14 can no longer copy."""

    def __init__(self, values):
        self.left = list(values[::-1])

    def sample(self, t=None, ind=None):
        return self.left.pop() if self.left else math.inf


@pytest.mark.parametrize("count", [1, 3])
def test_replay_agrees_with_ciw_job_by_job(count):
    rng = np.random.default_rng(count)
    gaps, sizes = rng.exponential(1 / (0.85 * count), 1500), rng.lognormal(-0.5, 1, 1500)
    network = ciw.create_network(
        arrival_distributions=[InOrder(gaps)],
        service_distributions=[InOrder(sizes)],
        number_of_servers=[math.inf],
        ps_thresholds=[count],
    )
    peer = ciw.Simulation(network, node_class=ciw.PSNode)
    peer.simulate_until_max_customers(len(gaps))
    records = sorted(peer.get_all_records(), key=lambda record: record.id_number)
    expected = [record.exit_date - record.arrival_date for record in records]
    assert q.replay(np.cumsum(gaps), sizes, share=q.servers(count)) == close(expected, rel=1e-9)


def test_replay_by_hand():
    # Two arrive together, one of no size passes through, and the last finds the server empty.
    assert q.replay([9, 0, 0, 1], [1, 2, 6, 0], capacity=2) == close([0.5, 2, 4, 0])
    assert q.replay([], []).shape == (0,)
    assert q.replay([1.7e9], [1e-9]) == close([1e-9])


@given(rngs)
def test_replay_gives_each_job_its_size_in_service(rng):
    def share(n):
        return (2 + math.sin(n)) / n

    times, sizes = rng.integers(0, 20, 150), rng.exponential(1, 150) * (rng.random(150) < 0.9)
    ends = times + q.replay(times, sizes, 1.5, share)
    edges = np.union1d(times, ends)
    middles = (edges[1:] + edges[:-1]) / 2
    there = (times[:, None] < middles) & (middles < ends[:, None])
    speeds = [1.5 * share(max(n, 1)) for n in there.sum(axis=0)]
    assert there @ (speeds * np.diff(edges)) == within(sizes, 1e-9)


def test_the_seed_and_the_warm_up():
    whole = MM1.simulate(22_000, seed=7, warm_up=0)
    assert (
        MM1.simulate(20_000, seed=7).sojourn_times.tolist() == whole.sojourn_times[2000:].tolist()
    )
    assert MM1.simulate(20_000, seed=8).mean() != MM1.simulate(20_000, seed=7).mean()
    assert (whole.sojourn_times >= whole.sizes * (1 - 1e-9)).all()


def test_light_traffic_keeps_the_digits_of_a_sojourn():
    run = q.PhaseTypeQueue(1e-12, ONE).simulate(10_000)
    assert run.sojourn_times == close(run.sizes, rel=1e-15)


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (q.PhaseTypeQueue(0.99, ONE), r"about 2e\+07 jobs"),
        (q.VaryingRateQueue(0.5, [1, 2], [1e-7], [1e-7]), "about"),
        (q.LevelDependentQueue([1] * 301, [1] * 301, None), "still correlated"),
        (q.StateDependentQueue(0.1, stats.pareto(1.5), q.servers(1)), "infinite variance"),
    ],
)
def test_a_run_that_is_too_short_warns(queue, message):
    with pytest.warns(q.ShortRunWarning, match=message):
        queue.simulate(50_000)


def test_an_event_that_was_hardly_seen_warns():
    run = MM1.simulate(10_000)
    with pytest.warns(q.ShortRunWarning, match="t=80 leaves jobs in only 0"):
        run.sf(80)
    with pytest.warns(q.ShortRunWarning, match="p=0.9999"):
        assert run.quantile(0.9999).high == math.inf


def test_a_run_can_be_interrupted_and_shows_its_progress(monkeypatch, capsys):
    loop, calls = _engine.serve, itertools.count()

    def interrupted(memory, *arguments):
        if next(calls) == 3:
            assert memory[0][0]["events"] < 2_000_000
            raise KeyboardInterrupt
        loop(memory, *arguments)

    MM1.simulate(10_000)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_engine, "serve", interrupted)
    monkeypatch.setattr(_progress, "DELAY", 0)
    with pytest.raises(KeyboardInterrupt):
        MM1.simulate(10_000_000)
    assert "11.0M" in capsys.readouterr().err
    assert not [each for each in threading.enumerate() if each.name.startswith("qbdlib")]


@pytest.mark.parametrize(
    ("error", "text", "call"),
    [
        (q.ModelError, "jobs=10", lambda: MM1.simulate(10)),
        (q.ModelError, "seed=-1", lambda: MM1.simulate(1000, -1)),
        (q.ModelError, "where must", lambda: MM1.simulate(10_000).mean(where=[1, 0])),
        (q.ModelError, "values has shape", lambda: MM1.simulate(10_000).mean([1.0])),
        (q.ModelError, "p=1 must", lambda: MM1.simulate(10_000).quantile(1)),
        (q.ModelError, "sizes has 1", lambda: q.replay([0, 1], [1])),
        (q.ModelError, r"sizes\[0\]=-1", lambda: q.replay([0], [-1])),
        (q.ModelError, r"arrival_times\[0\]=nan", lambda: q.replay([math.nan], [1])),
        (q.ModelError, "capacity=0", lambda: q.replay([0], [1], 0)),
        (q.ModelError, r"share\(1\)=0", lambda: q.replay([0], [1], share=lambda n: 0)),
        (q.TooLargeError, "jobs", lambda: MM1.simulate(10**9)),
        (q.TooLargeError, "events", lambda: q.VaryingRateQueue(1, [1, 3], [1e9], [1e9]).simulate()),
    ],
)
def test_bad_input(error, text, call):
    with pytest.raises(error, match=text):
        call()


@pytest.mark.parametrize(
    "queue",
    [
        q.VaryingRateQueue(0.5, [1, 0], [1e-5], [1e-2]),
        q.SemiMarkovQueue(q.MMPP([0.3, 3], [[-1e-6, 1e-6], [1e-2, -1e-2]]), 1.0),
        q.VaryingRateQueue(0.5, [1], [], [], [0.5] * 20 + [1.5] * 60),
    ],
    ids=["outages", "bursts", "feedback"],
)
def test_a_run_that_would_miss_a_rare_spell_warns(queue):
    with pytest.warns(q.ShortRunWarning, match="simulate about"):
        queue.simulate(100_000, seed=0)


def test_replay_keeps_the_digits_of_nanosecond_stamps():
    assert q.replay(1_700_000_000 * 10**9 + np.array([0, 100]), [200, 200]) == close([300, 300])
