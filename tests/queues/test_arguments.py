"""What every queue does with unusual times and containers, and that it changes none of them."""

import copy
import math

import numpy as np
import pandas as pd
import pytest
from support import close, within

import qbdlib as q

# Each queue from arrays made by `a`. All have a mean size of 1 or less, and a light load.
QUEUES = {
    "varying rate": lambda a: q.VaryingRateQueue(1, a([9, 4]), a([1]), a([2])),
    "level dependent": lambda a: q.LevelDependentQueue(
        a([[1, 2]] * 3), a([[3, 1]] * 3), a([[-1, 1], [2, -2]])
    ),
    "discriminatory": lambda a: q.DiscriminatoryQueue(
        a([1, 1]), [q.Exponential(20), q.Exponential(40)], a([1, 3])
    ),
    "semi-Markov": lambda a: q.SemiMarkovQueue(q.MMPP(a([1, 2]), a([[-1, 1], [2, -2]])), 8),
    "random order": lambda a: q.SemiMarkovQueue(q.MAP(a([[-1]]), a([[1]])), 4, "random"),
    "state dependent": lambda a: q.StateDependentQueue(
        1, q.PhaseType(a([1]), a([[-2]])), q.servers(2)
    ),
    "phase type": lambda a: q.PhaseTypeQueue.multiclass(
        a([1, 1]), [q.PhaseType(a([1, 0]), a([[-9, 9], [0, -9]])), q.Exponential(5)]
    ),
}
every_queue = pytest.mark.parametrize("name", QUEUES)


def table(values):
    """A pandas column or table, whose labels are not its positions."""
    kind = pd.DataFrame if np.ndim(values) == 2 else pd.Series
    return kind(values, index=range(len(values) + 4, 4, -1))


CONTAINERS = {
    "int8": lambda values: np.array(values, dtype=np.int8),
    "float32": lambda values: np.array(values, dtype=np.float32),
    "pandas": table,
    "nullable pandas": lambda values: table(values).astype("Int64"),
}


def given_size(queue, size):
    classes = isinstance(queue, q.DiscriminatoryQueue)
    return queue.sojourn(size, job_class=0 if classes else None)


@every_queue
def test_times_at_the_ends_of_the_axis_and_in_any_order(name):
    queue = QUEUES[name](list)
    t = [[math.inf, 0.7, -1, 0.2], [0, -math.inf, 0.7, 1e300]]
    sojourn = queue.sojourn()
    late, early = queue.sojourn().sf(0.7), queue.sojourn().sf(0.2)
    expected = np.array([[0, late, 1, early], [1, 1, late, 0]])
    assert 0 < late < early < 1
    assert sojourn.sf(t) == within(expected)
    assert sojourn.cdf(t) == within(1 - expected)
    for bound in sojourn.sf_bounds(t):
        assert bound == within(expected, 2e-8)
    assert sojourn.pdf([math.inf, -1, -math.inf]) == within([0, 0, 0])
    assert sojourn.ppf([1, 0]).tolist() == [math.inf, 0]
    assert queue.population().sf([math.inf, -1, -math.inf]).tolist() == [0, 1, 1]
    assert queue.population().pmf([math.inf, -1, 0.5]).tolist() == [0, 0, 0]


@pytest.mark.parametrize("name", [name for name in QUEUES if name != "random order"])
def test_times_and_sizes_at_the_ends_of_the_axis_given_the_size(name):
    queue = QUEUES[name](list)
    assert given_size(queue, 0.5).sf([math.inf, -1, 0, -math.inf]) == within([0, 1, 1, 1], 1e-3)
    one, two = (given_size(queue, size).mean() for size in (1.0, 2.0))
    assert given_size(queue, table([2, 0, 1, 2])).mean() == close([two, 0, one, two], rel=2e-8)
    nothing = given_size(queue, [])
    for values in (nothing.mean(), nothing.var(), nothing.sf(1), nothing.lst(1), nothing.ppf(0.5)):
        assert values.shape == (0,)


@every_queue
@pytest.mark.parametrize("empty", [[], np.empty((0, 3), dtype=int), pd.Series([], dtype=object)])
def test_no_times_give_no_values(name, empty):
    queue = QUEUES[name](list)
    sojourn, population = queue.sojourn(), queue.population()
    asked = [sojourn.sf, sojourn.cdf, sojourn.pdf, sojourn.ppf, sojourn.lst]
    for function in (*asked, population.pmf, population.sf, population.cdf):
        assert function(empty).shape == np.shape(empty)
    assert [bound.shape for bound in sojourn.sf_bounds(empty)] == [np.shape(empty)] * 2


@every_queue
@pytest.mark.parametrize("container", CONTAINERS)
def test_integer_arrays_and_pandas_columns_read_like_lists(name, container):
    make, points = CONTAINERS[container], [2, 0, 1, 127]
    queue, plain = QUEUES[name](make), QUEUES[name](list)
    assert queue.sojourn().sf(make(points)) == within(plain.sojourn().sf(points), 1e-12)
    assert queue.sojourn().lst(make(points)) == within(plain.sojourn().lst(points), 1e-12)
    assert queue.population().sf(make(points)) == within(plain.population().sf(points), 1e-12)


@every_queue
def test_no_call_changes_or_keeps_an_array_that_it_was_given(name):
    given = []

    def noted(values):
        array = np.array(values, dtype=float)
        given.append((array, copy.deepcopy(values)))
        return array

    queue, t = QUEUES[name](noted), noted([3, -1, 0, 1, math.inf])
    sojourn = queue.sojourn()
    for function in (sojourn.sf, sojourn.pdf, sojourn.sf_bounds, queue.population().pmf):
        function(t)
    sojourn.lst(noted([2, 0]))
    sojourn.ppf(noted([0.5, 0]))
    q.replay(noted([2, 0, 1]), noted([1, 2, 3]))
    for array, values in given:
        assert array.flags.writeable
        assert array.tolist() == values
        array *= 0.5
    assert queue.sojourn().moment(2) == close(QUEUES[name](list).sojourn().moment(2), rel=1e-12)


@pytest.mark.parametrize(
    "missing",
    [
        np.ma.array([1, 2], mask=[False, True]),
        pd.Series([1, None], dtype="Int64"),
        pd.Series([1, pd.NA], dtype=object),
        pd.to_timedelta([1], unit="s"),
    ],
)
def test_a_missing_value_or_a_duration_is_refused_in_one_line(missing):
    with pytest.raises(q.ModelError, match=r"^t[^\n]*must be a number[^\n]*$"):
        QUEUES["phase type"](list).sojourn().sf(missing)


def test_complex_points_in_a_column_of_objects_stay_complex():
    assert q.Exponential(1).lst(pd.Series([1j], dtype=object)) == within([1 / (1 + 1j)])
