"""The size of a tagged job's chain, and the time that it takes to solve, before it is built.

The constants were fitted to the times of ``python -m benchmarks.released_answers --race``.
"""

import math

from ..._results.question import Verb
from ..method import Problem
from .truncation import LEAST_DECAY

# Seconds for setting up a chain, for each of its states, and for each product in its factors.
_SET_UP, _STATE, _PRODUCT = 5e-3, 1e-5, 1e-11
# A grid stands for any backlog with about this many nodes along each axis.
_GRID_NODES = 150
# The cost of a verb over that of the mean: a high moment is truncated higher, a tail needs several
# factorizations, and bounds or a tail given the size need many steps in time.
_EFFORT = {Verb.HIGHER_MOMENTS: 5.0, Verb.TAIL: 3.0, Verb.SMALL_TAIL: 10.0, Verb.BOUNDS: 10.0}
_SIZED_EFFORT = {Verb.TAIL: 60.0}
# Past this many arrivals during the shortest stay, that effort grows in proportion to them.
_FEW_ARRIVALS = 40.0
# A variance given the size makes some hundreds of refined solves with one factorization.
_SIZED_VARIANCE = 6.0
# With no room, the products are those of two truncations, each with its steady state and each past
# the backlog that is estimated here. The last two constants were fitted to wide chains.
_TRUNCATED = 6.0


def backlog(x: Problem, decay: float) -> float:
    """The levels to keep where each is `decay` times as likely as the one before."""
    decades = math.log(x.question.tol / 100) / math.log(min(max(decay, LEAST_DECAY), 1 - 1e-12))
    return (x.question.present or 0) + decades


def chain_cost(
    x: Problem,
    verb: Verb,
    levels: float,
    width: int = 1,
    grids: bool = False,
    factored: bool = True,
) -> float:
    """For so many `levels` of jobs in the phases of size, and `width` states of the environment."""
    phases, sized_tail = x.model.size_phases, x.sized and verb == Verb.TAIL
    if sized_tail and x.model.product_form and x.model.settled == 1 and x.steady:
        return math.inf  # it would only delay a refusal: the scale function reaches more digits
    if grids and phases <= 2 and not sized_tail and verb != Verb.BOUNDS:
        levels = min(levels, _GRID_NODES * phases)
    # The ways to put so many jobs in the phases. The cap keeps the result within a float.
    ways = min(math.comb(int(levels) + phases - 1, phases - 1), 10**30)
    widest = ways * width * (1 if x.sized else phases)
    states = widest * (levels + phases) / phases
    effort = (_SIZED_EFFORT if sized_tail else _EFFORT).get(verb, 1.0)
    if sized_tail and x.model.environment is None and x.model.alone:
        arrivals = x.model.rate * x.mean_size.max(initial=0.0) / x.model.alone
        effort *= max(arrivals / _FEW_ARRIVALS, 1)
    each = _STATE + _PRODUCT * widest**2 * factored * (1.0 if x.model.most_jobs else _TRUNCATED)
    solves = _SIZED_VARIANCE if x.sized and verb == Verb.VARIANCE and phases > 1 else 1.0
    return effort * (_SET_UP + solves * states * each)
