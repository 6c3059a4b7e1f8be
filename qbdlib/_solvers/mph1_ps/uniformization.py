"""The Markov chain of Sericola, Guillemin and Boyer, whose absorption time is the sojourn.

A state holds the number of other jobs in each phase and the tagged job's own phase (Section 2.2).
With the generator Q, a rate η at least that of any event, P = I + Q / η and the start β,

    P{V > t} = Σₕ exp(-η t) (η t)ʰ / h! × β Pʰ 1.

The paper's Table 1 adds a level at every step. Here the number of other jobs is capped, and the
mass that passes the cap goes into the error bound.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ... import _checks as check
from ..._base import EPS, Floats, Integers, kept
from ..._results.question import require
from ...laws import PhaseType
from ...laws._phase_type import longest_mean, phase_times, restricted
from ...numerics.markov._counts import how_many
from ...numerics.markov._elimination import reachable
from ...numerics.markov._poisson import poisson_range
from ...numerics.markov._uniformization import MAX_WORK, STEP_OVERHEAD, Uniformization
from ..chain.counts import Counts
from ..chain.tagged_job import with_own_phase
from ..method import Problem

# A limit on memory: about a gigabyte while the chain is built.
MAX_TRANSITIONS = 20_000_000
# Rough nanoseconds, which only choose between this method and inversion: to set up any chain, to
# build one transition, to apply one, and to sum the Poisson weights of one time.
_SETUP_COST, _BUILD_COST, _STEP_COST, _TIME_COST = 2e6, 150, 1.5, 3e4


def other_jobs(x: Problem) -> tuple[PhaseType, Any]:
    """The size law of the other jobs, on the phases that they can be in, and the numbers found."""
    law, found = x.model.service, x.question.found
    if found is None:
        return x.model.sizes, x.question.present
    phases = reachable(law.generator, law.initial + found > 0)
    return restricted(law, kept=phases), found[phases]


class PhaseChain:
    """The chain for the job of one problem, whose size has the law `own`."""

    def __init__(self, x: Problem) -> None:
        self._arrival, self.own, self._tol = x.model.rate, x.own_sizes, x.question.tol
        self._others, self._found = other_jobs(x)
        self._present, self._load = x.question.present, x.model.rate * self._others.mean()
        self.rate = self._arrival - min(self._others.generator.min(), self.own.generator.min())

    def cost(self, t: Floats) -> float:
        """The nanoseconds that these times should take; infinite past a limit."""
        too_large = self._transitions > MAX_TRANSITIONS or self._work(t) > MAX_WORK
        if too_large or 64 * EPS * self._steps(t) > self._tol:
            return math.inf
        building = _SETUP_COST + _BUILD_COST * self._transitions
        return building + _STEP_COST * self._work(t) + _TIME_COST * len(t)

    def prepared(self, t: Floats) -> Uniformization:
        """The uniformized chain, if it can reach these times within the limits."""
        what, way_out = "uniformization's count of", "use sf with method='inversion'"
        check.at_most(f"{what} transitions", self._transitions, MAX_TRANSITIONS, way_out)
        check.at_most(f"{what} operations", self._work(t), MAX_WORK, way_out)
        return self._uniformized

    def bounds(self, t: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds on the tail, which are within the tolerance of each other."""
        lower, upper = self.prepared(t).bounds(t)
        require(upper - lower, self._tol, "the tail by uniformization")
        return lower, upper

    @cached_property
    def _cap(self) -> int:
        """The number of other jobs that the chain is unlikely to pass.

        Measured in service received, that number is stationary with the law (1 - ρ)ρⁿ, and rises
        at rate λ(n + 1). So it passes n with probability at most ρⁿ(ρ + (1 - ρ)λ(n + 1)E[size]).
        A given start divides that by its own stationary probability at worst.
        """
        load, start = max(self._load, 1e-100), self._present or 0
        budget = self._tol / 16 * (1 if self._present is None else 1 - load)
        if isinstance(self._found, np.ndarray):
            budget *= max(multinomial(self._others, self._found), 1e-30)
        flow, extra = (1 - load) * self._arrival * self.own.mean(), 0
        for _ in range(8):  # a fixed point, which enters its own equation only by a logarithm
            chance = budget / (load + flow * (start + extra + 1))
            extra = max(math.ceil(math.log(chance) / math.log(load)), 1)
        return start + extra + 1

    @cached_property
    def _transitions(self) -> int:
        others, own = self._others, self.own
        moves = int((np.vstack([others.initial, others.exit_rates, others.generator]) > 0).sum())
        per_count = len(own.initial) * moves + np.count_nonzero(own.generator)
        return how_many(len(others.initial), self._cap) * int(per_count)

    def _steps(self, t: Floats) -> int:
        # The steps stop by themselves once the job has all but surely left. This is roughly when.
        sizes = -math.log(self._tol / 16) * longest_mean(self.own)
        horizon = sizes * (self._cap / 4 + (self._present or 0) + 1)
        return poisson_range(self.rate * min(float(t.max()), horizon))[1]

    def _work(self, t: Floats) -> int:
        return self._steps(t) * (self._transitions + STEP_OVERHEAD)

    @cached_property
    def _uniformized(self) -> Uniformization:
        jumps, exits, start, levels = self.pieces(self._cap)
        escapes = self._arrival * (levels == self._cap)
        missing = self._load ** (self._cap + 1) if self._present is None else 0.0
        return Uniformization(jumps, exits, start, self._tol / 16, escapes, missing)

    def pieces(self, cap: int) -> tuple[Any, Floats, Floats, Integers]:
        """The jumps, the rates of leaving, the start and the levels, for up to `cap` other jobs."""
        others, own = self._others, self.own
        rows = Counts.up_to(others, cap)
        counts, totals = rows.counts, rows.levels
        shares = 1 / (totals + 1)
        moves = rows.jumps(self._arrival, shares[:, None])
        law = multinomial(others, counts)
        law /= np.bincount(totals, law)[totals]
        if self._present is None:
            law *= (1 - self._load) * self._load**totals
        elif isinstance(self._found, np.ndarray):
            law = (counts == self._found).all(axis=1) * 1.0
        else:
            law *= totals == self._present
        start: Any = np.kron(law, own.initial)
        return *with_own_phase(moves, shares, own), start, np.repeat(totals, len(own.initial))


phase_chain = kept(PhaseChain)


def phase_in_service(law: PhaseType) -> Floats:
    """The law of the phase of a job that is found in service."""
    return law.initial @ phase_times(law) / law.mean()


def multinomial(law: PhaseType, counts: Integers) -> Any:
    """The probability of these numbers of jobs by phase, given their total (Section 3.1)."""
    logs = (xlogy(counts, phase_in_service(law)) - gammaln(counts + 1)).sum(axis=-1)
    return np.exp(gammaln(counts.sum(axis=-1) + 1) + logs)
