"""Level-dependent rates that are a queue in Kendall's terms, and so have its methods too."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import _checks as check
from .._base import EPS, Floats
from .._errors import QueueError
from ..laws import MAP, PhaseType
from .levels import Level, LevelEnvironment
from .model import Model
from .shares import ListedShare, Servers, Share

# The other methods read a share function at every count up to here, and only at some beyond.
_MAX_LISTED = 1024


def model_of_levels(environment: LevelEnvironment, sizes: PhaseType) -> Model:
    """The model, with its arrivals and its share if the environment moves only the arrivals."""
    (first, *others), model = environment.levels, Model(None, sizes, environment=environment)
    if all(_serves_evenly(level, first) for level in others) and _same_arrivals(environment):
        totals = np.array([level.capacities[0] for level in others])
        with suppress(QueueError):  # `LevelModel` says what is wrong with such rates
            if share := _share(totals / totals[0]):
                known = replace(model, arrivals=_arrivals(first), room=model.most_jobs)
                return replace(known, speed=totals[0].item(), share=share)
    return model


def _serves_evenly(level: Level, first: Level) -> bool:
    speeds = level.capacities
    alike = len(speeds) == len(first.capacities) and level.down is None
    return alike and speeds[0] > 0 and bool((speeds == speeds[0]).all())


def _same_arrivals(environment: LevelEnvironment) -> bool:
    """Whether one MAP makes the arrivals of every level. A lost arrival still moves its phase."""
    first, *others = environment.levels
    rises, moves = first.rises(), check.off_diagonal(first.environment)
    if not environment.unbounded:
        last = others.pop()
        if not _equal(check.off_diagonal(last.environment), check.off_diagonal(moves + rises)):
            return False
    return all(
        _equal(level.rises(), rises)
        and _equal(level.accepted, level.arrivals)
        and _equal(level.environment, first.environment)
        for level in (first, *others)
    )


def _equal(one: Floats, other: Floats) -> bool:
    return one is other or bool((one == other).all())


def _share(totals: Floats) -> Share | None:
    """From the total speed of 1, 2, ... jobs, in units of the first."""
    m = round(totals[-1])
    # Rounding of a product such as n × speed must not hide the servers.
    if np.allclose(totals, np.minimum(np.arange(len(totals)) + 1, m), rtol=4 * EPS, atol=0):
        return Servers(m, 0)
    return ListedShare(totals) if len(totals) <= _MAX_LISTED else None


def _arrivals(level: Level) -> float | MAP:
    if len(level.arrivals) == 1:
        return check.positive("arrival_rates", level.arrivals[0])
    return MAP(level.environment - np.diag(level.arrivals), level.rises())
