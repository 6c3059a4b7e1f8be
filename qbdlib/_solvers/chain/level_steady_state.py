"""The steady state of a level-dependent queue, and the chains that its questions need.

It solves π G = 0 for the generator (2.1) of Núñez Queija (1999), by elimination of the levels. With
exponential sizes the levels that repeat are matrix-geometric, and need no truncation.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate
from typing import Any

import numpy as np

from ... import _checks as check
from ..._base import EPS, Floats, sums_by
from ..._errors import ModelError
from ..._models.levels import Level
from ..._results.geometric import GeometricPopulation
from ..._results.population import Population, TabulatedPopulation
from ..._results.question import DEFAULT_TOL, first_answer, unsupported
from ...laws import Exponential, PhaseType
from ...laws._arrivals import check_connected
from ...laws._phase_type import longest_mean
from ...numerics.markov._elimination import closed_classes, stationary
from ...numerics.markov._grid import Grid
from ...numerics.markov._qbd import MAX_PHASES
from ...numerics.markov._resolvent import Resolvent, steady_weights
from .level_generator import LevelChain, truncated
from .level_grid import grid_for
from .matrix_geometric import MatrixTail, QbdPowers, normalised
from .tagged_job import check_cap
from .truncation import Grids, Solver, TruncatedPopulation, Truncations, absolute, by_count
from .two_phase_grid import Plane, plane_for

# Enough for two heights, with and without a permanent job, for each of two questions.
_KEPT_CHAINS = 8


class LevelModel:
    """Checks that the queue has one steady state in which jobs come and go.

    Both that and stability depend on the sizes only through their mean, so they are decided on the
    queue with exponential sizes, which is small. If `unbounded`, the last of `levels` repeats.
    """

    def __init__(self, levels: tuple[Level, ...], law: PhaseType, unbounded: bool) -> None:
        self.levels, self.law, self.top = levels, law, len(levels) - 1
        self._powers: QbdPowers | None = None
        self.decay: float | None = None
        # That of the levels that repeat.
        self.load: float | None = None
        self._chains: dict[tuple[int, int], LevelChain] = {}
        if unbounded:
            levels = (*levels[:-1], self._with_excursions(levels[-1]))
        self._exponential = truncated(levels, Exponential(1 / law.mean()), self.top, 0)
        if len(law.initial) == 1 and not unbounded:
            self._chains[self.top, 0] = self._exponential
        self._check_steady_state(self._exponential)
        # With no environment, sharing makes the population depend on the mean size alone.
        self.insensitive = all(len(level.arrivals) == 1 for level in levels) and all(
            level.capacities[0] > 0 for level in levels[1:]
        )
        # Whether the steady state needs no truncation and no phases of the sizes.
        self.closed_form = self.insensitive or len(law.initial) == 1

    def level(self, jobs: int) -> Level:
        """The rates with this many jobs."""
        return self.levels[min(jobs, self.top)]

    def width(self, jobs: int) -> int:
        """The number of phases of that level."""
        return len(self.level(jobs).arrivals)

    def base(self, present: int | None) -> int:
        """The level above which to truncate, for a job that finds `present` others."""
        return self.top if self.decay is None else max(self.top, (present or 0) + 1)

    def truncations(
        self, build: Callable[[int], Solver], present: int | None = None, tol: float = DEFAULT_TOL
    ) -> Truncations[Solver]:
        """The truncations that suit such a job."""
        return Truncations(build, self.base(present), self.decay, tol)

    def chain(self, cap: int, permanent: int = 0) -> LevelChain:
        """The chain on at most `cap` jobs. The last few are kept."""
        chain = self._chains.pop((cap, permanent), None)
        chain = chain or truncated(self.levels, self.law, cap, permanent)
        self._chains = dict([*self._chains.items(), ((cap, permanent), chain)][-_KEPT_CHAINS:])
        return chain

    def starts(self, cap: int) -> Floats:
        """The rates at which accepted jobs start in each state of ``chain(cap, 1)``."""
        chain = self.chain(cap)
        return chain.after_arrival(chain.law, self.chain(cap, 1))

    @cached_property
    def has_grids(self) -> bool:
        """Whether the queue is unbounded, and its high levels can go on a grid."""
        if len(self.law.initial) != 2 or self.decay is None:
            return len(self.law.initial) == 1 and self.decay is not None
        alike = len({len(level.arrivals) for level in self.levels}) == 1
        return alike and bool(self._exponential.law[: self.width(0)].any())

    def on_grid(self, points: int, present: int) -> tuple[LevelChain, Floats]:
        """The chain of a job that finds `present` others, on a grid, and its `starts`."""
        if len(self.law.initial) == 2:
            queue, weights = self._on_plane(points, present)
            chain = LevelChain(self.levels, queue.rows, 1)
            return chain, queue.after_arrival(weights, chain)
        # With exponential sizes, R gives the weights of the levels that repeat.
        assert self._powers is not None
        queue, (down, local, up) = self._exponential, self._powers.blocks
        tail = MatrixTail(queue.law[-len(up) :], self._powers)
        repeating = grid_for(tail, max(present - self.top + 1, 0), points, down + local + up)
        grid = Grid(self.top + repeating.singles, repeating.widths, points)
        chain = LevelChain(self.levels, Plane(self.law, [grid]), 1)
        starts = queue.after_arrival(queue.law, chain)
        starts[chain.levels > self.top] = (tail.on(repeating) @ up).ravel()
        return chain, starts

    def _on_plane(self, points: int, present: int) -> tuple[LevelChain, Floats]:
        """The queue on a plane, and the weights of its steady state."""
        assert self.decay is not None
        scales, exact = np.full(2, 1 / (1 - self.decay)), max(self.top, present + 1)
        plane = plane_for(self.law, scales, exact, points, self.width(0), own_phases=2)
        queue, empty = LevelChain(self.levels, plane, 0), self._exponential.law[: self.width(0)]
        return queue, steady_weights(queue.jumps, likely=int(empty.argmax()))

    def truncation_error(self, cap: int) -> float:
        """A bound on the total variation between the truncated stationary law and the true one.

        Between visits to one state, the two chains agree until an arrival is lost. So the laws
        differ by at most the rate of losses times the mean time back to that state after one.
        """
        chain, last = self.chain(cap), self.levels[-1]
        if last.down is not None and len(self.law.initial) > 1:
            raise unsupported(
                "guaranteed bounds with on_departure, phase-type sizes and no limit on the jobs"
            )
        # In the levels that repeat, the work left plus a term for the phase falls at a steady rate.
        work = (cap + 1) * longest_mean(self.law)
        descent = (work + self._phase_spread) / self._spare
        low = chain.levels <= self.top
        others = np.arange(len(low)) != (chain.law * low).argmax()
        losses = chain.accepted * (chain.levels == cap)
        rows = chain.jumps[others]
        solve = Resolvent(rows[:, others], rows[:, ~others].sum(axis=1) + losses[others], EPS)
        time, again = (solve(x[others])[low[others]].max() for x in (np.ones(len(low)), losses))
        # The returns that meet a further loss form a geometric series. If half of them do,
        # the truncation is far too low, and the trivial bound will do.
        return float(chain.law @ losses * (descent + time) / (1 - again)) if again < 0.5 else 1.0

    def population(self, tol: float = DEFAULT_TOL) -> Population:
        """The number of jobs."""
        if self.closed_form:
            head, tail = self._steady_state
            masses = np.array([row.sum() for row in head])
            return GeometricPopulation(tail, masses, tol) if tail else TabulatedPopulation(masses)
        if self.decay is None:
            return TabulatedPopulation(self._by_count(self.top)[1])
        grids = Grids(self._by_node, tol) if self.has_grids else None
        return TruncatedPopulation(self.truncations(self._by_count, tol=tol), grids)

    def _by_count(self, cap: int) -> tuple[Floats, Floats]:
        return by_count(self.chain(cap).levels, self.chain(cap).law)

    def _by_node(self, points: int) -> tuple[Floats, Floats]:
        queue, weights = self._on_plane(points, 0)
        return queue.jobs, weights

    def flows(self) -> tuple[float, float]:
        """The long-run rates of the arrivals that are accepted and blocked, in `closed_form`."""
        head, tail = self._steady_state
        pairs = list(zip([*head, tail.mass] if tail else head, self.levels, strict=True))
        accepted = sum(row @ level.accepted for row, level in pairs)
        blocked = sum(row @ (level.arrivals - level.accepted) for row, level in pairs)
        return float(accepted), float(blocked)

    def blocking_probability(self) -> float:
        """The fraction of the arrivals that are turned away."""

        def fraction(chain: LevelChain) -> float:
            return float(chain.law @ (chain.offered - chain.accepted) / (chain.law @ chain.offered))

        if self.closed_form:
            accepted, blocked = self.flows()
            return blocked / (accepted + blocked)
        if not any((level.arrivals > level.accepted).any() for level in self.levels):
            return 0.0
        return self.truncations(self.chain).settle(fraction)

    def offered_load(self) -> float:
        """With a last level: the work that is offered, over the mean capacity at that level.

        The means are those of the queue with exponential sizes.
        """
        chain, last = self._exponential, self.levels[-1]
        phases = chain.law[-len(last.capacities) :]
        capacity = np.average(last.capacities, weights=phases if phases.any() else None)
        work = self.law.mean() * float(chain.law @ chain.offered)
        return work / float(capacity) if capacity else math.inf

    def by_level(
        self, count: int, permanent: int, projected: Callable[[int, bool], Floats]
    ) -> list[Floats]:
        """The stationary law, or with a `permanent` job the law just after its arrival.

        If the chain is too large, the same numbers come from `projected`.
        """

        def cells(cap: int) -> Floats:
            chain = self.chain(cap, permanent)
            law = self.starts(cap) if permanent else chain.law
            firsts = np.cumsum([0, *map(self.width, range(permanent, cap))])
            places = firsts[chain.levels - permanent] + chain.phases
            return sums_by(places, law / law.sum())[: sum(map(self.width, levels))]

        levels = range(permanent, check_cap(count) + permanent)
        exact = partial(self.truncations(int, count).settle, cells, absolute)
        if not self.closed_form:
            found = first_answer(exact, partial(projected, count, bool(permanent)))
            return self._split(found, levels)
        if self.decay is None and len(self.law.initial) == 1:
            return self._split(exact(), levels)
        check.rows(count, self.width(count))
        head, tail = self._steady_state
        repeating: Any = tail.levels(max(count - self.top, 0)) if tail else []
        rows = [*map(np.copy, head[:count]), *repeating]
        if permanent:
            throughput = self.flows()[0]
            return [row @ self.level(k).rises() / throughput for k, row in enumerate(rows)]
        return rows

    @cached_property
    def _steady_state(self) -> tuple[list[Floats], MatrixTail | None]:
        """With exponential sizes: the levels that are listed, and those that repeat."""
        rows = self._split(self._exponential.law, range(self.top + 1))
        return (rows, None) if self._powers is None else normalised(rows, self._powers)

    def _split(self, cells: Floats, levels: range) -> list[Floats]:
        return np.split(cells, list(accumulate(map(self.width, levels))))[:-1]

    def _with_excursions(self, last: Level) -> Level:
        """The repeating level, with each excursion above it as one jump of the environment."""
        phase_count, mean = len(last.arrivals), self.law.mean()
        check.at_most("the number of phases that repeat", phase_count, MAX_PHASES, "use fewer")
        up, down = last.rises(), last.falls() / mean
        check_connected("environment, in the levels that repeat,", last.environment + up + down)
        phases = stationary(moves := check.as_generator(last.environment + up + down))
        work, capacity = mean * float(phases @ last.accepted), float(phases @ last.capacities)
        what = "the load of arrival_rates in the levels that repeat"
        way_out = "lower the rates, or leave unbounded=False"
        check.stable(what, work, "the mean of their capacities,", capacity, way_out)
        self.load = work / capacity
        drifts = mean * last.accepted - last.capacities
        self._spare = -float(phases @ drifts)
        # Poisson's equation, made regular by a term of rank one.
        poisson = phases * (moves.max() or 1) - moves
        self._phase_spread = float(np.ptp(np.linalg.solve(poisson, drifts + self._spare)))
        self._powers = QbdPowers((down, last.environment, up), phases)
        self.decay = self._powers.envelope
        jumps = last.environment + up @ self._powers.passage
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
