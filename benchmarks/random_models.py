"""The promise, tried on random queues: ``python -m benchmarks.random_models``.

A number must be within its tolerance, or the call must raise and point to ``simulate``. Each answer
is set beside a plain Markov chain if that is small enough, and otherwise beside a simulation. As a
simulation sees only gross errors, an answer with a wide tolerance is then also set beside the
library's own at a finer one. The exit status is 1 if the promise is broken.

With ``--hunt`` the queues are those of `hunt`, and every reference is exact.
"""

import argparse
import json
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import qbdlib as q

from .hunt import Hard, hard_model, questions
from .plain_chain import PlainChain, TooBigError
from .random_queues import Model, random_model
from .time_limit import OutOfTime, at_most

_LEVEL = 0.99
_JOBS, _RETRY_JOBS = 2_000_000, 16_000_000
_FINER, _FINER_SECONDS = 50, 1.5
# The fraction of the jobs that a cut may lose, in tolerances.
_CUT = 1e-5
_REFUSALS = q.ConvergenceError, q.TooLargeError, q.UnsupportedError
BROKEN = ("wrong", "crashed", "no way out")


@dataclass
class Answer:
    """One call, what came of it, and its error against each reference.

    An error is in tolerances, or for a simulation in units of twice its 95% interval.
    """

    of: str
    verb: str
    at: float | None = None
    outcome: str = "answered"
    method: str = "none"
    value: float = math.nan
    tol: float = 1e-8
    seconds: float = 0.0
    message: str = ""
    errors: dict[str, float] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def attempt(self, seconds: float) -> Iterator[None]:
        """Notes how long the call takes, and how it fails if it does."""
        began = time.process_time()
        try:
            with at_most(seconds), warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                yield
        except OutOfTime:
            self.outcome = "out of time"
        except _REFUSALS as refusal:
            # The way out follows a semicolon. An infinite moment is an answer, and needs none.
            self.message = str(refusal)
            helpful = "; " in self.message or "infinite" in self.message
            self.outcome = "refused" if helpful else "no way out"
        except Exception as error:
            self.outcome, self.message = "crashed", repr(error)
        self.seconds = time.process_time() - began

    def ask(self, law: Any) -> Any:
        """The same call, to this law."""
        return getattr(law, self.verb)(*[self.at] * (self.at is not None))

    def error(self, law: Any) -> float:
        """Against this law. A quantile's tolerance is that of the tail, which may jump there."""
        if self.verb == "ppf":
            before, after = (law.sf(self.value * (1 + x)) for x in (-1e-11, 1e-11))
            return max(1 - _LEVEL - before, after - (1 - _LEVEL), 0) / self.tol
        exact = law if self.of == "queue" else self.ask(law)
        return abs(self.value - exact) / self.tol / (exact if self.verb in ("mean", "var") else 1)


def _method(law: Any) -> str:
    """The method of a result's one answer. Early releases name only that of its tail."""
    if hasattr(law, "explain"):
        return law.explain().partition("method: ")[2].partition("\n")[0]
    return getattr(law, "method", "steady state")


