"""Quasi-birth-death chains: first passages between levels, and stationary laws.

Blocks are named for where they lead: `down`, `local` and `up`. Diagonals of `local` are ignored.
The first passages G, the mean times N in a level, and the rate matrix R satisfy

    N = -(local + up G)⁻¹,     G = N down,     R = up N

(Neuts 1981; Latouche and Ramaswami 1999). Every N here comes from an elimination that never
subtracts, so that small entries keep their digits.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import inv

from ..._base import EPS, Floats, Integers
from ..._errors import ConvergenceError
from ..._progress import Progress, tracked
from ._banded import Banded, fits, reach
from ._elimination import birth_death_logs, closed_classes, occupation_times, stationary

# The blocks that lead from one level: down, local and up.
Blocks = tuple[Floats, Floats, Floats]

LOWER_LOAD = "move the load away from the capacity"
# The most phases that a level may have if it repeats for ever.
MAX_PHASES = 2500
# These cover 2¹²⁸ levels, far more than a load that a float can tell from 1 needs.
_MAX_DOUBLINGS = 128
# The relative error, 1e-13, that `dense_passage` allows in each entry of G, and the part of it that
# is set aside for rounding in the check itself.
_ALLOWED, _ROUNDING = 512 * EPS, 8 * EPS
# These two only save time on blocks that would fail that check. They seldom pass if two jumps
# forget the phase with less than this probability, or if the reduction needs more rounds than
# these.
_LEAST_MIXING, _DENSE_ROUNDS = 0.02, 8
# Products of subnormal numbers are many times slower than others, and count for nothing here.
_NEGLIGIBLE = 1e-150
# Past this length of jump, products of whole blocks are faster than banded elimination.
_NARROW = 200


def _flushed(probabilities: Floats) -> Floats:
    probabilities[probabilities < _NEGLIGIBLE] = 0.0
    return probabilities


def first_passage(down: Floats, local: Floats, up: Floats) -> tuple[Floats, Floats]:
    """G, the phase in which a stable chain first reaches the level below, and N.

    Logarithmic reduction (Latouche and Ramaswami) with subtraction-free inverses. Each round
    doubles the number of levels that the paths counted so far may climb. It stops once the
    paths that climb higher are too rare to change any entry.
    """
    times = occupation_times(local, down.sum(axis=1) + up.sum(axis=1))
    fall, rise = _flushed(times @ down), _flushed(times @ up)
    passage, climbed = fall.copy(), rise
    if climbed.sum(axis=1).max() < EPS**2:
        return passage, level_times(down, local, up, passage)
    for _ in doubling_rounds("logarithmic reduction"):
        falls, rises = fall @ fall, rise @ rise
        returns, rising = fall @ rise + rise @ fall, rises.sum(axis=1)
        visits = _flushed(occupation_times(returns, falls.sum(axis=1) + rising))
        fall = _flushed(visits @ _flushed(falls))
        passage += climbed @ fall
        if (climbed @ (visits @ rising)).max() < EPS * max(EPS, passage.min() / 4):
            break
        rise = _flushed(visits @ _flushed(rises))
        climbed = _flushed(climbed @ rise)
    return passage, level_times(down, local, up, passage)


def dense_passage(down: Floats, local: Floats, up: Floats) -> tuple[Floats, Floats] | None:
    """G and N by a quick method that subtracts, or None unless every entry has kept its digits.

    The check is ours. With E the error of a stochastic G, one subtraction-free step G' = N down has
    the error N up E G, to first order. The rows of E sum to 0, so the last G may be replaced by H,
    which is G less the smallest entry of each column. So |E| ≤ |G' - G| + N up |E| H, and if

        |G' - G| + δ N up G H < δ G

    holds entry by entry, then |E| ≤ δ G. This bound does not grow as the load nears 1.
    """
    jumps = down + up + (local - np.diag(local.diagonal()))
    with np.errstate(all="ignore"):
        steps = jumps / jumps.sum(axis=1, keepdims=True)
        if not (steps @ steps).min(axis=0).sum() > _LEAST_MIXING:
            return None
        try:
            rough = _shifted_reduction(down, local, up)
        except np.linalg.LinAlgError:
            return None
        times = level_times(down, local, up, rough)
        passage, spread = times @ down, times @ (up @ (rough @ (rough - rough.min(axis=0))))
        kept = np.abs(passage - rough) + _ALLOWED * spread <= (_ALLOWED - _ROUNDING) * rough
    return (passage, times) if (kept & (rough >= 0)).all() else None


def _shifted_reduction(down: Floats, local: Floats, up: Floats) -> Floats:
    """G by cyclic reduction (Bini and Meini 1997), with the shift technique.

    G - 1u has the eigenvalue 0 in place of 1, for any law u. It solves an equation of the same
    form, on which the reduction converges as fast at any load.
    """
    law, within = down.sum(axis=0) / down.sum(), local - np.diag(local.diagonal())
    middle = np.diag((down + within + up).sum(axis=1)) - within - np.outer(up.sum(axis=1), law)
    first, falls = middle, down - np.outer(down.sum(axis=1), law)
    for returns, fall in islice(reduction_rounds(falls, middle, up), _DENSE_ROUNDS):
        first = first - returns
        # The next term of `first` is about this one times `fall`.
        following = np.abs(returns).sum(axis=1) * np.abs(fall).sum(axis=1).max()
        if not (following > 4 * EPS * first.diagonal()).any():
            break
    passage = inv(first) @ down
    return passage / passage.sum(axis=1, keepdims=True)


def reduction_rounds(down: Any, middle: Any, up: Any) -> Iterator[tuple[Any, Any]]:
    """Cyclic reduction for down - middle G + up G² = 0, on one set of blocks or a stack of them.

    Each round eliminates every other level. It yields its term of the sum for up G, and the passage
    to the nearest lower level that is left. The caller ends the rounds.
    """
    for _ in doubling_rounds("cyclic reduction"):
        fall = (inverse := inv(middle)) @ down
        yield (returns := up @ fall), fall
        rise = inverse @ up
        middle, down, up = middle - returns - down @ rise, down @ fall, up @ rise


def doubling_rounds(what: str) -> Iterator[int]:
    """The rounds of an iteration that doubles its reach in each. Using them all up raises."""
    with Progress(what, unit="rounds") as bar:
        for done in range(_MAX_DOUBLINGS):
            yield done
            bar.advance()
    raise ConvergenceError(f"{what} did not converge", way_out=LOWER_LOAD)


def level_times(down: Floats, local: Floats, up: Floats, passage: Floats) -> Floats:
    """The mean time in each phase of a level before the level below is reached.

    `passage` is the G of the level above. The rate matrix R is `up` times the result.
    """
    return occupation_times(local + up @ passage, down.sum(axis=1))


class Balance(NamedTuple):
    """``weights @ (I - R) = slack``, where both sides are known without subtraction.

    `noise` is the relative error of `slack`, and `errors` any further error in single phases.
    """

    weights: Floats
    slack: Floats
    noise: float
    errors: Any = 0.0


def level_balance(
    phases: Floats, down: Floats, up: Floats, passage: Floats, times: Floats
) -> Balance | None:
    """The balance of R, from the stationary law of the `phases`, G and `level_times`.

    The sum of the three blocks is (R - I) times⁻¹ (I - G), and `phases` is its null vector. So
    phases (I - R) times⁻¹ is a multiple of G's stationary law, and that multiple is the drift.
    """
    if len(closed_classes(passage)) > 1:  # only if an entry of G has underflowed
        return None
    supply, demand = phases @ down.sum(axis=1), phases @ up.sum(axis=1)
    noise = EPS * (3 * supply / (supply - demand) + 64)
    return Balance(phases, (supply - demand) * (stationary(passage) @ times), noise)


def level_weights(blocks: Callable[[int], Blocks], top: int) -> list[Floats]:
    """The stationary law of a chain on the levels 0 to `top`, in time linear in their number.

    ``blocks(k)`` gives the three blocks that lead from level k. Every state must be able to reach
    level 0. To truncate an infinite chain, add ``up @ G`` to its last local block.
    """
    rate_matrices = []
    falls, censored, _ = blocks(top)
    for k in tracked(range(top - 1, -1, -1), "steady state", "levels"):
        down, local, up = blocks(k)
        rate_matrices.append(up @ occupation_times(censored, falls.sum(axis=1)))
        falls, censored = down, local + rate_matrices[-1] @ falls
    shapes, ratios = [stationary(censored)], []
    for rate_matrix in reversed(rate_matrices):
        weights = shapes[-1] @ rate_matrix
        ratios.append(weights.sum())
        shapes.append(weights / ratios[-1] if ratios[-1] else weights)
    # Levels are scaled apart, since their masses can span more than the range of a float.
    with np.errstate(divide="ignore"):
        masses = np.exp(birth_death_logs(np.array(ratios)))
    return [mass * shape for mass, shape in zip(masses, shapes, strict=True)]


def stationary_by_levels(jumps: Any, levels: Integers) -> Floats:
    """The stationary law of a sparse chain with one closed class, whose states rise in level."""
    (states,) = closed_classes(jumps)
    rates = jumps if len(states) == len(levels) else jumps[states][:, states]
    law, longest = np.zeros(len(levels)), reach(rates)
    if longest <= _NARROW and fits(len(states), longest):
        law[states] = Banded(rates, np.zeros(len(states)), longest).stationary()
        return law
    starts = np.unique(levels[states], return_index=True)[1]
    edges = [0, *starts.tolist(), len(states), len(states)]
    weights = level_weights(lambda k: level_blocks(rates, edges[k : k + 4]), len(starts) - 1)
    law[states] = np.concatenate(weights)
    return law


def level_blocks(rates: Any, edges: Any) -> Blocks:
    """The blocks of one level of a CSR matrix. Four `edges` bound that level and its neighbours."""
    below, first, last, above = edges
    strip = rates[first:last, below:above].toarray()
    left, right = first - below, last - below
    return strip[:, :left], strip[:, left:right], strip[:, right:]
