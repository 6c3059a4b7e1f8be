"""Five pieces of work, each beside its peer.

Our time is that of a newly built queue at the default tolerance, after one call has compiled it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import qbdlib as q

from . import models, rivals
from .measure import Clock, Table, error, rounded, seconds, timed

_OUR_JOBS, _THEIR_JOBS = 1_000_000, 50_000


def _absolute(ours: Any, theirs: Any) -> float:
    return float(np.abs(ours - theirs).max())


def _relative(ours: Any, theirs: Any) -> float:
    return _absolute(ours / theirs, 1)


@dataclass(frozen=True)
class Race:
    """The answers' `gap` may be up to `allowed`. The peer does one part in `parts` of our work."""

    work: str
    peer: str
    target: int
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    gap: Callable[[Any, Any], float] = _absolute
    allowed: float = 1e-8
    parts: float = 1


def _phase_type_gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    """LINE loses digits at short times, so there the guaranteed bounds decide who is right."""
    times = models.FIGURE_1_TIMES
    lower, upper = models.figure_1().sojourn(tol=1e-9).sf_bounds(times)
    gaps = np.concatenate([ours - lower, ours - upper, (ours - theirs)[times >= 3]])
    return _absolute(ours, theirs) if _absolute(gaps, 0) <= 1e-8 else np.inf


def _phase_type() -> Race:
    times, queue = models.FIGURE_1_TIMES, models.figure_1()
    return Race(
        "M/H₂/1 tail at 200 times",
        "LINE `qsys_mg1_ps`",
        100,
        lambda: models.figure_1().sojourn().sf(times),
        lambda: rivals.phase_type_tail(queue, times),
        _phase_type_gap,
        allowed=1e-3,
    )


def _semi_markov() -> Race:
    times, queue = models.EXAMPLE_2_TIMES, models.example_2()
    return Race(
        "MMPP/M/1 tail at 4 times",
        "LINE `map_m1ps_cdf_respt`",
        300,
        lambda: models.example_2().sojourn().sf(times),
        lambda: rivals.map_tail(queue.arrivals, queue.service_rate, times),
    )


def _link() -> Race:
    queue = models.link(1000)
    rates = (queue.arrival_rate, queue.service_rates, queue.up_rates, queue.down_rates)
    return Race(
        "Mean population, link of 1000 units",
        "BuTools `QBDSolve`",
        10,
        lambda: q.VaryingRateQueue(*rates).population().mean(),
        lambda: rivals.mean_population(queue),
        _relative,
    )


def _by_size() -> Race:
    return Race(
        "Mean at 50 sizes, 100 levels × 31 phases",
        "SciPy `expm_multiply`",
        100,
        lambda: models.level_dependent(100, 31).sojourn(models.SIZES).mean(),
        rivals.mean_by_size(100, 31),
        _relative,
    )


def _simulation_gap(ours: q.Simulation, theirs: Any) -> float:
    """Ciw's own jobs, replayed, must match one by one; and our run must have the exact mean."""
    estimate, exact = ours.mean(), models.markovian().sojourn().mean()
    if not abs(estimate.value - exact) < estimate.high - estimate.low:
        return np.inf
    run, gaps, sizes = theirs
    replayed = q.replay(np.cumsum(gaps)[: len(sizes)], sizes)
    records = run.get_all_records()
    sojourns = np.array([job.exit_date - job.arrival_date for job in records])
    return _absolute(replayed[[job.id_number - 1 for job in records]], sojourns)


def _simulation() -> Race:
    return Race(
        "A million simulated M/M/1 jobs",
        "Ciw `PSNode`",
        200,
        lambda: models.markovian().simulate(_OUR_JOBS, seed=0, warm_up=0, progress=False),
        lambda: rivals.simulate(models.markovian(), _THEIR_JOBS),
        _simulation_gap,
        # Ciw's clock runs on to 60,000, where a float has eleven decimals.
        allowed=1e-7,
        parts=_OUR_JOBS / _THEIR_JOBS,
    )


RACES = [_phase_type, _semi_markov, _link, _by_size, _simulation]


def run(clock: Clock, rows: list[int] | None = None) -> Table:
    """The races with these numbers, counted from 1, or all of them."""
    table = Table(["Work", "Peer", "Peer's time", "qbdlib", "Ratio", "Target", "Answers differ by"])
    for row in rows or range(1, len(RACES) + 1):
        race = RACES[row - 1]()
        race.ours()
        our_time, ours = timed(race.ours, clock)
        their_time, theirs = timed(race.theirs, clock)
        ratio, gap = their_time * race.parts / our_time, race.gap(ours, theirs)
        if not gap <= race.allowed:
            table.wrong.append(f"{race.work}: the answers differ by {gap:.1e}")
        times = [seconds(their_time * race.parts), seconds(our_time), f"{rounded(ratio)}×"]
        target = f"{race.target}×, {table.verdict(race.work, ratio >= race.target)}"
        table.rows.append([race.work, race.peer, *times, target, error(gap)])
    return table