class Trial:
    """The questions to one model. Each call has this many `seconds`."""

    def __init__(self, model: Model, seconds: float = 12.0) -> None:
        self._model, self._queue, self._seconds = model, model.queue, seconds
        self._laws: dict[tuple[str, float | None], Any] = {("queue", None): model.queue}
        self._runs: dict[int, tuple[q.Simulation, bool]] = {}

    def answers(self) -> list[Answer]:
        """What the library says, at times near the median and far in the tail."""
        queue, pilot = self._queue, self._run(20_000)[0]
        near, far = (
            float(f"{1.07 * t:.3g}") for t in pd.Series(pilot.sojourn_times).quantile([0.5, 0.995])
        )
        calls = [("mean", None), ("var", None), ("sf", near), ("sf", far), ("ppf", _LEVEL)]
        answers = [Answer("sojourn", *call) for call in calls]
        if queue.limit and queue.limit != queue.room:
            answers += [Answer("waiting", "mean"), Answer("waiting", "sf", near / 3)]
        if queue.room:
            answers.append(Answer("queue", "blocking_probability"))
        late = None
        for answer in answers:
            if late == answer.of:  # the sojourn's later calls are harder still
                answer.outcome = "not asked"
            else:
                self._ask(answer)
            late = answer.of if answer.outcome == "out of time" else late
        return answers

    def judged(self, answers: list[Answer]) -> list[Answer]:
        """The answers with their errors, and the outcome "wrong" where one is too large."""
        given = [answer for answer in answers if answer.outcome == "answered"]
        widest = max((answer.tol for answer in given), default=0)
        chain = self._chain(widest) if given else None
        for answer in given:
            if chain and (self._queue.room or chain["queue"] < _CUT * answer.tol):
                with suppress(TooBigError):
                    answer.errors["plain chain"] = answer.error(chain[answer.of])
            if not answer.errors:
                self._simulate(answer)
                self._refine(answer)
            if not all(error <= 1 for error in answer.errors.values()):
                answer.outcome = "wrong"
        return answers

    def _law(self, of: str, tol: float | None = None) -> Any:
        if (of, tol) not in self._laws:
            self._laws[of, tol] = getattr(self._queue, of)(**{"tol": tol} if tol else {})
        return self._laws[of, tol]

    def _ask(self, answer: Answer) -> None:
        with answer.attempt(self._seconds):
            # A result states the widest tolerance of its answers so far, so each gets a new one.
            law = self._queue if answer.of == "queue" else getattr(self._queue, answer.of)()
            answer.value, answer.method = float(answer.ask(law)), _method(law)
            answer.tol = getattr(law, "tolerance", answer.tol)

    def _chain(self, tol: float) -> dict[str, Any] | None:
        """The exact laws. With no room, the chain is cut where that loses next to no job."""
        queue, process = self._queue, self._model.markov
        if process is None:
            return None
        most = 30_000 if len(queue.service.initial) < 3 else 12_000
        room = queue.room or int(self._run(20_000)[0].present.max()) * 2 + 10
        with suppress(TooBigError):
            while True:
                chain = PlainChain(queue, process.d0, process.d1, room, most)
                if queue.room or (chain.blocking < _CUT * tol and room > (queue.limit or 0) + 15):
                    sojourn, waiting = chain.times()
                    return {"sojourn": sojourn, "waiting": waiting, "queue": chain.blocking}
                room += room // 2
        return None

    def _run(self, jobs: int) -> tuple[q.Simulation, bool]:
        """A run, and whether it is long enough for its intervals."""
        if jobs not in self._runs:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                self._runs[jobs] = self._queue.simulate(jobs, jobs, progress=False), not caught
        return self._runs[jobs]

    def _simulate(self, answer: Answer) -> None:
        """A miss is tried again on a longer run. It counts if that run can be trusted."""
        for jobs in (_JOBS, _RETRY_JOBS):
            run, trusted = self._run(jobs)
            values = {"values": run.waiting_times} if answer.of == "waiting" else {}
            measure = getattr(run, answer.verb.replace("ppf", "quantile"))
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                estimate = measure(*[answer.at] * (answer.at is not None), **values)
            end = estimate.high if answer.value > estimate.value else estimate.low
            slack = answer.tol * (answer.value if answer.verb in ("mean", "var", "ppf") else 1)
            if answer.verb != "sf" and not estimate.value:  # the run saw no wait, or no loss
                return
            error = abs(answer.value - estimate.value) / (2 * abs(end - estimate.value) + slack)
            # With heavy tails, the batches of a moment are far from normal.
            wild = bool(caught) or (self._model.heavy and answer.at is None)
            if error <= 1 or (jobs == _RETRY_JOBS and trusted and not wild):
                answer.errors["simulation"] = error
            if error <= 1 or wild:
                return

    def _refine(self, answer: Answer) -> None:
        if answer.tol < 1e-6 or self._laws.get((answer.of, answer.tol / _FINER), True) is None:
            return
        try:
            with at_most(_FINER_SECONDS):
                answer.errors["finer tol"] = answer.error(self._law(answer.of, answer.tol / _FINER))
        except (OutOfTime, *_REFUSALS):
            self._laws[answer.of, answer.tol / _FINER] = None


