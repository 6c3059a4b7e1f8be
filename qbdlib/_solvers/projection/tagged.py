"""A tagged job in one projected chain: the resolvent that `chain.by_resolvent` solves with.

The job's own phase is kept exactly. In a basis where its generator T is triangular (Schur's form),
a solve with H = G* ⊗ I + R ⊗ T is one solve with G* for each phase, from the last phase back.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import schur
from scipy.sparse.csgraph import connected_components

from ..._base import Floats
from ...laws import PhaseType
from ...laws._phase_type import phase_times
from ...numerics.markov._resolvent import Solver
from ..chain.by_resolvent import KnownSize, UnknownSize
from .chain import ProjectedChain
from .elimination import Factors, eliminated, solve_column, solve_row

# Factors are dear here, so a band of times is twice as wide as on a chain.
OCTAVES = 5
# A Krylov space that needs more vectors than this is chasing a spurious mode.
_MOST_VECTORS = 128


class Branch(NamedTuple):
    """Phases of the job's size that lead only to each other, in a basis where T is triangular.

    `initial` sums to the probability of the branch, and `ends` holds the columns 1 and t.
    """

    weight: float
    initial: Any
    triangle: Any
    ends: Any

    @property
    def rates(self) -> int:
        """The number of factorizations that it needs: stages of equal rate share one."""
        return len(set(self.triangle.diagonal())) * (2 if np.iscomplexobj(self.triangle) else 1)


def branches(law: PhaseType, probability: float = 1.0, weight: float = 1.0) -> Iterator[Branch]:
    """The branches of a job that has this `law` and `weight` with this `probability`."""
    parts, labels = connected_components(law.generator > 0, connection="weak")
    for label in range(parts):
        phases = np.flatnonzero(labels == label)
        # A phase reaches more phases than any that follows it, unless they lie on a cycle.
        reach = (phase_times(law)[np.ix_(phases, phases)] > 0).sum(axis=1)
        phases = phases[np.argsort(-reach, kind="stable")]
        triangle, turn = law.generator[np.ix_(phases, phases)], np.eye(len(phases))
        if np.tril(triangle, -1).any():
            triangle, turn = schur(triangle)
        if np.tril(triangle, -1).any():
            triangle, turn = schur(law.generator[np.ix_(phases, phases)], output="complex")
        ends = np.array([np.ones(len(phases)), law.exit_rates[phases]]) @ turn.conj()
        yield Branch(weight, probability * law.initial[phases] @ turn, triangle, ends)


# The factors of one resolvent, which can fill the memory, under the key that made them.
Workspace = dict[Any, dict[complex, list[Factors]]]


class Shifted(NamedTuple):
    """(s - H)⁻¹, for vectors that hold one own phase after another.

    Its factors last until another resolvent takes the `workspace`, and are then made again.
    """

    chain: ProjectedChain
    triangle: Any
    s: complex
    workspace: Workspace
    # That of dense elimination with pivoting, at the sizes of these blocks.
    noise: float = 1e-14

    def __call__(self, right: Any, adjoint: bool = False) -> Any:
        """The inverse times `right`, or `right` times the inverse if `adjoint`."""
        triangle, speed, factors = self.triangle, self.chain.speed, self._factors()
        right, order = right.reshape(len(triangle), -1), range(len(triangle))
        result = np.zeros(right.shape, np.result_type(self.s, right, triangle))
        if adjoint:
            triangle, speed = triangle.T, speed.T
        for j in order if adjoint else order[::-1]:
            known = right[j] + speed @ (triangle[j] @ result)
            result[j] = (solve_row if adjoint else solve_column)(factors[triangle[j, j]], known)
        return result.ravel()

    def _factors(self) -> dict[complex, list[Factors]]:
        key = self.chain, self.triangle.tobytes(), self.s, type(self.s)
        if (factors := self.workspace.get(key)) is None:
            self.workspace.clear()
            factors = self.workspace[key] = {
                rate: list(eliminated(self.chain.segments(self.s, -rate)))
                for rate in set(self.triangle.diagonal())
            }
        return factors


class Tagged(NamedTuple):
    """A job that joins `chain` with the law `start`."""

    chain: ProjectedChain
    start: Floats
    workspace: Workspace

    def shifted(self, triangle: Any, s: complex) -> Shifted:
        """The resolvent, if the job's own size has this generator."""
        return Shifted(self.chain, triangle, s, self.workspace)


class ProjectedBranch(UnknownSize):
    """The sojourn of `job` on the event that its size is of this `branch`."""

    most_vectors = _MOST_VECTORS

    def __init__(self, job: Tagged, branch: Branch, tol: float) -> None:
        one, ends = job.chain.one, branch.ends
        start, exits = np.kron(branch.initial, job.start), np.kron(ends[1], job.chain.speed @ one)
        super().__init__(start, np.kron(ends[0], one), exits, tol)
        self._job, self._triangle = job, branch.triangle

    def _shifted(self, s: complex) -> Solver:
        return self._job.shifted(self._triangle, s)


class ProjectedSize(KnownSize):
    """The sojourn of `job`, given its size."""

    most_vectors = _MOST_VECTORS

    def __init__(self, job: Tagged, tol: float) -> None:
        chain, self._job = job.chain, job
        super().__init__(job.start, chain.one, chain.speed, sparse.eye_array(len(chain.one)), tol)

    def _shifted(self, per_time: complex, per_service: float, exact: bool = False) -> Solver:
        return self._job.shifted(np.array([[-per_service]]), per_time)

    def _units(self, typical: Floats) -> Any:
        """Coefficients pass through 0, so each gets the unit of its polynomial's constant term."""
        return super()._units(typical[self._one > 0])[np.cumsum(self._one > 0) - 1]
