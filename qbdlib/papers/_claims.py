"""A statement of a paper, with the evidence and the verdict that follows from it.

A `Statement` is what the paper says. A check computes something, and hands that to one of the
statement's methods, which concludes and returns the `Claim`. A check of one statement stands under
`claim`. Statements that share a computation are judged in one function, which yields their claims.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np

from .._base import steady
from .._errors import ConvergenceError, TooLargeError

#: A paper's formula. A check takes it as a keyword, so that a test can pass a wrong one.
Formula = Callable[..., Any]
#: The refusals that a chapter reports, and goes on. Any other error stops it.
OUT_OF_REACH = ConvergenceError, TooLargeError
_Arguments = ParamSpec("_Arguments")


class Verdict(StrEnum):
    """What the evidence says of a claim. The first two judge a paper, and the others do not."""

    REPRODUCED = "reproduced"
    CORRECTED = "corrected"
    NOT_CHECKABLE = "not checkable from the text"
    NOT_APPLICABLE = "not applicable"
    NOTHING_TO_TEST = "nothing to test"
    TRIED = "tried on our own example"
    OWN_CHECK_PASSES = "our own check passes"
    OWN_CHECK_FAILS = "our own check fails"


@dataclass(frozen=True)
class Claim:
    """One statement of a paper: where it stands, what it says, and what was found.

    The ``statement`` is our paraphrase, and ``section`` is the anchor of its place in the chapter.
    A misprint also has its ``correction``. A correction that changes a conclusion of the paper has
    a ``finding``, which says how. Where a formula is at fault, ``printed_formula`` and
    ``corrected_formula`` hold it in LaTeX.
    """

    where: str
    statement: str
    evidence: str
    verdict: Verdict
    section: str = "verdicts"
    correction: str = ""
    finding: str = ""
    printed_formula: str = ""
    corrected_formula: str = ""


Claims = Iterator[Claim]


@dataclass(frozen=True)
class Statement:
    """What a paper says, in our words, and where. Each method is a way to reach its verdict."""

    where: str
    text: str

    def concluded(self, verdict: Verdict, evidence: str) -> Claim:
        """The claim with a verdict that the caller has reached."""
        return Claim(self.where, self.text, evidence, verdict)

    def judge(self, holds: Any, evidence: str) -> Claim:
        """Reproduced if all of `holds` is true, corrected if not, and not applicable if empty."""
        if not np.size(holds):
            return self.not_applicable("These parameters give nothing to compare.")
        return self.concluded(Verdict.REPRODUCED if np.all(holds) else Verdict.CORRECTED, evidence)

    def agreement(self, first: Any, second: Any, what: str, within: float = 1e-8) -> Claim:
        """Two computations, which `what` names, must agree up to a relative error.

        The evidence quotes the threshold: the actual difference is rounding, which varies by
        processor. The default is the library's own tolerance.
        """
        gaps = np.abs(np.asarray(first) / np.asarray(second) - 1)
        close = gaps <= within
        how = f"agree to within {within:g}" if close.all() else f"differ by up to {gaps.max():.2g}"
        return self.judge(close, f"{what} {how} of their size.")

    def difference(self, first: Any, second: Any, what: str, within: float = 2e-8) -> Claim:
        """As `agreement`, with an absolute error. The default allows each side its tolerance."""
        gap = np.abs(np.subtract(first, second)).max()
        how = f"are within {within:g} of each other" if gap <= within else f"differ by {gap:.2g}"
        return self.judge(gap <= within, f"{what} {how}.")

    def misprint(self, correction: str, *, actual: float, printed: float, mended: float) -> Claim:
        """A formula as printed and as corrected, against the value that another route gives.

        The correction is offered only if it gives that value and the printed formula does not.
        """
        evidence = (
            f"In one example the formula gives {number(printed)} as printed and {number(mended)} "
            f"as corrected, and another route gives {number(actual)}."
        )
        right, mends = (math.isclose(value, actual, rel_tol=1e-6) for value in (printed, mended))
        if right:
            return self.not_applicable("At these parameters both readings agree.")
        return replace(self.concluded(Verdict.CORRECTED, evidence), correction=correction * mends)

    def not_applicable(self, reason: str) -> Claim:
        """The chosen parameters do not bear on it."""
        return self.concluded(Verdict.NOT_APPLICABLE, reason)

    def not_checkable(self, reason: str) -> Claim:
        """The text does not give enough to test it."""
        return self.concluded(Verdict.NOT_CHECKABLE, reason)

    def nothing_to_test(self, shown: str) -> Claim:
        """It is a figure, a definition or a remark, which no number could refute."""
        return self.concluded(Verdict.NOTHING_TO_TEST, shown)

    def tried(self, evidence: str) -> Claim:
        """The paper saw it in examples that we lack. The evidence says how it fell on ours."""
        return self.concluded(Verdict.TRIED, evidence)


def claim(
    where: str, text: str
) -> Callable[[Callable[Concatenate[Statement, _Arguments], Claim]], Callable[_Arguments, Claim]]:
    """Give a check its `Statement` as the first argument, which callers then leave out.

    If a solver refuses, the claim is not applicable, and says why.
    """
    said = Statement(where, text)

    def decorate(check: Callable[..., Claim]) -> Callable[..., Claim]:
        @wraps(check)
        def checked(*arguments: Any, **formulas: Any) -> Claim:
            try:
                return check(said, *arguments, **formulas)
            except OUT_OF_REACH as error:
                return said.not_applicable(f"It is out of reach here: {error}.")

        return checked

    return decorate


def ours(claim: Claim) -> Claim:
    """A judged statement that is this book's own, and so is counted apart from the paper's."""
    own = {Verdict.REPRODUCED: Verdict.OWN_CHECK_PASSES, Verdict.CORRECTED: Verdict.OWN_CHECK_FAILS}
    return replace(claim, verdict=own.get(claim.verdict, claim.verdict))


def with_finding(claim: Claim, finding: str) -> Claim:
    """The claim with the words that head the scorecard, as long as it is corrected."""
    return replace(claim, finding=finding) if claim.verdict == Verdict.CORRECTED else claim


def as_printed(claim: Claim, printed: str, corrected: str = "") -> Claim:
    """The claim with the LaTeX of the formula at fault, as long as it is corrected."""
    shown = replace(claim, printed_formula=printed, corrected_formula=corrected)
    return shown if claim.verdict == Verdict.CORRECTED else claim


def answered_by(method: str, result: Any, ask: Callable[[Any], Any]) -> Any:
    """``ask(result)``, which the named method must have answered.

    A shortcut may rest on the very theorem under test, and would make the check circular. A result
    chooses its method when it is asked, so the name is read afterwards.
    """
    # `qbdlib list` imports this module, and must start without the solvers.
    from .._routing.result import last_method

    answer = ask(result)
    if (used := last_method(result)) != method:
        raise AssertionError(f"this check needs {method!r}, but {used!r} answered")
    return answer


def at_defaults(study: Any, *names: str) -> bool:
    """Whether these parameters of a study have their declared defaults."""
    declared = study.declared()
    return all(np.array_equal(getattr(study, name), declared[name].default) for name in names)


def observed(claim: Claim, papers_own: bool) -> Claim:
    """What a paper saw in its own example. Another example cannot correct that."""
    if papers_own or claim.verdict != Verdict.CORRECTED:
        return claim
    reason = f"{claim.evidence} The paper says this of its own example, and this is another."
    return Statement(claim.where, claim.statement).not_applicable(reason)


def placed(*rows: tuple[Any, ...]) -> list[Claim]:
    """The claims of a chapter. Each row is the anchor of a section, and claims that it shows."""
    return [replace(each, section=section) for section, *claims in rows for each in claims]


def tally(holds: Any) -> str:
    """How many of these are true, as in "7 of 8"."""
    return f"{np.count_nonzero(holds)} of {np.size(holds)}"


def number(value: float, digits: int = 4) -> str:
    """A number for prose, with this many significant digits."""
    return f"{steady(value):.{digits}g}"
