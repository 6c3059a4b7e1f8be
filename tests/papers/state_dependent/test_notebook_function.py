"""The function that the chapter shows survives other parameters."""

import math

import pytest
from support import close, notebook_function, within

import qbdlib as q
from qbdlib.papers.state_dependent._claims import printed

scv_and_bound = notebook_function("state_dependent", "scv_and_bound")


@pytest.mark.slow
def test_it_gives_every_printed_number_of_table_1():
    for row in printed(1).itertuples():
        scv, bound = scv_and_bound(row.load * row.servers, q.servers(row.servers), row.size)
        assert (scv if row.size else bound) == within(row.printed, 5e-7)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.98])
@pytest.mark.parametrize("size", [1e-9, 3, 1e9])
def test_one_server_has_the_closed_form_of_the_exercise(load, size):
    z = (1 - load) * size
    expected = load * (1 - z / 3 if z < 1e-6 else 2 * (math.expm1(-z) + z) / z**2)
    assert scv_and_bound(load, lambda n: 1 / n, size) == close((expected, load), rel=1e-7)


@pytest.mark.parametrize(
    ("rate", "share"),
    [
        (900, q.servers(1000)),
        (0.8, q.servers(16)),
        (0.7, q.servers(1, permanent=5)),
        (3, lambda n: max(1 - 0.02 * max(n - 4, 0), 0.8) * min(4 / n, 1)),
    ],
)
def test_other_shares_agree_with_the_library(rate, share):
    queue = q.StateDependentQueue(rate, q.Exponential(1.0), share)
    expected = queue.sojourn(2.0).scv(), queue.scv_bound()
    assert scv_and_bound(rate, share, 2.0) == close(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "share"),
    [
        (0.999, q.servers(1)),
        (1.5, q.servers(1)),
        (1, lambda n: (n + 3) / n**2),
        (0.5, lambda n: (1 if n < 300 else 0.1) / n),
    ],
)
def test_a_queue_that_the_states_cannot_hold_is_refused(rate, share):
    with pytest.raises(ValueError, match="too few"):
        scv_and_bound(rate, share, 1.0)
