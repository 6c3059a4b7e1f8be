"""Raising the degree and refining the mesh until an answer passes three checks, or refusing it.

1. Three degrees in a row agree.
2. The dual-weighted residual of the last is within the tolerance, and far within it while the
   steady state still moves with the degree. See `residual`.
3. A finer mesh that is twice as high agrees.

All three are error estimates, and none is a bound. The first mesh comes from the queue with
exponential sizes, which is solved with no truncation, under the conditions of the question.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as check
from ..._base import Floats, kept
from ..._errors import ConvergenceError, TooLargeError
from ..._models.model import Model
from ..._progress import Progress
from ...numerics.markov._elimination import stationary as stationary_law
from ..chain.matrix_geometric import QbdPowers
from ..chain.truncation import LEAST_DECAY, absolute
from ..discriminatory.weighted_chain import weighted_model
from .basis import Polynomials
from .chain import ProjectedChain, SteadyState
from .elimination import stationary
from .levels import Levels, Mesh
from .residual import steady_error
from .tagged import Workspace

# 1.4 GB of factors, and for one degree about a minute at 25 billion operations a second.
MAX_ENTRIES = 170_000_000
MAX_WORK = 1_500_000_000_000
# Up to this much work, a few seconds, a degree is tried however poor its prospects are.
_CHEAP = 1.2e11
# What one more degree is hoped to divide the error by. A greater hope only delays a refusal.
_BEST_GAIN = 5.0
# The residual is that of the basis less its highest polynomials. Where those are more than this
# part of it, as with many phases, it overstates the error in proportion. With three to six stiff
# phases it was five to thirty times the error.
_THIN_LAYER = 0.1
# The adjoint solution is projected too, so the residual misses a slow mode that the degree cannot
# yet hold. Its sign is a steady state that still moves with the degree, by more than this in total
# variation. The error has then been 35 times the residual, which therefore counts a hundredfold.
_UNSETTLED, _DISTRUST = 0.25, 100.0
# Each refinement doubles the height, so the last is 64 times as high as the first.
_MAX_REFINEMENTS = 6
# A high degree resolves narrow ranges of the phases, each with its own decay by level. So a panel
# gets one more node for every so many degrees. That and the least number of nodes are empirical:
# with too few, the check against a finer mesh fails, which costs a second climb.
_DEGREES_PER_POINT, _FEWEST_POINTS = 6, 4
# The mesh may take this part of the tolerance. Its first height aims far lower, since sizes that
# vary more than exponential ones lengthen a backlog, and a second mesh costs a second climb.
_MESH_SHARE, _FIRST_HEIGHT_SHARE = 1 / 5, 1 / 300
# Past this many e-folds of the backlog, the tail of the exponential queue is extrapolated. It is
# stretched, because a weight that grows with the level makes it fall more slowly.
_FOLDS, _STRETCH = 8, 1.25
# The nodes in a panel of that queue, and the levels that are added for the tagged job and for a
# tail that is not yet geometric.
_ROUGH_POINTS, _SPARE = 6, 4
# The operations for a single level, over the cube of its block: 2/3 to factor it, 2 for the passage
# down, and up to 2 for the returns from above.
_PER_CUBE = 5
# What the interpreter adds, in operations: to assemble a level, and to solve at it.
_TO_ASSEMBLE, _TO_SOLVE = 6e6, 3e5
# A solve is bound by memory, so each entry of the factors counts as this many operations.
_PER_ENTRY = 15
# The objects that hold a level take as much memory as this many entries.
_OBJECTS = 300
_WAY_OUT = "use a wider tol or fewer phases"


class Need(NamedTuple):
    """What a question asks of the mesh and of the machine.

    The levels up to `exact` must all be kept, and those up to `height` reached. The mesh must hold
    the backlog that a job sees if it finds `present` others and the environment in this `phase`,
    and the backlog beyond the level `beyond`. Each level counts by its number to this `power`.

    Each solution makes some `factorizations`, of which it holds `together` at once, and `solves`
    with them.
    """

    exact: int = 0
    height: int = 0
    present: int | None = None
    phase: int | None = None
    beyond: int = 0
    power: int = 1
    factorizations: int = 0
    together: int = 1
    solves: int = 0


class Resolution(NamedTuple):
    """One projection of the queue."""

    degree: int
    mesh: Mesh


# Numbers at a resolution: an answer, or its dual-weighted residual on the scale of its tolerance.
Answer = Callable[[Resolution], Any]
# The resolutions to try, each with its work.
Plan = list[tuple[Resolution, float]]


def error_estimate(values: list[Any]) -> Any:
    """The error of the last of these answers, from the last three.

    Convergence is not monotone, and two or even three degrees can agree by chance. The factors are
    set by trials on random queues, in which each answer had to settle beside a related one.
    """
    first, second, third = values[-3:]
    return np.maximum(4 * np.abs(third - second), 2 * np.abs(second - first))


class Ladder:
    """The projections of one queue. A fixed `degree` is used with no estimate of its error."""

    def __init__(self, model: Model, degree: int | None = None) -> None:
        self.weighted = model.classes is not None
        self._weights = weighted_model(model).phase_weights if self.weighted else None
        self.levels, self._law, self._degree = Levels(model), model.sizes, degree
        self.workspace: Workspace = {}

    @cached_property
    def _polynomials(self) -> Polynomials:
        return Polynomials(self._law, self._weights)

    @cached_property
    def _rungs(self) -> list[tuple[int, int]]:
        if self._degree is None:
            return list(self._polynomials.ladder())
        return [(self._degree, len(self._polynomials.basis(self._degree).degrees))] * 3

    @cached_property
    def _product_form(self) -> bool:
        """Whether the phases are independent with the law e, even at levels too rare to solve."""
        equal = self._weights is None or not np.ptp(self._weights)
        single = all(len(rates.capacities) == 1 for rates in self.levels.rates)
        return equal and single and all(rates.capacities[0] for rates in self.levels.rates[1:])

    @cached_property
    def fastest(self) -> float:
        """A bound on the rate of all events together."""
        rates = self.levels.rates
        outside = max((x.accepted + abs(x.environment).sum(axis=1)).max() for x in rates)
        return outside - max(x.capacities.max() for x in rates) * self._law.generator.min()

    def chain(self, at: Resolution, own_weight: float = 0.0) -> ProjectedChain:
        """The queue at this resolution, with a permanent job if that has a weight."""
        basis = self._polynomials.basis(at.degree)
        return ProjectedChain(self.levels, at.mesh, basis, self.weighted, own_weight)

    @kept
    def steady_state(self, at: Resolution) -> SteadyState:
        """Its stationary law."""
        chain = self.chain(at)
        if not (at.degree and self._product_form):
            return SteadyState(chain, *stationary(chain.segments()))
        shapes, logs = stationary(self.chain(Resolution(0, at.mesh)).segments())
        centre = self._polynomials.basis(at.degree).centre
        sizes = (chain.sizes[nodes.start] for nodes in at.mesh.segments)
        shapes = [np.outer(x, centre[:n]).ravel() for x, n in zip(shapes, sizes, strict=True)]
        return SteadyState(chain, shapes, logs)

    def moment(self, at: Resolution, k: int, centre: float = 0.0) -> float:
        """A moment of the number of jobs."""
        law = self.steady_state(at)
        return float((law.jobs - centre) ** k @ law.masses)

    def steady_error(self, at: Resolution, function: Floats) -> float:
        """The dual-weighted residual of the stationary mean of a function."""
        if self._product_form:
            return 0.0
        self.workspace.clear()
        return steady_error(self.chain(at), self.steady_state(at).row(), function, self.fastest)

    def moment_error(self, k: int, at: Resolution) -> float:
        """That of moment k of one more than the number of jobs, relative to the moment."""
        law = self.steady_state(at)
        powers = (1 + law.jobs) ** k
        return self.steady_error(at, self.chain(at).function(powers / abs(powers @ law.masses)))

    def probabilities(
        self, answer: Answer, tol: float, need: Need, residual: Answer | None = None
    ) -> Any:
        """`settle`, beside the mean number of jobs: far out, every projection agrees on 0.

        A relative change of ε in the scale of a geometric law moves its tail by about ε / 4 or a
        little more, and that is how the mean counts. By default it also gives the `residual`.
        """

        def with_mean(at: Resolution) -> Any:
            return np.append(answer(at), np.log1p(self.moment(at, 1)) / 4)

        residual = residual or (lambda at: self.moment_error(1, at) / 4)
        return self.settle(with_mean, absolute, tol, need, residual)[:-1]

    def rough(self, tol: float, need: Need) -> Resolution:
        """The coarsest resolution, for a first guess."""
        return self._plan(self._height(need, tol), _points(tol), need, 0)[0][0]

    def settle(self, answer: Answer, scale: Any, tol: float, need: Need, residual: Answer) -> Any:
        """The `answer` within tol × scale, in every entry.

        The degree rises first. Then the mesh is checked against one that is finer and twice as
        high, at the lowest of the three degrees that agreed, where that costs least.
        """

        def attempt(solution: Answer, at: Resolution) -> Any:
            bar.advance()
            try:
                return solution(at)
            except (np.linalg.LinAlgError, ConvergenceError):  # a low degree has spurious modes
                return np.nan

        height, points, rung = self._height(need, tol), _points(tol), 0
        solve, judge = partial(attempt, answer), partial(attempt, residual)
        bar = Progress("projection", unit="solutions")
        with np.errstate(all="ignore"), bar, ExitStack() as stack:
            stack.callback(self.workspace.clear)
            for _ in range(_MAX_REFINEMENTS):
                plan = self._plan(height, points, need, rung)
                values = self._climb(plan, solve, scale, tol, judge)
                rung, coarse = rung + len(values) - 3, plan[len(values) - 3][0]
                height, points = 2 * height, points + 1
                finer = self._resolution(rung, height, points, need)[0]
                allowed = _MESH_SHARE * tol * scale(values[-1])
                if finer == coarse or np.all(np.abs(solve(finer) - values[-3]) <= allowed):
                    return values[-1]
        raise ConvergenceError(
            f"the answer still moves with the truncation at {height:,} jobs", way_out=_WAY_OUT
        )

    def _climb(
        self, plan: Plan, answer: Answer, scale: Any, tol: float, residual: Answer
    ) -> list[Any]:
        """The answers at rising degrees, up to the first that is within the tolerance."""
        values: list[Any] = []
        error = change = math.inf

        def largest(errors: Any) -> float:
            return np.max(np.where(errors == 0, 0.0, errors / scale(values[-1])), initial=0.0)

        for done, (at, work) in enumerate(plan):
            # The last degree can be accepted only if the change before it is within tol / 2.
            hope = tol / 2 * _BEST_GAIN ** (len(plan) - done - 1)
            if done >= 3 and work > _CHEAP and not change <= hope:
                break
            values.append(answer(at))
            if done >= 2:
                error = largest(error_estimate(values))
                change = largest(np.abs(values[-1] - values[-2]))
                if error <= tol and at.degree and self._degree is None:
                    share = self._polynomials.basis(at.degree).highest.mean()
                    moved = self.steady_state(at).distance(self.steady_state(plan[done - 1][0]))
                    error = residual(at) / max(share / _THIN_LAYER, 1.0)
                    error *= 1.0 if moved <= _UNSETTLED else _DISTRUST
                if error <= tol:
                    return values
        off = f"may be off by {error:.1e}" if error < 1 else "has not begun to settle"
        raise ConvergenceError(
            f"the projection {off} at degree {plan[len(values) - 1][0].degree}, and no degree "
            f"within its limits is likely to reach tol={tol:g}",
            way_out=_WAY_OUT,
        )

    def _plan(self, height: int, points: int, need: Need, first: int) -> Plan:
        """The rungs from `first` on that are within the limits, with the work of each."""
        plan: Plan = []
        for rung in range(first, len(self._rungs)):
            try:
                plan.append(self._resolution(rung, height, points, need))
            except TooLargeError:
                if len(plan) < 3:
                    raise
                break
        if len(plan) < 3:
            raise TooLargeError("the sizes have too many phases to project", way_out=_WAY_OUT)
        return plan

    def _resolution(
        self, rung: int, height: int, points: int, need: Need
    ) -> tuple[Resolution, float]:
        degree, size = self._rungs[rung]
        mesh = self.levels.mesh(
            height, max(need.exact, degree), points + degree // _DEGREES_PER_POINT
        )
        return Resolution(degree, mesh), self._work(mesh, size, need)

    def _work(self, mesh: Mesh, size: int, need: Need) -> float:
        """About the time of one solution, in operations. It refuses what is past the limits."""
        levels = self.levels
        listed = [len(rates.capacities) for rates in levels.rates[: mesh.singles]]
        blocks = size * np.array([*listed, len(levels.rates[-1].capacities)], dtype=float)
        singles = np.append(np.ones(len(listed)), mesh.singles - len(listed))
        panel, panels, points = blocks[-1], len(mesh.widths), mesh.points
        if need.factorizations:  # a segment keeps its factors, and its passage to the one below
            entries = singles @ (2 * blocks**2) + panels * points * (points + 1) * panel**2
        else:  # for the steady state it keeps some rows, and two segments are whole at a time
            entries = singles @ blocks**2 + (panels + 2 * points) * points * panel**2
        entries += mesh.singles * (size**2 + _OBJECTS)  # and each level's step up
        flops = singles @ (_PER_CUBE * blocks**3 + _TO_ASSEMBLE)
        flops += panels * points**2 * (points + 2) * panel**3
        one_solve = _PER_ENTRY * entries + _TO_SOLVE * mesh.singles
        work = (1 + need.factorizations) * flops + need.solves * one_solve
        what = "the number of entries in the projection's factors"
        check.at_most(what, int(need.together * entries), MAX_ENTRIES, _WAY_OUT)
        return check.at_most("the projection's count of operations", int(work), MAX_WORK, _WAY_OUT)

    def _height(self, need: Need, tol: float) -> int:
        """Where the queue with exponential sizes has become negligible, past its last rise.

        A far peak that is negligible with those sizes may not be with others, so none is left out.
        A level counts by the arrivals that see it, which in a burst are far more than its time.
        And since P(A | B) ≤ P(A) / P(B), it must be rarer still by the probability of the phase.
        """
        top, start = self.levels.top, max(need.exact, need.beyond)
        repeats, base = self.levels.beyond == "same", max(top, start)
        far = base + math.ceil(_FOLDS * self._backlog) if repeats else top
        mesh = self.levels.mesh(far, start, _ROUGH_POINTS)
        self._work(mesh, 1, Need())
        with np.errstate(all="ignore"):
            law = self.steady_state(Resolution(0, mesh))
            rises = np.flatnonzero(np.diff(law.logs[: top + 1]) > 0)
            peak = max(rises.max(initial=-1) + 1, start)
            offered, asked = law.arrivals(None), law.arrivals(need.phase)
            found = law.masses if need.present is None else law.jobs == need.present
            chance = np.nansum(found * asked) / np.nansum(found * offered)
            crowding = np.fmax(offered / np.nansum(law.masses * offered), 1.0)
            weights = np.log(mesh.grid.masses * crowding) + need.power * np.log1p(law.jobs)
            tails = np.logaddexp.accumulate((law.logs + weights)[peak:][::-1])[::-1]
            allowed = np.log(_FIRST_HEIGHT_SHARE * tol * (chance if chance > 0 else 1.0))
            excess = np.nan_to_num(tails[: base + 1 - peak] - tails[0] - allowed, neginf=-1.0)
        if excess[-1] < 0:
            return max(peak + int(np.argmax(excess < 0)) + _SPARE, need.height)
        return max(base + _SPARE + math.ceil(_STRETCH * excess[-1] * self._backlog), need.height)

    @cached_property
    def _backlog(self) -> float:
        """With exponential sizes, the number of repeating levels over which the tail falls by e."""
        if self.levels.beyond != "same":
            return 0.0
        last = self.levels.rates[-1]
        blocks = last.falls() / self._law.mean(), last.environment, last.rises()
        decay = QbdPowers(blocks, stationary_law(np.sum(blocks, axis=0))).envelope
        return -1 / math.log(np.clip(decay, LEAST_DECAY, 1 - 1e-12))


def _points(tol: float) -> int:
    """A panel gives about a digit for each of its levels."""
    return max(_FEWEST_POINTS, math.ceil(0.99 - math.log10(tol)))
