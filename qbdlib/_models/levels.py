"""Rates that depend on the number of jobs, which is the level, and on a random environment."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import _checks as check
from .._base import Floats
from .._errors import ModelError
from .classes import refuse_process

# Each level costs a step of Python in every solve, so more would take many seconds.
MAX_LEVELS = 100_000


@dataclass(frozen=True, eq=False)
class Level:
    """What happens while there are k jobs.

    `up` and `down` say where the environment goes at an arrival and at a departure, and None means
    that it stays. A row of zeros in `up` blocks the arrival, which `accepted` then leaves out.
    """

    arrivals: Floats
    accepted: Floats
    capacities: Floats
    environment: Floats
    up: Floats | None
    down: Floats | None

    # The numbers of phases of the levels below and above, if they may differ from this one's.
    below: int | None = None
    above: int | None = None

    def rises(self) -> Floats:
        """The rates of the accepted arrivals, by the phase before and after."""
        moves = np.eye(len(self.accepted), self.above) if self.up is None else self.up
        return self.accepted[:, None] * moves

    def falls(self) -> Floats:
        """The same for departures, if the sizes are exponential with mean 1."""
        moves = np.eye(len(self.capacities), self.below) if self.down is None else self.down
        return self.capacities[:, None] * moves


@dataclass(frozen=True, eq=False)
class LevelEnvironment:
    """The `levels` from 0 up. If the queue is `unbounded`, the last repeats for ever."""

    levels: tuple[Level, ...]
    unbounded: bool

    def speed_range(self) -> tuple[float, float]:
        """The least and the greatest speed of a job."""
        shares = [level.capacities / n for n, level in enumerate(self.levels[1:], 1)]
        speeds = np.concatenate(shares)
        return 0.0 if self.unbounded else float(speeds.min()), float(speeds.max())


@dataclass(frozen=True, eq=False)
class BirthDeathEnvironment:
    """The arguments of `VaryingRateQueue`. It may have too many states for dense matrices."""

    arrival_rate: float
    service_rates: Floats
    up_rates: Floats
    down_rates: Floats
    feedback_rates: Floats

    @property
    def moves(self) -> Any:
        """The rates between the states, as a sparse matrix."""
        shape, diagonals = (len(self.service_rates),) * 2, [self.up_rates, self.down_rates]
        return sparse.diags_array(diagonals, offsets=[1, -1], shape=shape, format="csr")

    def speed_range(self) -> tuple[float, float]:
        """The least and the greatest speed of a job."""
        return 0.0, float(self.service_rates.max())


def check_levels(
    arrival_rates: Any,
    capacities: Any,
    environment: Any,
    on_arrival: Any,
    on_departure: Any,
    unbounded: bool,
) -> tuple[Level, ...]:
    """The levels 0 to L. If `unbounded`, one more follows, which repeats for ever."""
    refuse_process("arrival_rates", arrival_rates)
    arrivals = _rows("arrival_rates", arrival_rates)
    speeds = _rows("capacities", capacities)
    if len(arrivals) < (1 if unbounded else 2):
        raise ModelError("arrival_rates needs a row for each number of jobs from 0 to at least 1")
    check.length("capacities", speeds, len(arrivals), "one row for each row of arrival_rates")
    count = len(arrivals)
    if _is_one_matrix(environment):
        generators = [_generator("environment", environment)] * count
    else:
        matrices = check.listed("environment", environment)
        check.length("environment", matrices, count, "one generator, or one for each level")
        generators = [_generator(f"environment[{k}]", m) for k, m in enumerate(matrices)]
    for k, generator in enumerate(generators):
        for name, rows in (("arrival_rates", arrivals), ("capacities", speeds)):
            check.length(f"{name}[{k}]", rows[k], len(generator), "one for each environment state")

    ups = _per_level("on_arrival", on_arrival, count, None if unbounded else count - 1)
    downs = _per_level("on_departure", on_departure, count, 0)
    if unbounded:
        columns: list[list[Any]] = [arrivals, speeds, generators, ups, downs]
        for column in columns:
            column.append(column[-1])
    levels, top = [], len(arrivals) - 1
    for k, generator in enumerate(generators):
        below, above = len(generators[max(k - 1, 0)]), len(generators[min(k + 1, top)])
        up = down = None
        accepted = np.zeros(len(generator))
        if k < top or unbounded:
            up = _routing(*ups[k], arrivals[k], above, k, blocks=True)
            accepted = arrivals[k] if up is None else arrivals[k] * up.any(axis=1)
        if k:
            down = _routing(*downs[k], speeds[k], below, k, blocks=False)
        levels.append(Level(arrivals[k], accepted, speeds[k], generator, up, down, below, above))
    return tuple(levels)


def _generator(name: str, value: Any) -> Floats:
    return check.generator(name, [[0.0]] if value is None else value)


def _rows(name: str, value: Any) -> list[Floats]:
    rows = check.listed(name, value)
    check.at_most(f"the number of levels in {name}", len(rows), MAX_LEVELS, "use fewer")
    with suppress(ModelError):  # the rows may differ in length; if one is wrong, it is named below
        table = check.rates(name, rows, None, zero=True)
        if table.ndim in (1, 2):
            return list(table if table.ndim == 2 else table[:, None])
    return [
        check.rates(f"{name}[{k}]", [row] if np.isscalar(row) else row, zero=True)
        for k, row in enumerate(rows)
    ]


def _is_one_matrix(value: Any) -> bool:
    """Whether this is a list of rows of numbers, and not a list of matrices."""
    if hasattr(value, "shape") or not np.iterable(value):
        return np.ndim(value) in (0, 2)
    return not any(
        row is None
        or hasattr(row, "tocsr")
        or (np.iterable(row) and any(map(np.iterable, check.listed("", row))))
        for row in value
        if not isinstance(row, str | dict | set)
    )


def _per_level(name: str, value: Any, count: int, unused: int | None) -> list[tuple[str, Any]]:
    """A name and a matrix for each level. The matrix of the `unused` level may be left out."""
    if value is None or _is_one_matrix(value):
        return [(name, value)] * count
    named = [(f"{name}[{k}]", matrix) for k, matrix in enumerate(check.listed(name, value))]
    if unused is not None and len(named) == count - 1:
        named.insert(unused, (name, None))
    check.length(name, named, count, "one matrix, or one for each level")
    return named


def _routing(
    name: str, value: Any, rates: Floats, targets: int, level: int, blocks: bool
) -> Floats | None:
    if value is None:
        if len(rates) > targets and rates[targets:].any():
            state = targets + np.flatnonzero(rates[targets:])[0]
            raise ModelError(
                f"{name} must say where the environment goes from state {state} of level {level}, "
                f"since the level that follows has only {targets} states"
            )
        return None
    matrix = np.atleast_2d(check.rates(name, value, None, zero=True))
    if matrix.shape != (len(rates), targets):
        raise ModelError(
            f"{name} has shape {matrix.shape}, but from level {level} it needs the shape "
            f"{(len(rates), targets)}"
        )
    sums = matrix.sum(axis=1)
    may_be_empty = (sums == 0) & (blocks | (rates == 0))
    wrong = (np.abs(sums - 1) > check.ROUNDING) & ~may_be_empty
    check.refuse(f"the sum of {name}", sums, wrong, "must be 1" + ", or 0 to block" * blocks)
    return matrix / np.where(sums, sums, 1.0)[:, None]
