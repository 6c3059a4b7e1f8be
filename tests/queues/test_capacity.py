"""The search for the least capacity, against closed forms."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support import close

import qbdlib as q


def first_come(capacity):
    """The sojourn in an M/M/1 queue with arrival rate 5 that serves in order of arrival."""
    if capacity <= 5:
        raise q.UnstableError("the load reaches the capacity")
    return stats.expon(scale=1 / (capacity - 5))


@pytest.mark.parametrize("start", [1e-6, 5, 1e9])
@pytest.mark.parametrize("time", [1e-3, 1, 1e4])
def test_the_result_meets_the_target_and_no_more(start, time):
    exact = 5 + math.log(100) / time
    assert exact <= q.least_capacity(first_come, time, start=start) <= exact * 1.001
    only_ppf = q.least_capacity(lambda c: SimpleNamespace(ppf=first_come(c).ppf), time, tol=1e-9)
    assert only_ppf == close(exact, 1e-9)


def test_a_queue_its_sojourn_and_its_simulation_agree():
    def queue(capacity):
        return q.PhaseTypeQueue(1.0, q.Exponential(capacity))

    found = q.least_capacity(queue, 2.0, 0.9, start=4)
    assert queue(found).sojourn().ppf(0.9) <= 2 < queue(found / 1.001).sojourn().ppf(0.9)
    assert q.least_capacity(lambda c: queue(c).sojourn(), 2.0, 0.9, start=4) == found
    simulated = q.least_capacity(lambda c: queue(c).simulate(100_000), 2.0, 0.9, start=4)
    assert simulated == close(found, 0.02)


@pytest.mark.parametrize(
    "queue",
    [
        lambda c: q.VaryingRateQueue(1, [c, c], [1], [1]),
        lambda c: q.LevelDependentQueue([[1], [1]], [[0], [c]], [[0]], unbounded=True),
        lambda c: q.DiscriminatoryQueue([0.5, 0.5], [q.Exponential(c)] * 2, [1, 1]),
        lambda c: q.SemiMarkovQueue(q.Exponential(1), c),
        lambda c: q.StateDependentQueue(1, q.Exponential(c), q.servers(1)),
    ],
)
def test_every_kind_of_queue_is_searched(queue):
    time = q.PhaseTypeQueue(1, q.Exponential(3)).sojourn().ppf(0.99)
    assert q.least_capacity(queue, time) == close(3, 1e-3)


def test_a_queue_with_a_server_for_every_job_has_its_closed_form():
    def queue(capacity):
        return q.StateDependentQueue(1, q.Exponential(capacity), q.servers(200))

    assert q.least_capacity(queue, 2) == close(math.log(100) / 2, 1e-3)


def test_of_several_sizes_each_meets_the_target():
    def search(size):
        return q.least_capacity(
            lambda c: q.PhaseTypeQueue(1, q.Exponential(c)).sojourn(size=np.divide(size, c)), 2
        )

    assert search([1, 2]) == close(search(2), 1e-3)


def test_a_replay_is_searched_by_its_quantile():
    # Three jobs that arrive together leave at 3, 5 and 6 over the capacity.
    found = q.least_capacity(lambda c: q.replay([0, 0, 0], [1, 2, 3], c), 2.0, 0.5)
    assert 2.5 <= found <= 2.5025


def test_a_jump_is_found():
    assert 7 <= q.least_capacity(lambda c: [0.0 if c >= 7 else 9.0], 1.0) <= 7.007


def test_the_bounds_are_kept():
    assert q.least_capacity(first_come, 1.0, low=50) == 50
    assert q.least_capacity(lambda c: [0.0], 1.0) == 1e-12
    with pytest.raises(q.ModelError, match=r"time=1 is missed .* high=9;"):
        q.least_capacity(first_come, 1.0, high=9)
    with pytest.raises(q.ModelError, match=r"high=1e\+12"):
        q.least_capacity(lambda c: [2 + 1 / c], 1.0)


def test_a_solver_that_gives_up_is_not_taken_for_a_miss():
    def model(capacity):
        raise q.TooLargeError("too many states")

    with pytest.raises(q.TooLargeError, match="at the capacity 3: too many states"):
        q.least_capacity(model, 1.0, start=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": 3}, "must be a function"),
        ({"model": lambda c: []}, "is empty"),
        ({"model": lambda c: None}, "the result of model"),
        ({"model": lambda c: stats.expon(scale=-1)}, "gives NaN"),
        ({"time": 0}, "time=0"),
        ({"level": 99}, "level=0.99"),
        ({"low": 2, "high": 1}, "low=2"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(q.ModelError, match=message):
        q.least_capacity(**{"model": first_come, "time": 1.0, **arguments})
