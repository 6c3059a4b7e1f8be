"""The far tail of an absorption time, by two methods that never subtract one state from another.

One is uniformization. The other finds the probability (η (η - H)⁻¹)ᵏ 1 of outlasting an Erlang time
of k stages, which tends to the tail at k / η by the formula of Post and Widder.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..._base import Floats
from ..._errors import ConvergenceError
from ..._results.continuous import ContinuousSojourn, probabilities
from ..._results.question import Question
from ..._results.small_tails import RELATIVE, SMALLEST, time_of
from ...numerics.markov._banded import reach
from ...numerics.markov._uniformization import MAX_WORK, STEP_OVERHEAD, Uniformization
from ...numerics.transforms._post_widder import FIRST_EVENTS, PostWidder
from .tagged_job import TaggedJob
from .truncation import Grids, Refinement, Solver

# A probability that is dropped, as a millionth of the smallest tail that is given.
_NOTHING = SMALLEST * 1e-6
# The floor sets the first truncation, so one near 1 would compare two chains of a few levels each.
_HIGHEST_FLOOR = 1e-3
# Up to this many operations, uniformization is used even if it is not the cheaper: it is exact.
_LITTLE_WORK = 50_000_000
# The constants that compare the two methods are empirical, and either method meets `RELATIVE`. In
# each state a step costs the first of these, and a solve the second plus the width of the band.
# A band counts as no wider than the third, since wide chains get sparse factors.
_PER_STEP, _PER_SOLVE, _WIDEST_FACTORS = 2, 20, 60
# A few clocks serve each octave of times, and each takes a solve for each of its events.
_SOLVES_PER_OCTAVE = 4 * FIRST_EVENTS
# The error of a solve, which thousands of stages then leave far within `RELATIVE`.
_SOLVE_ACCURACY = 1e-10
# The numbers of nodes in a panel of ever finer grids. For each node a grid reaches `REACH` e-folds
# further, a little more than the digit that the node adds.
_POINTS, REACH = (8, 10, 12, 14, 17, 20, 24, 28, 33, 40), 3


class SmallTail:
    """The time until `job` leaves, at the rates `speeds`, as `TaggedJob.with_size` makes them.

    If some rates are negative, as on a grid, only the method of `PostWidder` applies.
    """

    def __init__(self, job: TaggedJob) -> None:
        self._job, self._rate = job, float((job.jumps.sum(axis=1) + job.speeds).max())
        self._steps_taken = 0
        self._erlang = PostWidder()

    def sf(self, t: Floats, floor: float) -> Floats:
        """The tail to within a quarter of ``RELATIVE × max(tail, floor)``."""
        job, states = self._job, len(self._job.start)
        steps = _last_step(self._rate * min(float(t.max()), 1e300 / self._rate))
        work = (steps - self._steps_taken) * (job.jumps.nnz + _PER_STEP * states + STEP_OVERHEAD)
        solves = _SOLVES_PER_OCTAVE * (2 + math.log2(t.max()) - math.log2(t.min()))
        per_state = _PER_SOLVE + min(reach(job.jumps), _WIDEST_FACTORS)
        other = solves * (states * per_state + 2 * STEP_OVERHEAD)
        if not (job.is_chain and work <= max(other, _LITTLE_WORK)):
            try:
                return self._erlang.sf(self._outlasting, t, floor, RELATIVE / 4)
            except ConvergenceError:
                # A backlog that drains at a steady pace is a wave, which Erlang times blur.
                if not (job.is_chain and work <= MAX_WORK):
                    raise
        return self._by_uniformization(t, steps)

    def _outlasting(self, rate: float) -> Iterator[float]:
        solve, vector = self._job.resolvent(self._job.speeds + rate, _SOLVE_ACCURACY), self._job.one
        while True:
            vector = solve(rate * vector)
            vector[np.abs(vector) < 1e-200] = 0.0  # subnormal numbers are slow
            yield float(self._job.start @ vector)

    @cached_property
    def _uniformized(self) -> Uniformization:
        return Uniformization(self._job.jumps, self._job.speeds, self._job.start, _NOTHING)

    def _by_uniformization(self, t: Floats, steps: int) -> Floats:
        known, values = self._uniformized.survival(steps), np.zeros(len(t))
        self._steps_taken = len(known)
        for i, mean in enumerate(self._rate * t):
            # The Poisson weights far below their mean count, since the early steps are the likely.
            first = max(mean - math.sqrt(-2 * math.log(_NOTHING) * mean), 0)
            k = np.arange(int(first), min(_last_step(mean) + 1, len(known)))
            values[i] = known[k] @ np.exp(xlogy(k, mean) - mean - gammaln(k + 1))
        return values


class DeepGrids(Grids[Solver]):
    """Grids that reach as far as a probability of ``exp(-REACH × points)`` at least."""

    def _counts(self, tol: float, order: int) -> list[int]:
        return [count for count in _POINTS if REACH * count >= -math.log(tol)]


class SmallTailSojourn(ContinuousSojourn):
    """Only the small tails of a job. Each of `chains` is a mixture of tails, with their weights.

    The far tail comes from rare long queues, so a chain is truncated where the queue is ten
    thousand times rarer than the floor. A higher truncation must agree.
    """

    def __init__(self, question: Question, fastest: float, chains: Refinement[Any]) -> None:
        super().__init__(question, fastest)
        self._chains, self._fastest = chains, fastest

    def _small_tail(self, t: Floats, floor: float) -> Floats:
        return self._on_axis(t, partial(self._settled, min(floor, _HIGHEST_FLOOR)), before=1.0)

    def _small_time(self, p: float) -> float:
        # Inside a wait that may be 0, this time has no mean at hand to start the search from.
        guess = 1 / self._fastest if self._routed_mean is None else self._known_mean()
        return time_of(self._small_tail, p, guess)

    def _settled(self, floor: float, t: Floats) -> Floats:
        tol = floor / 100  # and a truncation starts a hundred times further out than its tol
        values = self._chains.settle(
            lambda parts: sum(weight * part.sf(t, floor) for weight, part in parts),
            lambda values: RELATIVE / tol * np.maximum(values, floor),
            tol=tol,
        )
        return probabilities(values, RELATIVE)


def _last_step(mean: float) -> int:
    """Later steps hold under 1e-7 of the Poisson law, and the chain is less likely to last them."""
    return math.ceil(mean + 6 * math.sqrt(mean) + 12)
