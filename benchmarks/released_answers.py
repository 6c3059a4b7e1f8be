"""Seeded questions to all seven queues, put to this version and compared with a release's answers.

``python -m benchmarks.released_answers`` compares with the record in ``tests/released/answers``.
With ``--out FILE`` it also writes a record of its own. Apart from ``--race``, it makes only public
calls, so it can be run against any release.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import qbdlib as q

from .time_limit import OutOfTime, at_most

RECORD = Path(__file__).parents[1] / "tests" / "released" / "answers" / "fcdc343.json"
COUNT = 420
# The processor seconds after which a question is stopped, and one route in a race.
PATIENCE, RACE_PATIENCE = 8.0, 1.0
Rng = np.random.Generator


def _pick(rng: Rng, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _phase_type(rng: Rng) -> q.PhaseType:
    """A law with the mean 1."""
    p = _pick(rng, 0.5, 0.1, 0.01)
    two = q.HyperExponential([1 - p, p], [2 * (1 - p), 2 * p])
    three = q.HyperExponential([0.6, 0.3, 0.1], [1.8, 0.9, 0.3])
    one = q.Exponential(1.0)
    return _pick(rng, one, one, one, q.Erlang(2, 1.0), two, two, three, q.Erlang(4, 1.0))


def _any_law(rng: Rng) -> Any:
    if rng.random() < 0.65:
        return _phase_type(rng)
    lognormal, sample = stats.lognorm(1.0, scale=np.exp(-0.5)), q.Empirical([0.5, 0.5, 2.0])
    zeros = q.ZeroInflated(q.Exponential(0.5), 0.5)
    return _pick(rng, lognormal, q.Deterministic(1.0), stats.uniform(0, 2), sample, zeros)


def _arrivals(rng: Rng, rate: float) -> Any:
    speed = _pick(rng, 1.0, 0.05)
    bursts = q.MMPP([rate / 2, 2.5 * rate], speed * np.array([[-1, 1], [3, -3]]))
    gaps = q.Erlang(2, 1 / rate), q.Deterministic(1 / rate), stats.uniform(0, 2 / rate)
    return _pick(rng, bursts, bursts, q.Exponential(rate), _pick(rng, *gaps))


def _sharing(rng: Rng, load: float) -> q.Queue:
    m, speed = _pick(rng, 1, 1, 2, 4, 16), _pick(rng, 1.0, 3.0)
    limit, room = _pick(rng, None, None, None, 1, m, m + 3), _pick(rng, None, None, None, m + 10)
    rate = load * speed * min(m, limit or m)
    arrivals = _pick(rng, rate, _arrivals(rng, rate))
    law = _any_law(rng) if arrivals is rate else _phase_type(rng)
    return q.SharingQueue(arrivals, law, speed, q.servers(m), limit=limit, room=room)


def _state_dependent(rng: Rng, load: float) -> q.Queue:
    m = _pick(rng, 1, 1, 2, 4, 16)
    share = _pick(rng, q.servers(m), q.servers(m), q.servers(m, 2), lambda n: min(m / n, 1) ** 0.7)
    return q.StateDependentQueue(load * m, _any_law(rng), share)


def _level_dependent(rng: Rng, load: float) -> q.Queue:
    m, unbounded = _pick(rng, 1, 2, 4), rng.random() < 0.6
    busy = np.minimum(np.arange(m + (1 if unbounded else _pick(rng, 5, 25))), m)
    rates, speeds = _pick(rng, ([1], [1]), ([0.5, 1.5], [1, 1]), ([1, 1], [0.4, 1.6]))
    moves = None if len(rates) == 1 else _pick(rng, 1.0, 0.05) * np.array([[-1, 1], [1, -1]])
    arrivals, capacities = np.outer(load * m + 0 * busy, rates), np.outer(busy, speeds)
    return q.LevelDependentQueue(arrivals, capacities, moves, _phase_type(rng), unbounded=unbounded)


def _varying_rate(rng: Rng, load: float) -> q.Queue:
    link = _pick(rng, 1, 3, 17), _pick(rng, 0.5, 3.0), _pick(rng, 0.3, 1.0)
    capacity = q.VaryingRateQueue.priority_link(1e-9, *link).mean_capacity
    return q.VaryingRateQueue.priority_link(load * capacity, *link)


def _discriminatory(rng: Rng, load: float) -> q.Queue:
    count = _pick(rng, 2, 2, 3)
    laws = [_pick(rng, _phase_type(rng), q.Exponential(1.0))] + [q.Exponential(2.0)] * (count - 1)
    weights = _pick(rng, 1, 2, 2, 5) ** np.arange(count)
    return q.DiscriminatoryQueue([load / count / law.mean() for law in laws], laws, weights)


_QUEUES: tuple[Callable[[Rng, float], q.Queue], ...] = (
    _sharing,
    _state_dependent,
    _level_dependent,
    _varying_rate,
    _discriminatory,
    lambda rng, load: q.SemiMarkovQueue(_arrivals(rng, load), 1.0, _pick(rng, "ps", "random")),
    lambda rng, load: q.PhaseTypeQueue(load, _phase_type(rng)),
    _sharing,
)


def question(seed: int) -> tuple[q.Queue, str, dict[str, Any], str, tuple[float, ...]]:
    """The queue, the time that is asked about with its conditions, and the call on the result."""
    rng = np.random.default_rng(seed)
    load = _pick(rng, 0.2, 0.5, 0.5, 0.7, 0.8, 0.9, 0.99)
    queue = _QUEUES[seed % len(_QUEUES)](rng, load)
    given = _pick(rng, {}, {}, {}, {}, {"size": 1.7, "job_class": 0}, {"present": 3})
    waits = getattr(queue, "limit", None) or getattr(queue, "discipline", "") == "random"
    which = "waiting" if waits and rng.random() < 0.3 else "sojourn"
    t = 1.3 / (1 - load)
    calls = ("mean",), ("var",), ("sf", t), ("sf", 3 * t), ("ppf", 0.95), ("ppf", 0.95)
    call, *arguments = _pick(rng, *calls, _pick(rng, ("logsf", 20 * t), ("sf_bounds", t)))
    return queue, which, given, call, tuple(arguments)


def _timed(compute: Callable[[], Any], patience: float) -> dict[str, Any]:
    """The value or the kind of refusal, and the processor time."""
    start, row = time.process_time(), dict[str, Any]()
    try:
        with at_most(patience):
            row = {"value": compute()}
    except (q.QueueError, OutOfTime) as refusal:
        row = {"refused": type(refusal).__name__}
    return row | {"seconds": round(time.process_time() - start, 4)}


def ask(seed: int, **options: Any) -> dict[str, Any]:
    """The answer, with its method and tolerance. The time includes the making of the queue."""
    facts: dict[str, Any] = {}

    def compute() -> float:
        queue, which, given, call, arguments = question(seed)
        result = getattr(queue, which)(**given, **options)
        value = float(np.ravel(getattr(result, call)(*arguments))[0])
        facts.update(method=result.method, tol=_tolerance(result, call, given))
        return value

    return _timed(compute, PATIENCE) | facts


def _tolerance(result: q.Sojourn, call: str, given: dict[str, Any]) -> float:
    """A release with no `tolerance` is given the widest default that its method had."""
    if call == "logsf":
        return 1e-3
    if hasattr(result, "tolerance"):
        return float(result.tolerance)
    if call in ("sf", "ppf") and "size" in given:
        return 1e-3
    if "size" in given and result.method == "Markov chain":
        return 1e-4  # that was the name for the tail, even if the projection gave the moments
    wider = {"projection": 1e-4, "scale function": 1e-4, "inversion": 1e-6}
    return wider.get(result.method, 1e-8)


def verdict(seed: int, old: dict[str, Any], new: dict[str, Any]) -> str:
    """How the new answer stands to the old one."""
    if "value" not in old or "value" not in new:
        return "lost" if "value" in old else "gained" if "value" in new else "still refused"
    if new["value"] == old["value"]:
        return "same"
    queue, which, given, call, arguments = question(seed)
    allowed, change = old["tol"] + new["tol"], abs(new["value"] - old["value"])
    if call == "ppf" and change > 1e-7 * old["value"]:
        # The tolerance of a quantile is on its level.
        before, after = getattr(queue, which)(**given).cdf(old["value"] * np.array([1 - 1e-9, 1]))
        change = max(before - arguments[0], arguments[0] - after)
    elif call in ("mean", "var", "ppf"):
        change /= old["value"] or 1.0
    return "same" if change <= max(allowed, 1e-7 * (call == "ppf")) else "moved"


def race(seed: int) -> None:
    """Print the estimated and the measured seconds of each route that fits this question."""
    from qbdlib._results.question import Verb

    def result() -> Any:
        queue, which, given, *_ = question(seed)
        return getattr(queue, which)(**given)

    *_, given, call, arguments = question(seed)
    verbs = {"mean": Verb.MEAN, "var": Verb.VARIANCE, "logsf": Verb.SMALL_TAIL}
    verb, cells = (verbs | {"sf_bounds": Verb.BOUNDS}).get(call, Verb.TAIL), []
    with suppress(q.QueueError):
        count = len(list(result()._routes_for(verb)))
        for i in range(count if count > 1 else 0):
            time = result()
            route = list(time._routes_for(verb))[i]
            time._routes[verb] = [route]
            row = _timed(partial(getattr(time, call), *arguments), RACE_PATIENCE)
            folder = route.method.takes.__module__.split(".")[2]
            measured = f"{row['seconds']:.3f}{'' if 'value' in row else ' refused'}"
            cells.append(f"{folder}/{route.method.name} {route.seconds:.2g}: {measured}")
    if cells:
        print(seed, call, *given, "|", " | ".join(cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--race", action="store_true", help="time every method that fits")
    options = parser.parse_args()
    out = options.out
    for seed in range(48):  # compile the loops and load the modules before any timing
        ask(seed, tol=1e-3)
    if options.race:
        for seed in range(COUNT):
            race(seed)
        return
    rows = [ask(seed) for seed in range(COUNT)]
    if out:
        out.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n", "utf-8")
    if RECORD.exists():
        record = json.loads(RECORD.read_text("utf-8"))
        verdicts = [verdict(i, *pair) for i, pair in enumerate(zip(record, rows, strict=True))]
        print(dict(Counter(verdicts)))
        print("lost or moved:", [i for i, x in enumerate(verdicts) if x in ("lost", "moved")])
        for name, each in ("the release", record), ("this version", rows):
            print(f"{name}: {sum(row['seconds'] for row in each):.1f} s of processor time")


if __name__ == "__main__":
    main()
