"""Absorption times by uniformization (Jensen 1953), with bounds that count every truncation.

For a generator T on the transient states and a rate η at least that of every state, P = I + T / η
has no negative entry, and the time V to absorption from the law α has the tail

    P{V > t} = Σₙ exp(-ηt) (ηt)ⁿ / n!  α Pⁿ 1.
"""

from typing import Any

import numpy as np

from ..._base import EPS, Floats
from ..._compiled import compiled
from ..._progress import Progress
from ._poisson import poisson_mixture, poisson_range

# The most operations that one call may take, and what a step costs beyond its transitions.
MAX_WORK = 40_000_000_000
STEP_OVERHEAD = 6000
# The entries of the vectors that one compiled call makes.
_BLOCK = 2**16
# With negative rates the terms may grow. Past this factor they would cancel three digits or more.
_MOST_GROWTH = 1000


class Uniformization:
    """The time until a Markov chain is absorbed, from a finite part of its state space.

    `jumps` holds the rates between the states that were kept, `exits` the rates of absorption,
    and `escapes` the rates into states beyond the truncation. `start` is the initial law, less the
    mass `missing` that starts outside. Nothing is known about mass that escapes, so it is counted
    as absorbed in the lower bound and as never absorbed in the upper.

    The steps are shared by all times, and kept. They stop once less than `floor` is left.

    With some negative rates, as on a `Grid`, the series still holds but the bounds do not. Its
    terms can then grow and cancel, which `sf` counts in its error.
    """

    def __init__(
        self,
        jumps: Any,
        exits: Floats,
        start: Floats,
        floor: float,
        escapes: Any = 0,
        missing: float = 0,
    ) -> None:
        leaving = jumps.sum(axis=1) + exits + escapes
        self._rate, into = float(leaving.max()), jumps.tocsc()
        self._stay = (self._rate - leaving) / self._rate
        self._moves = into.indptr.astype(np.uint32), into.indices.astype(np.uint32)
        self._chances = into.data / self._rate
        self._readings = np.array(np.broadcast_arrays(1.0, exits, escapes / self._rate))
        self._rounding = EPS * (5 + int(np.diff(into.indptr).max()))
        self._missing, self._floor = missing, float(floor)
        self._vector = start
        # For each step: what is alive, leaving and escaping, and the sum of the vector's moduli.
        self._history = np.append(self._readings @ start, np.abs(start).sum())[:, None]

    def bounds(self, t: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds on the probability that absorption comes after t."""
        alive, _, escaping, _ = self._by(t)
        lost = self._missing + np.cumsum(escaping) - escaping
        slack = self._rounding * (64 + np.arange(len(alive)))
        lower = poisson_mixture(alive * (1 - slack), self._means(t))
        upper = (alive + lost) * (1 + slack)
        return lower, np.minimum(poisson_mixture(upper, self._means(t), upper[-1]) + 1e-18, 1.0)

    def sf(self, t: Floats) -> tuple[Floats, float]:
        """The tail if nothing escapes or is missing, and a first-order estimate of its error."""
        alive, _, _, moduli = self._by(t)
        if not moduli[-1] < _MOST_GROWTH:
            return np.full(len(t), np.nan), np.inf
        rounding = self._rounding * moduli.sum() * moduli.max()
        return poisson_mixture(alive, self._means(t)), rounding + self._floor * moduli.max()

    def pdf(self, t: Floats) -> Floats:
        """The density of absorption from the kept states."""
        return poisson_mixture(self._by(t)[1], self._means(t))

    def survival(self, steps: int) -> Floats:
        """The probability of outlasting each step, up to this one at least or down to the floor."""
        return self._advance(steps)[0]

    @property
    def multiplications(self) -> int:
        """The products of a vector's entry with a transition probability, so far."""
        entries = np.count_nonzero(self._chances) + np.count_nonzero(self._stay)
        return int((self._history.shape[1] - 1) * entries)

    def _means(self, t: Floats) -> Floats:
        """The mean number of steps by each time."""
        with np.errstate(over="ignore"):
            return np.minimum(t * self._rate, 1e18)

    def _by(self, t: Floats) -> Floats:
        return self._advance(poisson_range(self._means(t).max())[1])

    def _advance(self, last: int) -> Floats:
        blocks, size = [self._history], len(self._vector)
        vector, left = self._vector, last + 1 - self._history.shape[1]
        with Progress("uniformization", left) as bar, np.errstate(all="ignore"):
            while left > 0 and self._floor < blocks[-1][3, -1] < _MOST_GROWTH:
                vectors = np.empty((min(left, _BLOCK // size + 1) + 1, size))
                vectors[0] = vector
                moduli = np.empty(len(vectors) - 1)
                taken = _fill_steps(
                    *self._moves, self._chances, self._stay, self._floor, vectors, moduli
                )
                block = np.vstack([self._readings @ vectors[1 : taken + 1].T, moduli[:taken]])
                blocks.append(block)
                vector, left = vectors[taken], left - taken
                bar.advance(taken)
        self._vector, self._history = vector.copy(), np.hstack(blocks)
        return self._history


@compiled(fastmath={"contract"})
def _fill_steps(
    ends: Any, sources: Any, chances: Any, stay: Any, floor: float, vectors: Any, moduli: Any
) -> int:
    """Each row from the one before it. The moves are listed by the state that they enter.

    It returns the number of steps, which end early if a row's sum of `moduli` leaves its range.
    """
    for step in range(len(moduli)):
        modulus = 0.0
        for i in range(vectors.shape[1]):
            total = stay[i] * vectors[step, i]
            for k in range(ends[i], ends[i + 1]):
                total += chances[k] * vectors[step, sources[k]]
            # Subnormal numbers are slow.
            vectors[step + 1, i] = 0.0 if abs(total) < 1e-200 else total
            modulus += abs(total)
        moduli[step] = modulus
        if not floor < modulus < _MOST_GROWTH:
            return step + 1
    return len(moduli)
