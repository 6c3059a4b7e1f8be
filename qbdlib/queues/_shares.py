"""Share functions, and the occupancy law (1.2) of Brandt and Brandt that one leads to."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as check
from .._base import EPS, Floats, Immutable, unwrap
from .._errors import ConvergenceError, ModelError
from ..numerics._markov import birth_death_logs

Share = Callable[[int], float]

MAX_LEVELS = 2**22
_FIRST_LEVELS = 1024
_NEGLIGIBLE, _NEGLIGIBLE_AT_LAST = 1e-13, 1e-10
_PROBES = np.unique(np.geomspace(1, MAX_LEVELS, 177).astype(int))


class Servers(Immutable):
    """The share function that `servers` returns."""

    m: float
    permanent: float

    def __init__(self, m: float, permanent: float) -> None:
        self._set(m=m, permanent=permanent)

    def __repr__(self) -> str:
        return f"servers({self.m:g}, permanent={self.permanent:g})"

    def __call__(self, n: Any) -> Any:
        return unwrap(self.m / np.maximum(np.add(n, self.permanent), self.m))


def servers(m: int, permanent: int = 0) -> Share:
    """The share function of m servers: each of n jobs gets ``min(m / (n + permanent), 1)``.

    The `permanent` jobs take their share like the others and never leave.
    """
    return Servers(check.whole("m", m, 1), check.whole("permanent", permanent))


def check_share(share: Any) -> None:
    """Refuse what is not a function."""
    if not callable(share):
        raise ModelError(
            f"share={reprlib.repr(share)} must be a function of the number of jobs, "
            "such as qbdlib.servers(2)"
        )


def read_share(share: Share, counts: np.ndarray, far: bool = False) -> Floats:
    """The share at each count. If `far`, a share that has fallen to nothing stays there."""
    if isinstance(share, Servers):
        return share(counts)
    values = np.zeros(len(counts))
    for i, n in enumerate(counts.tolist()):
        if far and i and values[i - 1] < 1e-30 * values[0]:
            break
        try:
            value = share(n)
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise ModelError(
                f"share({n}) raised {error!r}; it must give a speed for every n from 1 up"
            ) from error
        plain = isinstance(value, float) and 0 < value < math.inf
        values[i] = value if plain else check.positive(f"share({n})", value)
    return values


def centred(law: Floats, values: Floats) -> Floats:
    """`values` less their mean, exact even where nearly all of `law` lies on equal values."""
    offsets = values - values[law.argmax()]
    return offsets - law @ offsets


def rewards(slowdowns: Floats, waiting: bool) -> Floats:
    """The rate at which the sojourn grows with the service, or else the wait (Section 4)."""
    if not waiting:
        return slowdowns
    if slowdowns.min() < 1 - 4 * EPS:
        raise ModelError(
            f"share({slowdowns.argmin() + 1})={1 / slowdowns.min():g} is above 1, so a waiting "
            "time could be negative; use sojourn(), or scale share and the sizes down"
        )
    return np.where(slowdowns > 1 + 4 * EPS, slowdowns - 1, 0.0)


class Occupancy:
    """The law of the number of jobs under a share function, cut where the rest is negligible.

    A function can only be sampled. It is read at every n up to the cut, and at eight points in
    each doubling from there to `MAX_LEVELS`. Those show whether the capacity stays above the load.
    """

    def __init__(self, load: float, share: Share) -> None:
        check_share(share)
        self._load, self.share = load, share
        self._slowdowns = np.empty(0)
        capacities = _PROBES * read_share(share, _PROBES, far=True)
        if isinstance(share, Servers):
            capacity = share.m
        elif capacities[-1]:
            # Sixty in a row, to be fair to a share that depends on n modulo a small number.
            last = MAX_LEVELS - np.arange(60)
            capacity = math.exp(np.log(last * read_share(share, last)).mean())
        else:
            capacity = 0.0
        check.stable(
            "the load arrival_rate × mean size",
            load,
            "the capacity that share leaves a long queue,",
            capacity,
            "lower arrival_rate or raise share",
        )
        self.utilisation = load / capacity
        # Far out p(n) falls like n to the power -_fall, and χ(n) grows like n to the power _growth.
        self._fall = (
            math.inf if isinstance(share, Servers) else MAX_LEVELS * math.log(capacity / load)
        )
        self._growth = 1 - math.log(capacities[-1] / capacities[-41]) / math.log(
            _PROBES[-1] / _PROBES[-41]
        )
        self._last_rise = int(_PROBES[capacities <= load].max(initial=0))
        self._extend(_FIRST_LEVELS)

    def table(self, power: int, *, of_count: bool = False, start: int = 0) -> tuple[Floats, Floats]:
        """p(n) and χ(n + 1), on enough levels for the mean of χ(N + 1) to this power.

        With `of_count` they suffice for that power of N instead. `start` leaves out lower levels.
        """
        check.at_most("present", start, MAX_LEVELS // 4, "ask about a shorter queue")
        self._check_finite(power, 1 if of_count else max(self._growth, 0))
        levels = _FIRST_LEVELS
        while levels <= 2 * max(start, self._last_rise):
            levels *= 2
        while levels <= MAX_LEVELS:
            slowdowns = self._extend(levels)
            counts = np.arange(1, levels + 1)
            logs = birth_death_logs(self._load * slowdowns[:-1] / counts[:-1])
            if all(
                _settled(
                    (logs + exponent * np.log(counts if of_count else slowdowns))[start:], levels
                )
                for exponent in (0, power)
            ):
                return np.exp(logs), slowdowns
            levels *= 2
        raise ConvergenceError(
            f"the sum over the number of jobs has not settled after {MAX_LEVELS:,} terms: "
            "the load is too near the capacity of a long queue"
        )

    def average(self, power: int, waiting: bool) -> float:
        """The mean of `rewards` to this power. If p(n) falls like a power of n, it is extrapolated.

        What is left of such a sum shrinks in a fixed ratio as the number of terms doubles, which
        suits Aitken's method. Two successive results must agree.
        """
        self._check_finite(power, max(self._growth, 0))
        try:
            law, slowdowns = self.table(power)
            return float(law @ rewards(slowdowns, waiting) ** power)
        except ConvergenceError:
            slowdowns = self._extend(MAX_LEVELS)
            law = np.exp(birth_death_logs(self._load * slowdowns[:-1] / np.arange(1, MAX_LEVELS)))
            top, bottom = _limits(law * rewards(slowdowns, waiting) ** power), _limits(law)
            rough, fine = top / bottom
            if not abs(rough - fine) <= 1e-9 * fine:
                raise
            return float(fine)

    def _check_finite(self, power: int, growth: float) -> None:
        if self._fall - power * growth < 1.01:
            raise ConvergenceError(
                f"moment {power} is infinite, or as good as: share leaves a long queue so little "
                f"spare capacity that p(n) falls only like n^-{self._fall:.3g}"
            )

    def cut(self, power: int, tol: float, start: int = 0) -> tuple[Floats, Floats]:
        """`table`, on just the levels that this moment needs for this tolerance.

        A level counts by the flow through it, weighted by χ to the power, plain and centred.
        """
        law, slowdowns = self.table(power + 1, start=start)
        logs = birth_death_logs(self._load * slowdowns[:-1] / np.arange(1, len(law)))[start:]
        flows = (
            np.exp(logs - logs.max()) * (np.arange(len(law)) + self._load * slowdowns + 1)[start:]
        )
        size = 0
        for values in (slowdowns, np.abs(centred(law, slowdowns))):
            terms = (values[start:] / (values.max() or 1)) ** power
            left = np.cumsum((flows * terms)[::-1])
            size = max(size, int((left > tol / 100 * np.exp(logs - logs.max()) @ terms).sum()))
        return law[: start + size + 2], slowdowns[: start + size + 2]

    def _extend(self, levels: int) -> Floats:
        if len(self._slowdowns) < levels:
            more = 1 / read_share(self.share, np.arange(len(self._slowdowns), levels) + 1)
            self._slowdowns = np.append(self._slowdowns, more)
        return self._slowdowns[:levels]


def _settled(logs: Floats, levels: int) -> bool:
    """Whether the upper half of the levels adds nothing to the sum of these terms."""
    terms = np.exp(logs - logs.max())
    negligible = _NEGLIGIBLE if levels < MAX_LEVELS else _NEGLIGIBLE_AT_LAST
    return terms[-(levels // 2) :].sum() <= negligible * terms.sum()


def _limits(terms: Floats) -> Floats:
    """Aitken's limits of the sum, from its first half and from all of it. NaN if it is not near."""
    ends = len(terms) // np.array([8, 4, 2, 1])
    steps = np.array([terms[end // 2 : end].sum() for end in ends[1:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(steps[1:] > 0, steps[1:] / steps[:-1], 0.0)
        rest = np.where(ratios < 1, steps[1:] * ratios / (1 - ratios), np.nan)
    return np.array([terms[:end].sum() for end in ends[2:]]) + rest
