"""The sojourn of a job of known size on a chain (Núñez Queija 1999, Sections 3, 5 and 7).

The equations of the moments and of the transform are in `by_resolvent`. The job is still there at
the time t if the service ∫R du that it has received by then is short of its size, and that gives
the tail and the atoms.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import EPS, Complexes, Floats
from ..._results.question import Question, require
from ..._results.with_atoms import SizedSojourn
from ...numerics.markov._krylov import Recent
from ...numerics.markov._resolvent import Solver
from ...numerics.transforms._accumulated import Accumulated
from .by_resolvent import SOLVE_ACCURACY, KnownSize
from .relative_costs import Outages, relative_cost_mean, series_moments
from .tagged_job import TaggedJob
from .truncation import Refinement, absolute

# The relative error that the paper's own series leave in a moment, which a variance magnifies.
_SERIES_NOISE = 1e-12


class GivenSize(KnownSize):
    """The time that `job` takes to receive a given amount of service."""

    def __init__(self, job: TaggedJob, tol: float) -> None:
        super().__init__(job.start, job.one, sparse.diags_array(job.speeds), job.clock, tol)
        self.job = job
        self._services: Recent[Accumulated] = Recent(len(job.one))

    def tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        """The job is still there at t if it has had less service than its size."""
        return self._services.get(self._service, size).short_of(t, tol, mean)

    def atoms(self, size: float) -> tuple[Floats, Floats]:
        """For each speed, the time that the job takes at it, and the chance it never changes."""
        if not size:
            return np.zeros(1), np.array([self.job.start[self.job.speeds > 0].sum()])
        times, masses, error = self._services.get(self._service, size).in_time.atoms
        require(error, self._tol, "the mass of an atom")
        return times, masses

    def _service(self, size: float) -> Accumulated:
        return Accumulated(self.job.jumps, self.job.speeds, self.job.start, size)

    def _shifted(self, per_time: complex, per_service: float, exact: bool = False) -> Solver:
        killing = per_service * self.job.speeds + per_time * self.job.clock.diagonal()
        return self.job.resolvent(killing, EPS if exact else self._tol * SOLVE_ACCURACY)


class SojournGivenSize(SizedSojourn):
    """The law by size, from a chain. The size 0 stands for the limit of a vanishing job.

    If a smaller chain is enough for the moments of that job, it is given as `brief`.
    """

    def __init__(
        self, question: Question, chains: Refinement[GivenSize], brief: TaggedJob | None = None
    ) -> None:
        super().__init__(question)
        self._chains, self._brief = chains, brief

    def _moment(self, k: int) -> Any:
        method = self._question.method
        if method == "relative_cost" and k > 1:
            raise self._unsupported(f"moment {k} by method='relative_cost'")

        def positive(solver: GivenSize, sizes: Floats) -> Floats:
            if method == "uniformization":
                return series_moments(solver.job, k, sizes, self._tol)
            if method == "relative_cost":
                return relative_cost_mean(solver.job, sizes, self._tol)
            return solver.moment(k, sizes)

        return self._by_size(k, positive, lambda job: Outages(job).moments(k)[k])

    def _variance(self) -> Any:
        def vanishing(job: TaggedJob) -> float:
            _, first, second = Outages(job).moments(2)
            return second - first**2

        if self._question.method in ("auto", "krylov"):
            return self._by_size(2, GivenSize.variance, vanishing)
        second, variance = self.moment(2), super()._variance()
        noise = _SERIES_NOISE * second
        error = noise / np.maximum(variance, noise + 1e-300)
        require(error, self._tol, "the variance", "use method='auto'")
        return variance

    def _by_size(
        self,
        order: int,
        positive: Callable[[GivenSize, Floats], Floats],
        vanishing: Callable[[TaggedJob], float],
    ) -> Any:
        def answer(solver: GivenSize) -> Floats:
            values, real = np.zeros(self._sizes.shape), self._sizes > 0
            if real.any():
                values[real] = positive(solver, self._sizes[real])
            if not real.all():
                values[~real] = vanishing(self._brief or solver.job)
            return values

        return self._chains.settle(answer, order=order)

    def _tail(self, size: float, t: Floats, tol: float, mean: float) -> Floats:
        return self._chains.settle(lambda chain: chain.tail(size, t, tol, mean), absolute, tol=tol)

    def _atoms(self, size: float) -> tuple[Floats, Floats]:
        return self._chains.solver(lambda solver: 1 + solver.atoms(size)[1].sum()).atoms(size)

    def _lst(self, s: Complexes) -> Complexes:
        def at_point(solver: GivenSize, z: complex, sizes: Floats) -> Complexes:
            values = np.full(len(sizes), 0j if sizes.all() else Outages(solver.job, z).transform())
            values[sizes > 0] = solver.transform(z, sizes[sizes > 0])
            return values

        return self._chains.settle(lambda x: self._by_points(s, partial(at_point, x)), absolute)
