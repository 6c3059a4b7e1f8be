"""The steady state of a level-dependent queue, and the chains that its questions need."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np
from scipy import sparse

from .. import _checks as check
from .._base import EPS, Floats, sums_by
from .._errors import ModelError
from ..laws import Exponential, PhaseType
from ..laws._arrivals import check_connected
from ..numerics._markov import closed_classes, stationary
from ..numerics._qbd import first_passage, level_times
from ..numerics._resolvent import Resolvent
from ..simulation import _servers, _streams
from ..simulation._engine import Model
from ._geometric import GeometricPopulation, normalised
from ._level_chain import LevelChain
from ._level_rates import Level
from ._memory import backlog_memory, environment_memory
from ._population import Population, TabulatedPopulation
from ._question import DEFAULT_TOL, unsupported
from ._tagged_job import TaggedJob
from ._truncation import Caps, CutPopulation, Solver, absolute

_KEPT_CHAINS = 8


class LevelModel:
    """Checks that the queue has one steady state in which jobs come and go.

    Both that and stability depend on the sizes only through their mean, so they are decided on the
    queue with exponential sizes, which is small. If `unbounded`, the last of `levels` repeats.
    """

    def __init__(self, levels: tuple[Level, ...], law: PhaseType, unbounded: bool) -> None:
        self.levels, self.law, self.top = levels, law, len(levels) - 1
        self._rate_matrix: Floats | None = None
        self._decay: float | None = None
        self._chains: dict[tuple[int, int], LevelChain] = {}
        if unbounded:
            levels = (*levels[:-1], self._with_excursions(levels[-1]))
        self._exponential = LevelChain(levels, self.top, Exponential(1 / law.mean()))
        if len(law.initial) == 1 and not unbounded:
            self._chains[self.top, 0] = self._exponential
        self._check_steady_state(self._exponential)

    def width(self, level: int) -> int:
        """The number of phases of a level."""
        return len(self.levels[min(level, self.top)].arrivals)

    def caps(
        self, build: Callable[[int], Solver], present: int | None = None, tol: float = DEFAULT_TOL
    ) -> Caps[Solver]:
        """The cuts that suit a job which finds `present` others."""
        base = self.top if self._decay is None else max(self.top, (present or 0) + 1)
        return Caps(build, base, self._decay, tol)

    def chain(self, cap: int, permanent: int = 0) -> LevelChain:
        """The chain on at most `cap` jobs. The last few are kept."""
        chain = self._chains.pop((cap, permanent), None)
        chain = chain or LevelChain(self.levels, cap, self.law, permanent)
        self._chains = dict([*self._chains.items(), ((cap, permanent), chain)][-_KEPT_CHAINS:])
        return chain

    def job(self, cap: int, present: int | None, phase: int | None) -> TaggedJob:
        """An accepted job. A start in one given state needs no steady state to be possible."""
        chain = self.chain(cap, 1)
        chosen = np.ones(len(chain.levels), dtype=bool)
        if present is not None:
            chosen &= chain.levels == present + 1
        if phase is not None:
            chosen &= chain.phases == phase
        flows = chosen * (1.0 if chosen.sum() == 1 else self.chain(cap).after_arrival(chain))
        job = TaggedJob.on_states(chain.jumps, chain.speeds, flows, chain.levels)

        def doubt() -> float:
            if chosen.sum() == 1:
                return 0.0
            return 2 * self._cut_error(cap) * self.chain(cap).accepted.max() / flows.sum() + 1e-12

        return job if self._decay is None else replace(job, doubt=doubt)

    def _cut_error(self, cap: int) -> float:
        """A bound on the total variation between the stationary laws with and without the cut.

        Between visits to one state, the two chains agree until an arrival is lost. So the laws
        differ by at most the rate of losses times the mean time back to that state after one.
        """
        chain, last = self.chain(cap), self.levels[-1]
        if last.down is not None and len(self.law.initial) > 1:
            raise unsupported(
                "guaranteed bounds with on_departure, phase-type sizes and no limit on the jobs"
            )
        # In the levels that repeat, the work left plus a term for the phase falls at a steady rate.
        work = (cap + 1) * self.law._times.sum(axis=1).max()
        descent = (work + self._phase_spread) / self._spare
        low = chain.levels <= self.top
        others = np.arange(len(low)) != (chain.law * low).argmax()
        losses = chain.accepted * (chain.levels == cap)
        rows = chain.jumps[others]
        solve = Resolvent(rows[:, others], rows[:, ~others].sum(axis=1) + losses[others], EPS)
        time, again = (solve(x[others])[low[others]].max() for x in (np.ones(len(low)), losses))
        return float(chain.law @ losses * (descent + time) / (1 - again)) if again < 0.5 else 1.0

    def population(self) -> Population:
        """The number of jobs. With exponential sizes the unbounded levels need no cut."""

        def table(cap: int) -> Floats:
            return sums_by(self.chain(cap).levels, self.chain(cap).law)

        if self._rate_matrix is None or self._decay is None:
            return TabulatedPopulation(table(self.top))
        if len(self.law.initial) > 1:
            return CutPopulation(table, self.top, self._decay)
        rows = self._split(self._exponential.law, range(self.top + 1))
        head, tail = normalised(rows, self._rate_matrix)
        return GeometricPopulation(np.array([row.sum() for row in head]), tail)

    def by_level(self, count: int, permanent: int) -> list[Floats]:
        """The stationary law, or with a `permanent` job the law just after its arrival."""

        def cells(cap: int) -> Floats:
            chain = self.chain(cap, permanent)
            law = self.job(cap, None, None).start if permanent else chain.law
            return sums_by(chain.places, law)[: sum(map(self.width, levels))]

        levels = range(permanent, count + permanent)
        return self._split(self.caps(int, count).settle(cells, absolute), levels)

    def simulated(self) -> Model:
        """The queue for the simulator, straight from its rates."""
        levels = [
            _servers.LevelRates(
                level.capacities,
                level.environment,
                sparse.diags_array(level.accepted)
                if level.up is None
                else level.accepted[:, None] * level.up,
                level.arrivals - level.accepted,
                level.down,
            )
            for level in self.levels
        ]
        first = self.levels[0]
        memory = environment_memory(first.environment, first.accepted.mean())
        if self._decay is not None:
            memory = max(memory, backlog_memory(self._load, self.law))
        return Model(partial(_streams.on_demand, law=self.law), _servers.modulated(levels), memory)

    def _split(self, cells: Floats, levels: range) -> list[Floats]:
        return np.split(cells, list(accumulate(map(self.width, levels))))[:-1]

    def _with_excursions(self, last: Level) -> Level:
        """The repeating level, with each excursion above it as one jump of the environment."""
        stay, mean = np.eye(len(last.arrivals)), self.law.mean()
        up = last.accepted[:, None] * (stay if last.up is None else last.up)
        down = last.capacities[:, None] / mean * (stay if last.down is None else last.down)
        check_connected("environment, in the levels that repeat,", last.environment + up + down)
        phases = stationary(last.environment + up + down)
        check.stable(
            "the load of arrival_rates in the levels that repeat",
            mean * float(phases @ last.accepted),
            "the mean of their capacities,",
            float(phases @ last.capacities),
            "lower the rates, or leave unbounded=False",
        )
        self._load = mean * float(phases @ last.accepted) / float(phases @ last.capacities)
        drifts = mean * last.accepted - last.capacities
        self._spare = -float(phases @ drifts)
        moves = check.off_diagonal(last.environment + up + down)
        poisson = (
            np.diag(moves.sum(axis=1))
            - moves
            + np.outer(np.ones(len(moves)), phases) * (moves.max() or 1)
        )
        self._phase_spread = float(np.ptp(np.linalg.solve(poisson, drifts + self._spare)))
        passage = first_passage(down, last.environment, up)
        self._rate_matrix = up @ level_times(down, last.environment, up, passage)
        self._decay = min(float(np.abs(np.linalg.eigvals(self._rate_matrix)).max()), 1 - 1e-15)
        jumps = last.environment + up @ passage
        return replace(last, accepted=0 * last.accepted, environment=jumps)

    @staticmethod
    def _check_steady_state(chain: LevelChain) -> None:
        first, *others = closed_classes(chain.jumps)
        if others:
            one, another = (
                f"level {chain.levels[states[0]]}, phase {chain.phases[states[0]]}"
                for states in (first, others[0])
            )
            raise ModelError(
                f"environment and the other rates never lead from {one} to {another} or back, "
                "so the queue has no single steady state; connect them"
            )
        if not chain.accepted[first].any():
            raise ModelError(
                f"the queue sticks at level {chain.levels[first[0]]}, where no job comes or goes; "
                "make some arrival_rates and capacities positive"
            )
