"""The errors of LINE and of qbdlib, where LINE is good and where it is not.

The reference is the midpoint of uniformization's guaranteed bounds, and qbdlib answers by the
other method, inversion. Where no bounds are within reach, the reference is qbdlib's inversion at
tol=1e-11, which must lie beside the model's limit, found by another solver.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import qbdlib as q

from . import models, rivals
from .measure import Clock, Table, error

_SCALE = 10_000
Row = tuple[str, str, Any, Any, Any]


def _midpoint(queue: q.Queue, times: Any) -> np.ndarray:
    return np.mean(queue.sojourn(tol=1e-10).sf_bounds(times), axis=0)


def _bounded(name: str, queue: q.PhaseTypeQueue, groups: list[list[float]]) -> Iterator[Row]:
    for times in groups:
        ours = queue.sojourn(method="inversion").sf(times)
        peer = rivals.phase_type_tail(queue, times)
        yield f"{name}, t = {_listed(times)}", "bounds", _midpoint(queue, times), peer, ours


def _by_arrival_process() -> Iterator[Row]:
    queue, times = models.markovian(), [0.1, 1]
    peer = rivals.map_tail(q.MMPP([queue.arrival_rate], [[0]]), 1.0, times)
    ours = q.SemiMarkovQueue(q.Exponential(queue.arrival_rate), 1.0).sojourn().sf(times)
    name = f"M/M/1 by `map_m1ps_cdf_respt`, t = {_listed(times)}"
    yield name, "bounds", _midpoint(queue, times), peer, ours


def _two_classes(table: Table) -> Iterator[Row]:
    """Section 4.2 of Sericola, Guillemin and Boyer: a few jobs are 10,000 times as long."""
    laws = [q.Exponential(1.0), q.Exponential(1 / _SCALE)]
    queue = q.PhaseTypeQueue.multiclass([0.3, 0.6 / _SCALE], laws)
    # As the scale grows, a short job meets a geometric number of permanent ones.
    ratio = 0.6 / 0.7
    for times in ([0.1, 1, 10, 30], [1e4, 1e5]):
        reference = queue.sojourn(tol=1e-11).sf(times)
        limit = sum((1 - ratio) * ratio**k * _among_permanent(k).sf(times) for k in range(70))
        if not np.abs(reference - limit).max() < 3 / _SCALE:
            table.wrong.append("two classes: the reference is far from the limit")
        peer, ours = rivals.phase_type_tail(queue, times), queue.sojourn().sf(times)
        yield f"Two classes, N = {_SCALE}, t = {_listed(times)}", "tol=1e-11", reference, peer, ours


def _among_permanent(count: int) -> q.Sojourn:
    share = q.servers(1, permanent=count)
    return q.StateDependentQueue(0.3, q.Exponential(1.0), share).sojourn(tol=1e-6)


def _listed(times: list[float]) -> str:
    return ", ".join(f"{t:g}" for t in times)


def run(clock: Clock) -> Table:
    """Each row holds the largest absolute error of the tail at its times."""
    table = Table(["Tail", "Reference", "LINE's error", "qbdlib's error"])
    rows = [
        *_bounded("M/M/1", models.markovian(), [[0.1], [1], [5, 20, 50]]),
        *_by_arrival_process(),
        *_bounded("M/H₂/1", models.figure_1(), [[0.25, 0.5, 1], [3, 5, 20, 50]]),
        *_two_classes(table),
    ]
    for name, source, reference, *answers in rows:
        theirs, ours = (np.abs(answer - reference).max() for answer in answers)
        if not ours <= 1e-8:
            table.wrong.append(f"{name}: off by {ours:.1e}")
        table.rows.append([name, source, error(theirs), error(ours)])
    return table
