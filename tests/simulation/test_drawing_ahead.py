"""The second thread, and the pauses of the event loop, change nothing in a run."""

import threading

import numpy as np
import pytest

import qbdlib as q
from qbdlib.simulation import _engine, _streams

ONE = q.Exponential(1.0)
BURSTS = q.MMPP([0.3, 2.0], [[-0.2, 0.2], [0.8, -0.8]])
COLUMNS = "sojourn_times", "waiting_times", "sizes", "present", "phases", "job_classes"


def watched(threads, fails_at=None):
    def stream(rng):
        for index, batch in enumerate(_streams.classes(rng, [0.5], [ONE])):
            threads.append(threading.current_thread())
            if index == fails_at:
                raise q.ModelError("a bad draw")
            yield batch

    return _engine.Model(stream, lambda counts: 1 / counts)


@pytest.mark.parametrize(
    "queue",
    [
        q.DiscriminatoryQueue([0.2, 0.1], [q.Erlang(2, 2.0), ONE], [4, 1]),
        q.VaryingRateQueue(0.7, [3, 0, 1], [1, 2], [2, 1]),
        q.SharingQueue(BURSTS, ONE, limit=2, room=4),
        q.SemiMarkovQueue(BURSTS, 1.0, "random"),
    ],
    ids=["weights", "environment", "room", "random order"],
)
def test_one_thread_gives_the_same_run(queue, monkeypatch):
    ahead = queue.simulate(150_000)
    monkeypatch.setattr(_engine, "_AHEAD", 0)
    alone = queue.simulate(150_000)
    for column in COLUMNS:
        assert np.array_equal(getattr(ahead, column), getattr(alone, column))


@pytest.mark.parametrize(("quick", "elsewhere"), [(np.inf, 3), (0, 0)])
def test_only_batches_that_are_needed_and_quick_are_drawn_ahead(quick, elsewhere, monkeypatch):
    monkeypatch.setattr(_engine, "_QUICK", quick)
    threads = []
    _engine.follow(watched(threads), 7 * _streams.BATCH // 2, 0, False)
    assert len(threads) == 4
    assert sum(each is not threading.current_thread() for each in threads) == elsewhere


def test_an_error_in_a_draw_reaches_the_caller():
    with pytest.raises(q.ModelError, match="a bad draw"):
        _engine.follow(watched([], fails_at=2), 200_000, 0, False)


def test_a_replay_that_takes_several_calls_of_the_loop():
    # Four jobs overlap again and again. Two lone ones put the pause between their first departure
    # and their last arrival, when part of a gap has passed.
    times, sizes, repeats = [0, 0.5, 1, 3], [2, 2, 0.25, 0.25], 70_000
    starts = 10.0 * np.arange(1, repeats + 1)
    found = q.replay(np.append([0, 5], starts[:, None] + times), [1, 1, *sizes * repeats])
    assert np.array_equal(found[2:], np.tile(q.replay(times, sizes), repeats))
