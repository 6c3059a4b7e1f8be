"""What all chapters share: how a verdict follows from evidence, and what a refusal leaves."""

import dataclasses
import importlib
import math
import pickle

import pandas as pd
import pytest
from miswritten import instead

import qbdlib as q
from qbdlib.papers import Verdict, blanks, scorecard
from qbdlib.papers._chapters import declarations
from qbdlib.papers._claims import (
    Statement,
    answered_by,
    as_printed,
    claim,
    observed,
    ours,
    with_finding,
)
from qbdlib.papers._simulated import ESTIMATES, Refereed, agrees
from qbdlib.papers._tables import table, tidy, within_reach

SAID = Statement("", "")


def referee(jobs):
    study = Refereed()
    study.simulated_jobs, study.seed = jobs, 0
    return study._referee


def test_a_verdict_follows_from_the_evidence():
    verdicts = [SAID.judge(holds, "").verdict for holds in ([True], [True, False], [])]
    assert verdicts == [Verdict.REPRODUCED, Verdict.CORRECTED, Verdict.NOT_APPLICABLE]
    assert SAID.agreement([1.0], [1.000001], "They").verdict == Verdict.CORRECTED
    assert SAID.agreement([1.0], [math.nan], "They").verdict == Verdict.CORRECTED


def test_a_correction_is_offered_only_if_it_mends_the_formula():
    assert SAID.difference([0.0], [1e-6], "They").verdict == Verdict.CORRECTED
    assert SAID.misprint("fix", actual=1, printed=2, mended=1).correction == "fix"
    assert SAID.misprint("fix", actual=1, printed=2, mended=3).correction == ""
    assert SAID.misprint("fix", actual=1, printed=1, mended=1).verdict == Verdict.NOT_APPLICABLE


@pytest.mark.parametrize(
    ("exact", "verdict"), [(2, Verdict.OWN_CHECK_PASSES), (2.1, Verdict.OWN_CHECK_FAILS)]
)
def test_simulation_catches_a_small_error(exact, verdict):
    queue = q.PhaseTypeQueue(0.5, q.Exponential(1))
    rows = referee(500_000)("", queue, [((), q.Simulation.mean, exact)])
    assert agrees("", tidy(rows, *ESTIMATES)).verdict == verdict


def fail(error, *_):
    raise error


@pytest.mark.parametrize("refusal", [q.TooLargeError, q.ConvergenceError])
def test_a_refusal_leaves_a_blank_that_the_caption_counts(refusal):
    values = pd.DataFrame({"y": [1.0, *within_reach(2, fail, refusal("no"))]})
    assert "2 of 3 values" in blanks(values, "y")
    assert blanks(values[:1], "y") == ""
    found = claim("(1)", "It holds.")(lambda _, error: fail(error))(refusal("too long"))
    assert (found.where, found.verdict) == ("(1)", Verdict.NOT_APPLICABLE)
    assert "too long" in found.evidence


def test_any_other_error_is_not_hidden():
    queue = q.PhaseTypeQueue(0.1, q.Exponential(1))
    with pytest.raises(q.ModelError):
        within_reach(1, fail, q.ModelError("bad"))
    with pytest.raises(q.ModelError, match="values"):
        referee(50_000)("", queue, [((), lambda run: run.mean([1.0]), 1.0)])


def test_a_point_with_no_job_no_variation_or_no_exact_value_is_left_out():
    points = [
        (("no job",), lambda run: run.mean(where=run.present == 99), 1.0),
        (("no value",), q.Simulation.mean, math.nan),
        (("never seen",), lambda run: run.mean(run.present == 12), 9e-13),
        (("kept",), q.Simulation.mean, 1 / 0.9),
    ]
    rows = referee(50_000)("", q.PhaseTypeQueue(0.1, q.Exponential(1)), points)
    assert [row[0] for row in rows] == ["kept"]


def test_no_exact_value_is_computed_for_a_simulation_that_is_off():
    points = (fail(AssertionError()) for _ in range(1))
    assert referee(0)("", q.PhaseTypeQueue(0.1, q.Exponential(1)), points) == []


def test_only_the_papers_own_example_can_correct_what_it_saw():
    failed, held = (SAID.judge(holds, "") for holds in (False, True))
    assert observed(failed, True).verdict == Verdict.CORRECTED
    assert observed(failed, False).verdict == Verdict.NOT_APPLICABLE
    assert observed(held, False).verdict == Verdict.REPRODUCED


def test_only_tested_statements_of_a_paper_count_for_or_against_it():
    held, failed = (SAID.judge(holds, "") for holds in (True, False))
    claims = [held, ours(held), ours(failed), SAID.tried(""), SAID.nothing_to_test("")]
    (row,) = scorecard.summary({"phase_type": claims}).to_numpy()[:, 1:].tolist()
    assert row == [1, 0, 0, 1, 1, 1, 1]
    assert [with_finding(each, "news").finding for each in (held, failed)] == ["", "news"]


def test_only_a_corrected_claim_shows_the_printed_formula():
    claims = [as_printed(SAID.judge(holds, ""), "x^3", "x^2") for holds in (True, False)]
    assert [(c.printed_formula, c.corrected_formula) for c in claims] == [("", ""), ("x^3", "x^2")]


def test_a_check_fails_if_another_method_answers():
    queue = q.LevelDependentQueue([0.5] * 4, [0, 1, 1, 1], None)
    assert answered_by("Markov chain", queue.sojourn(), lambda time: time.var()) > 0
    with pytest.raises(AssertionError, match="'Markov chain', but 'insensitivity'"):
        answered_by("Markov chain", queue.sojourn(), lambda time: time.mean())


def test_a_wrong_formula_is_passed_as_an_argument():
    @claim("(1)", "The square of 3 is 9.")
    def square(said, x, power=2):
        return said.agreement(x**power, 9, "They")

    assert instead(square, lambda: [3], power=3)() == {("(1)", "The square of 3 is 9.")}
    assert not instead(square, lambda: [3], power=2)()


@pytest.mark.parametrize("chapter", scorecard.TITLES)
def test_a_study_is_a_dataclass_of_the_parameters_that_the_command_lists(chapter):
    study = importlib.import_module(f"qbdlib.papers.{chapter}").Study()
    assert study.declared() == declarations()[chapter].declared()
    copy = pickle.loads(pickle.dumps(dataclasses.replace(study, seed=3)))
    assert (list(dataclasses.asdict(copy)), copy.seed) == (list(study.declared()), 3)


def test_a_row_with_arrays_stands_for_a_row_at_each_point():
    class Study:
        @table("curve", "x", "y")
        def curves(self):
            """Two curves, an empty one, and a single point."""
            yield "up", [1, 2], [0.5, 1.5]
            yield "flat", range(2), 7.0
            yield "none", [], []
            yield "point", 9, math.nan

        @table("x", "y")
        def ragged(self):
            yield [1, 2], [1]

    study = Study()
    expected = {
        "curve": ["up", "up", "flat", "flat", "point"],
        "x": [1, 2, 0, 1, 9],
        "y": [0.5, 1.5, 7, 7, math.nan],
    }
    pd.testing.assert_frame_equal(study.curves, pd.DataFrame(expected))
    assert study.curves is study.curves
    assert Study.curves.__doc__.startswith("Two curves")
    with pytest.raises(ValueError, match="shorter"):
        _ = study.ragged
