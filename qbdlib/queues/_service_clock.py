"""Sojourn times under state-dependent sharing, on the clock of service received.

On that clock the number N of other jobs is a stationary process with the law (1.2), and the
sojourn of a job of size τ is the integral of the slowdown χ(N + 1) = 1 / share(N + 1) over (0, τ).
With exponential sizes N is a birth-death chain Q, with births λχ(n + 1) and deaths nμ. The k-th
moment, as a function of τ, then has the Laplace transform k! [(z - Q)⁻¹ χ]ᵏ 1 / z.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._base import EPS, Complexes, Floats
from .._errors import ModelError
from ..laws import Law
from ..numerics._birth_death import resolve
from ..numerics._inversion import talbot_contour
from ._given_size import GivenSize, SojournGivenSize
from ._question import Question, require
from ._shares import Occupancy
from ._sojourn import ContinuousSojourn
from ._tagged_job import TaggedJob
from ._truncation import Caps


def subject(question: Question) -> str:
    """What a question is about, for messages."""
    return f"the {'waiting' if question.waiting else 'sojourn'} time in a StateDependentQueue"


def centred(law: Floats, values: Floats) -> Floats:
    """`values` less their mean, exact even where nearly all of `law` lies on equal values."""
    offsets = values - values[law.argmax()]
    return offsets - law @ offsets


def rewards(slowdowns: Floats, waiting: bool) -> Floats:
    """The rate at which the sojourn grows with the service, or else the wait (Section 4)."""
    if not waiting:
        return slowdowns
    if slowdowns.min() < 1 - 4 * EPS:
        raise ModelError(
            f"share({slowdowns.argmin() + 1})={1 / slowdowns.min():g} is above 1, so a waiting "
            "time could be negative; use sojourn(), or scale share and the sizes down"
        )
    return np.where(slowdowns > 1 + 4 * EPS, slowdowns - 1, 0.0)


class _Chain:
    """The chain Q, on enough levels for moments up to `power`.

    The time that is asked about grows at the rate `rewards` on the service clock.
    """

    def __init__(
        self, arrival: float, rate: float, occupancy: Occupancy, question: Question, power: int
    ) -> None:
        present = question.present
        law, self.slowdowns = occupancy.table(power, start=present or 0)
        self.rewards = rewards(self.slowdowns, question.waiting)
        self.births = np.append(arrival * self.slowdowns[:-1], 0.0)
        self.deaths = rate * np.arange(len(law))
        self.start = law if present is None else (np.arange(len(law)) == present) * 1.0

    def job(self) -> TaggedJob:
        """The same chain in real time."""
        speeds = 1 / self.slowdowns
        rates = [(self.births * speeds)[:-1], (self.deaths * speeds)[1:]]
        jumps = sparse.diags_array(rates, offsets=[1, -1], format="csr")
        job = TaggedJob.on_states(jumps, speeds, self.start, np.arange(len(speeds)))
        return replace(job, clock=sparse.diags_array(self.rewards / self.slowdowns))

    def repeat(self, k: int, z: complex, rates: Floats, size: float) -> complex:
        """[(z - size Q)⁻¹ rates]ᵏ 1, averaged over the start."""
        births, deaths = size * self.births, size * self.deaths
        kills, vector = np.full(len(births), complex(z)), np.ones(len(births), dtype=complex)
        for _ in range(k):
            vector = resolve(births, deaths, kills, rates * vector)
        return complex(self.start @ vector)


class ExponentialSizes(ContinuousSojourn):
    """A job of unknown size. Averaging over an exponential size is a Laplace transform at μ."""

    def __init__(
        self, question: Question, arrival: float, service: Law, occupancy: Occupancy
    ) -> None:
        self._rate = 1 / service.mean()
        self._model = (arrival, self._rate, occupancy, question)
        slowdowns = occupancy.table(0)[1]
        fastest = arrival + self._rate * (np.arange(1, len(slowdowns) + 1) / slowdowns).max()
        super().__init__(question, subject(question), fastest)

    @cached_property
    def _chain(self) -> _Chain:
        return _Chain(*self._model, 0)

    def _moment(self, k: int) -> float:
        chain = _Chain(*self._model, k)
        size = 1 / self._rate
        return math.factorial(k) * chain.repeat(k, 1.0, size * chain.rewards, size).real

    def _on_axis(self, t: Any, function: Any, before: float) -> Any:
        if self._question.waiting:  # it has an atom at 0, and more kinks than inversion can take
            raise self._unsupported("the distribution")
        return super()._on_axis(t, function, before)

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        chain = self._chain
        exits = np.full(len(chain.start), complex(self._rate))
        return np.array(
            [
                chain.start @ resolve(chain.births, chain.deaths, exits + z * chain.rewards, exits)
                for z in s
            ]
        )


class ExponentialSizesGivenSize(SojournGivenSize):
    """A job of known size.

    In steady state Q is reversible, so a Talbot contour inverts the transform of a moment at any
    size. From one state far out that contour is unstable, and the Krylov method takes over.
    """

    def __init__(
        self, question: Question, arrival: float, service: Law, occupancy: Occupancy
    ) -> None:
        self._chain = partial(_Chain, arrival, 1 / service.mean(), occupancy, question)

        def solver(power: int) -> GivenSize:
            return GivenSize(self._chain(power).job(), question.tol)

        super().__init__(question, subject(question), Caps(solver, 0, None, question.tol), solver)

    def _moment(self, k: int) -> Any:
        if self._question.present is not None:
            return super()._moment(k)
        chain = self._chain(k)
        if k == 1:
            return self._sizes * (chain.start @ chain.rewards)
        return self._by_contour(k, chain, chain.rewards)

    def _variance(self) -> Any:
        if self._question.present is not None:
            return super()._variance()
        chain = self._chain(2)
        return self._by_contour(2, chain, centred(chain.start, chain.slowdowns))

    def _by_contour(self, k: int, chain: _Chain, rates: Floats) -> Any:
        """The k-th moment of the integral of `rates`, by two contours that must agree."""

        def invert(size: float, points: int) -> float:
            nodes, weights = talbot_contour(points)
            return float((weights @ [chain.repeat(k, z, rates, size) / z for z in nodes]).real)

        values = np.zeros(self._sizes.size)
        for i in np.flatnonzero(self._sizes):
            size = self._sizes.flat[i]
            rough, fine = invert(size, 13 + k), invert(size, 16 + k)
            error = abs(rough - fine) / abs(fine) if rough != fine else 0.0
            require(error, self._tol, f"moment {k} at size={size:g}")
            values[i] = math.factorial(k) * fine * size**k
        return values.reshape(self._sizes.shape)
