"""The table of what each queue answers is true."""

import numpy as np
import pytest
from scipy import stats
from support import ROOT, close, within

import qbdlib as q

ONE, ERLANG = q.Exponential(1.0), q.Erlang(2, 1.0)
QUEUES = {
    "Varying rate": q.VaryingRateQueue(0.3, [2, 0.5], [1], [1], [0.8]),
    "Level-dependent": q.LevelDependentQueue([0.6] * 5, [0, 1, 1.5, 2, 2], None, ERLANG),
    "Discriminatory": q.DiscriminatoryQueue([0.1, 0.1], [ONE, q.Exponential(2.0)], [1, 2]),
    "Semi-Markov: a MAP or phase-type gaps": q.SemiMarkovQueue(q.Erlang(2, 2.5), 1.0),
    "Semi-Markov: other gaps": q.SemiMarkovQueue(q.Deterministic(2.1), 1.0),
    "State-dependent: exponential sizes": q.StateDependentQueue(0.8, ONE, q.servers(2)),
    "State-dependent: phase-type sizes": q.StateDependentQueue(0.5, ERLANG, q.servers(2)),
    "State-dependent: constant sizes": q.StateDependentQueue(2, q.Deterministic(1), q.servers(4)),
    "State-dependent: other sizes": q.StateDependentQueue(1, stats.uniform(0, 2), q.servers(2)),
    "Phase-type": q.PhaseTypeQueue(0.4, ERLANG),
}
TIMES = [0.4, 1.3, 3.0]
TEXT = (ROOT / "book" / "answers.md").read_text("utf-8")
HEAD, _, *ROWS = [line[2:-2].split(" | ") for line in TEXT.splitlines() if line.startswith("|")]


def ask(name, column, **options):
    if "given the size" in column:
        options |= {"size": 0.7, **({"job_class": 0} if name == "Discriminatory" else {})}
    sojourn = QUEUES[name].sojourn(**options)
    if column == "Bounds":
        return sojourn.sf_bounds(TIMES)
    return sojourn.var() if column.startswith("Variance") else sojourn.sf(TIMES)


def test_every_queue_has_a_row():
    assert [row[0] for row in ROWS] == list(QUEUES)
    public = {getattr(q, name) for name in q.__all__ if name.endswith("Queue") and name != "Queue"}
    assert {type(queue) for queue in QUEUES.values()} == public


@pytest.mark.parametrize(
    ("name", "column", "cell"),
    [(row[0], *pair) for row in ROWS for pair in zip(HEAD[1:], row[1:], strict=True)],
)
def test_a_cell(name, column, cell):
    assert QUEUES[name].sojourn().mean() > 0
    if cell == "no":
        with pytest.raises(q.UnsupportedError, match="simulate"):
            ask(name, column)
        return
    tol = float(cell.split(", ")[1].replace("\N{NON-BREAKING HYPHEN}", "-"))
    answer = ask(name, column)
    if column == "Bounds":
        (lower, upper), tail = answer, ask(name, "Tail", tol=tol / 100)
        assert np.all((lower - tol / 100 <= tail) & (tail <= upper + tol / 100))
        assert np.all(upper - lower <= tol)
        return
    finer = ask(name, column, tol=tol / 10)
    assert answer == (close if column.startswith("Variance") else within)(finer, tol)
    if column == "Tail":
        sojourn = QUEUES[name].sojourn()
        assert sojourn.sf(sojourn.ppf(0.9999)) == within(1e-4, 2 * tol)
        assert sojourn.pdf(1.3) == close(-np.diff(sojourn.sf([1.29, 1.31]))[0] / 0.02, 1e-3)
