"""The sojourn behind an unbounded buffer, by whichever of two methods should cost less.

The methods are those of `transform` and `uniformization`. The choice rests on rough counts of
operations, which never enter a result: each method meets the tolerance or refuses.
"""

import math
from functools import cached_property

import numpy as np

from ... import _checks as check
from ..._base import EPS, Complexes, Floats
from ..._results.continuous import ContinuousSojourn
from ..._results.question import Question, require
from .generator import WAY_OUT
from .transform import UnboundedTransform
from .uniformization import FIRST_BUFFER, UnboundedUniformization
from .waiting import Age

# A limit on time, of the order of minutes.
MAX_WORK = 2_000_000_000_000
# A few seconds of uniformization, where the chain often takes less than one.
_LONG_WORK = 50_000_000_000
# The values of the transform that one octave of times needs, as a rule.
_POINTS = 160
# Uniformization counts the jobs behind up to a number whose probability is near exp(-25).
# That count grows with the steps, so on average a step pays for a little over half of the last one.
_NEGLIGIBLE_LOG, _MEAN_SHARE = 25, 0.6
# In operations: the Python overhead of a step, and the cost of one state that waits or is served.
_STEP_COST, _WAITING_COST, _SERVING_COST = 1e6, 100, 200
# Steps that were taken serve every later call, so they may cost this many times the transform.
_REUSE = 3
# About the steps that `poisson_range` adds to the mean, however short the time is.
_SPARE_STEPS = 50
# Inversion magnifies the transform's rounding some hundred times, and this leaves a margin.
_MAGNIFIED = 1000
# Uniformization counts 16 EPS of rounding for each step, which may take a quarter of the tolerance.
_STEP_NOISE = 64 * EPS


class UnboundedSojourn(ContinuousSojourn):
    """For the jobs that `age` counts, whether they wait or start at once.

    If the buffer does have an `end`, that pair holds the largest fraction of the jobs that it
    changes, and about the longest time by which it changes one.
    Unless it is `patient`, it refuses a tail that is too stiff to invert and slow to uniformize.
    """

    def __init__(
        self, question: Question, age: Age, end: tuple[float, float], patient: bool
    ) -> None:
        super().__init__(question, age.steady.server.fastest)
        self._age, self._transforms = age, UnboundedTransform(age)
        (self._affected, self._longest), self._patient = end, patient

    def _moment(self, k: int) -> float:
        _afford(self._transforms.work(k))
        require(k * self._transforms.noise(math.inf), self._tol / 2, f"moment {k}")
        value = self._transforms.moment(k)
        error = self._affected and self._affected * max(self._longest**k / value, 1)
        require(error, self._tol / 2, f"moment {k}, if the room is taken to be unbounded,")
        return value

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        _afford(self._transforms.work() * len(s))
        noise = self._transforms.noise(1 / max(s.real.min(), 1e-300))
        require(noise * self._tol / accuracy, self._tol, "the result of the transform")
        return self._transforms(s)

    def _distribution(self, t: Floats, density: bool) -> Floats:
        if self._few_steps(t):
            return self._uniformized.distribution(t, density)
        return super()._distribution(t, density)

    @cached_property
    def _uniformized(self) -> UnboundedUniformization:
        return UnboundedUniformization(self._age, self._tol)

    def _few_steps(self, t: Floats) -> bool:
        server, tail = self._age.steady.server, self._age.steady.tail
        assert tail is not None
        # By Markov's inequality, each e times the longest mean divides the tail by e at least.
        end = min(t.max(), math.e * self._transforms.longest * math.log(16 / self._tol))
        steps, phases = end * server.fastest + _SPARE_STEPS, len(server.quiet)
        arrived, backlog = end * server.arrive.sum(axis=1).max(), 1 / (1 - tail.powers.decay)
        behind = FIRST_BUFFER + _MEAN_SHARE * min(arrived, _NEGLIGIBLE_LOG * backlog)
        waiting = phases * self._age.remaining.size * (3 * len(self._age.start) + _WAITING_COST)
        serving = _SERVING_COST * phases * len(server.law.initial)
        states = serving * server.firsts[server.limit] + behind * (waiting + serving * server.width)
        work = steps * (_STEP_COST + states)
        other = _POINTS * len(np.unique(np.frexp(t)[1])) * self._transforms.work()
        stiff = self._transforms.noise(t.max() / 4) > self._tol / _MAGNIFIED
        cheaper = work < _REUSE * other or (stiff and (self._patient or work < _LONG_WORK))
        return cheaper and work < MAX_WORK and steps * _STEP_NOISE < self._tol


def _afford(work: float) -> None:
    check.at_most("the count of operations", int(work), MAX_WORK, WAY_OUT)
