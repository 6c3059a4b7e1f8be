"""Each verdict of the 1997 chapter changes when its check is fed something else."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from miswritten import instead

import qbdlib as q
from qbdlib.papers import Verdict
from qbdlib.papers.varying_rate import Study, _claims, _theorems
from qbdlib.papers.varying_rate._theorems import environment_law, polynomial, roots_and_vectors

LINES = (Path(__file__).parent / "verdicts.txt").read_text("utf-8").splitlines()
STORED = dict(line.removesuffix(" with a correction").split(" | ") for line in LINES)
Queue = q.VaryingRateQueue


def forms(link):
    return [_claims.two_forms([link]), _claims.roots([link])]


def figures(_):
    study = Study(loads=0.5)
    return [
        _claims.convergence("Figure 1", study.figure_1, 1.0),
        _claims.convergence("Figure 2", study.figure_2, 2.0),
    ]


def scaled(factor):
    return lambda right, *arguments: factor * right(*arguments)


def shifted(right, *arguments):
    return right(*arguments) + 0.01


def faster(right, queue, *arguments, **options):
    """The answer of a queue whose speeds are 1% higher."""
    rates = 1.01 * queue.service_rates, queue.up_rates, queue.down_rates, queue.feedback_rates
    return right(Queue(queue.arrival_rate, *rates), *arguments, **options)


def faster_by_r(right, queue, method="auto"):
    return right(queue, method=method) if method == "spectral" else faster(right, queue)


def unsymmetric(right, queue, z):
    matrix = right(queue, z)
    return matrix - 2 * np.tril(matrix, -1)


def rows_reversed(right, queue, z):
    """T(z) with its diagonal in rising order, for which the bound of the proof is true."""
    matrix = right(queue, z)
    return matrix + np.diag(np.sort(matrix.diagonal()) - matrix.diagonal())


def zero_at_one(right, queue, z):
    """A T(1) for which g(1) is 0, as printed."""
    return right(queue, z) * (z != 1)


def at_last_rate(queue, _):
    """The roots with the arrival rate from above the threshold."""
    return roots_and_vectors(queue, queue.arrival_rate)


def as_printed_before_theorem_6_2(right, queue):
    return right(queue) * queue.mean_capacity**2


expansion, spectral = _theorems.expansion_claims, _theorems.spectral_claims
limits, feedback = _theorems.limit_claims, _theorems.feedback_claims
# The checks, the wrong formula that they are given, and the claims whose verdict must change.
FORMULAS = [
    (_theorems.stability, {"law": partial(scaled(1.01), environment_law)}, ["(2.5)"]),
    (_theorems.stability, {"law": partial(scaled(0.99), environment_law)}, ["(2.5)"]),
    (
        expansion,
        {"law": partial(shifted, environment_law)},
        ["(2.1), (5.3) to (5.6)", "(5.1), (5.2)", "(5.7), Remark 5.1"],
    ),
    (spectral, {"matrix": partial(unsymmetric, polynomial)}, ["Theorem 4.1"]),
    (spectral, {"matrix": partial(rows_reversed, polynomial)}, ["Proof of Theorem 4.2"]),
    (spectral, {"matrix": partial(shifted, polynomial)}, ["Theorem 4.3"]),
    (spectral, {"matrix": partial(scaled(-1), polynomial)}, ["Corollary 4.1, Theorem 4.4"]),
    (spectral, {"matrix": partial(scaled(1.001), polynomial)}, ["The top curve", "(3.2), (3.6)"]),
    (spectral, {"matrix": partial(scaled(0.999), polynomial)}, ["The top curve", "(3.2), (3.6)"]),
    (spectral, {"matrix": partial(zero_at_one, polynomial)}, ["Proof of Theorem 4.4"]),
    (feedback, {"roots_at": at_last_rate}, ["Remark 7.1"]),
]
# The checks, the answer of the library that is replaced and by what, and the claims as above.
FAULTS = [
    (
        figures,
        Queue,
        "population",
        lambda *_, **__: mm1(0.4).population(),
        ["Figure 1", "Figure 2"],
    ),
    (forms, Queue, "population", faster_by_r, ["(3.1) and (3.3)"]),
    (forms, Queue, "rate_matrix", faster, ["Section 3"]),
    (spectral, Queue, "rate_matrix", faster, ["(3.2), (3.6)", "Remark 4.2"]),
    (spectral, Queue, "roots", faster, ["Theorem 4.5", "Remark 4.1"]),
    (limits, Queue, "eigenvalue_curves", faster, ["Lemma 6.1"]),
    (limits, Queue, "spectrum", faster, ["Theorem 6.1", "Theorem 6.2"]),
    (limits, Queue, "spectrum", as_printed_before_theorem_6_2, ["Before Theorem 6.2"]),
    (feedback, Queue, "joint", faster, ["(7.1)"]),
    (feedback, Queue, "rate_matrix", faster, ["(7.1)"]),
]
SIMULATED = [
    "Figures 1 and 2, by simulation",
    "Section 7",
    "Remark 8.1",
    "Section 9, on the sojourn",
]


def mm1(load):
    return q.PhaseTypeQueue(load, q.Exponential(1))


@pytest.mark.parametrize(
    ("checks", "owner", "name", "wrong", "places"), FAULTS, ids=[row[-1][0] for row in FAULTS]
)
def test_a_fault_changes_the_verdict(checks, owner, name, wrong, places, monkeypatch):
    def verdicts():
        found = {claim.where: claim.verdict for claim in checks(Study().small_link)}
        return [found[place] for place in places]

    before, right = verdicts(), getattr(owner, name)
    assert before == [STORED[place] for place in places]
    monkeypatch.setattr(owner, name, lambda *given, **options: wrong(right, *given, **options))
    assert all(old != new for old, new in zip(before, verdicts(), strict=True))


@pytest.mark.parametrize(
    ("checks", "wrong", "places"), FORMULAS, ids=[row[-1][0] for row in FORMULAS]
)
def test_a_wrong_formula_changes_the_verdict(checks, wrong, places):
    changed = instead(checks, lambda: [Study().small_link], **wrong)()
    assert {where for where, _ in changed} >= set(places)


def test_littles_law_is_not_checked_by_itself(monkeypatch):
    sojourn = Queue.sojourn
    monkeypatch.setattr(Queue, "sojourn", lambda queue, method: sojourn(queue))
    with pytest.raises(AssertionError, match="needs 'Markov chain'"):
        list(expansion(Study().small_link))


def test_curves_that_tend_to_another_limit_are_seen():
    figure = Study(loads=0.5).figure_1
    assert _claims.convergence("", figure, 1.001).verdict == Verdict.CORRECTED


def test_a_simulation_of_another_queue_fails_our_checks(monkeypatch):
    run = mm1(0.1).simulate(20_000)
    monkeypatch.setattr(Queue, "simulate", lambda *_, **__: run)
    claims = Study(units=2, priority_load=1, priority_arrival_rates=0.1, loads=0.5).claims()
    assert [c.where for c in claims if c.verdict == Verdict.OWN_CHECK_FAILS] == SIMULATED


def test_no_judged_claim_lacks_a_fault():
    assert len(STORED) == len(LINES)
    judged = Verdict.REPRODUCED, Verdict.CORRECTED, Verdict.OWN_CHECK_PASSES
    tested = {place for *_, places in FORMULAS + FAULTS for place in places} | set(SIMULATED)
    assert {place for place, verdict in STORED.items() if verdict in judged} == tested
