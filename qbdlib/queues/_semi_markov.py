"""One exponential server with semi-Markov arrivals (Wu and Takagi)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats
from .._errors import ModelError
from .._models.model import Model
from .._results.question import Question
from .._results.sojourn import Sojourn
from .._solvers.chain.tagged_chains import SOLVERS
from .._solvers.gim1.arrival import arrival_powers, seen_on_arrival
from .._solvers.method import Problem
from ..laws import MAP, Exponential, SemiMarkovArrivals
from ..laws._for_solvers import type_rates
from ..laws._scipy_law import as_law, is_law
from ..numerics.markov._eigenvalues import eigenvalues
from ._queue import Queue


class SemiMarkovQueue(Queue):
    """Arrivals with memory, and one server for jobs of exponential size.

    This is the model of Wu and Takagi (2005), whose theorems are cited below.

    Args:
        arrivals: A `SemiMarkovArrivals`, `MAP` or `MMPP`, or one law for independent gaps. The
            type of an arrival from a MAP is the phase that it leaves the process in.
        service_rate: The rate at which a job alone in the queue finishes.
        discipline: ``"ps"`` for processor sharing, or ``"random"`` to serve one job at a time in
            random order.

    ``sojourn()`` gives the whole distribution, also given `present` or the job's type as `phase`.
    Its mean is the same under both disciplines (Theorems 4 and 6). With phase-type gaps or a MAP
    it can be given the `size` too, and has the methods of `LevelDependentQueue`. Other gaps go
    through Lemma 1, whose tail has the default tolerance 1e-6.
    """

    arrivals: MAP | SemiMarkovArrivals
    service_rate: float
    discipline: str
    _about = "one exponential server, with semi-Markov arrivals"
    _solvers = SOLVERS

    def __init__(self, arrivals: Any, service_rate: float, discipline: str = "ps") -> None:
        if is_law(service_rate):
            raise ModelError(
                "service_rate must be a number, since the sizes here are exponential; "
                "SharingQueue takes these arrivals with any law of sizes"
            )
        if not isinstance(arrivals, MAP | SemiMarkovArrivals):
            arrivals = SemiMarkovArrivals([[1.0]], [[as_law("arrivals", arrivals)]])
        self._set(
            arrivals=arrivals,
            service_rate=check.positive("service_rate", service_rate),
            discipline=check.choice("discipline", discipline, ("ps", "random")),
        )
        rate, way_out = self.service_rate, "slow the arrivals or raise service_rate"
        check.stable("the rate of arrivals", arrivals.rate, "service_rate", rate, way_out)
        self._set(_model=Model(arrivals, Exponential(rate), order=self.discipline))

    @property
    def arrival_rate(self) -> float:
        """The long-run number of arrivals in a unit of time, 1/α in Section 2.1."""
        return self.arrivals.rate

    def rate_matrix(self) -> Floats:
        """R, the paper's G⁻¹ΓG: an arrival finds k jobs with the probabilities π (I - R) Rᵏ."""
        return arrival_powers(self._model).rate.copy()

    def roots(self) -> Any:
        """The L roots of (1) at s = 0 inside the unit circle, the largest in modulus last.

        They are the eigenvalues of `rate_matrix`, and may be zero or repeated. The array is complex
        only if some root is.
        """
        powers = arrival_powers(self._model)
        roots = eigenvalues(powers.rate, powers.noise)
        return roots[np.lexsort((roots.imag, roots.real, np.abs(roots).round(12)))]

    def seen_on_arrival(self, levels: int) -> Floats:
        """``[k, l]``: the probability that an arrival has type l and finds k < levels jobs.

        This is Theorem 2, without its Assumption 1.
        """
        levels = check.rows(levels, len(type_rates(self.arrivals)))
        return np.maximum(seen_on_arrival(self._model).levels(levels), 0.0)

    def _waiting(self, size: ArrayLike | None, **options: Any) -> Sojourn:
        if self.discipline != "random":
            raise ModelError(
                "discipline='ps' starts every job at once; use sojourn(), or discipline='random'"
            )
        return self.queueing_time(size, **options)

    def _problem(self, question: Question) -> Problem:
        """Gaps that are not phase-type make no chain, so a solver of one has nothing to choose."""
        phased = self._model.phased_arrivals
        return super()._problem(question if phased else replace(question, method="auto"))