def hunted(model: Hard, calls: list[dict[str, Any]], seconds: float) -> list[Answer]:
    """Each of the `questions` is put to a new result, so that no earlier call can help it."""
    answers, queue = [], cache(model.queue)
    for call in calls:
        answer = Answer(call["of"], call["verb"], call["at"], given=call["given"])
        with answer.attempt(seconds):
            law = queue(answer.given.get("method", "auto"))
            law = law if answer.of == "queue" else getattr(law, answer.of)(**answer.given)
            answer.value, answer.method = float(answer.ask(law)), _method(law)
            # What does not state its tolerance has that of the projection, wherever that applies.
            widest = 1e-4 if model.phases > 1 and not model.limit else 1e-8
            answer.tol = getattr(law, "tolerance", widest)
            scale = call["exact"] if answer.verb in ("mean", "var", "moment") else 1.0
            error = abs(answer.value - call["exact"]) / (answer.tol * scale or 1e-300)
            answer.errors["plain chain"] = error
            answer.outcome = "answered" if error <= 1 else "wrong"
        answers.append(answer)
    return answers


def _references(seed: int, folder: Path | None) -> list[dict[str, Any]]:
    if folder is None:
        return questions(seed)
    path = folder / f"{seed}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(questions(seed)), "utf-8")
    return json.loads(path.read_text("utf-8"))


def summary(rows: list[dict[str, Any]]) -> str:
    """The counts by method and by reference, and every call that needs a look."""
    frame = pd.DataFrame(rows)
    outcomes = pd.crosstab(frame["method"], frame["outcome"], margins=True)
    given = frame[frame["outcome"].isin(["answered", "wrong"])]
    errors = pd.DataFrame(
        [
            (reference, method, error)
            for method, errors in zip(given["method"], given["errors"], strict=True)
            for reference, error in (errors or {"no reference": 0.0}).items()
        ],
        columns=["reference", "method", "error"],
    )
    checks = errors.groupby(["reference", "method"])["error"].agg(
        answers="size", wrong=lambda error: (~(error <= 1)).sum(), worst="max"
    )
    refused = frame[frame["outcome"].isin(["refused", "no way out"])]
    lines = [
        f"{frame['seed'].nunique()} models, {len(frame)} calls.",
        outcomes.to_string(),
        checks.to_string(float_format="{:.2g}".format),
        f"The slowest refusal took {max(refused['seconds'], default=0):.1f} s of processor time.",
    ]
    odd = [_described(row) for row in rows if row["outcome"] in (*BROKEN, "out of time")]
    return "\n\n".join([*lines, "\n".join(odd)])


def _described(row: dict[str, Any]) -> str:
    call = f"{row['of']}({row.get('given') or ''}).{row['verb']}({row['at'] or ''})"
    said = row["message"] or row["errors"] or row["method"]
    return f"seed {row['seed']} ({row['model']}): {call} {row['outcome']}: {said}"


def main() -> int:
    """Try the models that `--out` does not hold yet, and print the summary."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.random_models", description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help="by default the first --models")
    parser.add_argument("--models", type=int, default=250)
    parser.add_argument("--hunt", action="store_true", help="try the queues of benchmarks.hunt")
    parser.add_argument("--references", type=Path, help="a folder that keeps those of the hunt")
    parser.add_argument("--seconds", type=float, default=12.0, help="the most for one call")
    parser.add_argument("--out", type=Path, help="a file of JSON lines, to add to and resume from")
    arguments = parser.parse_args()
    seeds, out = arguments.seeds or range(arguments.models), arguments.out
    kept = out.read_text("utf-8").splitlines() if out and out.exists() else []
    rows = [row for row in map(json.loads, kept) if row["seed"] in seeds]
    for seed in sorted(set(seeds) - {row["seed"] for row in rows}):
        model = (hard_model if arguments.hunt else random_model)(seed)
        if isinstance(model, Hard):
            answers = hunted(model, _references(seed, arguments.references), arguments.seconds)
        else:
            trial = Trial(model, arguments.seconds)
            answers = trial.judged(trial.answers())
        new = [{"seed": seed, "model": model.words, **asdict(answer)} for answer in answers]
        rows += new
        if out:
            with out.open("a", encoding="utf-8") as file:
                file.writelines(json.dumps(row) + "\n" for row in new)
    print(summary(rows))
    return int(any(row["outcome"] in BROKEN for row in rows))


if __name__ == "__main__":
    sys.exit(main())
