"""Sojourn times under state-dependent sharing, on the clock of service received.

On that clock the number N of other jobs is a stationary process with the law (1.2), and the
sojourn of a job of size τ is the integral of the slowdown χ(N + 1) = 1 / share(N + 1) over (0, τ).
With exponential sizes N is a birth-death chain Q, with births λχ(n + 1) and deaths nμ. The k-th
moment, as a function of τ, then has the Laplace transform k! [(z - Q)⁻¹ χ]ᵏ 1 / z.
"""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import factorial

from .._base import Complexes, Floats
from ..laws import Deterministic, Law
from ..numerics._birth_death import resolve
from ..numerics._inversion import talbot_contour
from ._given_size import GivenSize, SojournGivenSize
from ._question import Question, require
from ._shares import Occupancy, Servers
from ._sojourn import ContinuousSojourn, Sojourn
from ._tagged_job import TaggedJob
from ._truncation import Caps

_SUBJECT = "the sojourn time in a StateDependentQueue"


def centred(law: Floats, values: Floats) -> Floats:
    """`values` less their mean, exact even where nearly all of `law` lies on equal values."""
    offsets = values - values[law.argmax()]
    return offsets - law @ offsets


class _Chain:
    """The chain Q, on enough levels for moments up to `power`."""

    def __init__(
        self, arrival: float, rate: float, occupancy: Occupancy, power: int, present: int | None
    ) -> None:
        law, self.slowdowns = occupancy.table(power, start=present or 0)
        self.births = np.append(arrival * self.slowdowns[:-1], 0.0)
        self.deaths = rate * np.arange(len(law))
        self.start = law if present is None else (np.arange(len(law)) == present) * 1.0

    def job(self) -> TaggedJob:
        """The same chain in real time."""
        speeds = 1 / self.slowdowns
        rates = [(self.births * speeds)[:-1], (self.deaths * speeds)[1:]]
        jumps = sparse.diags_array(rates, offsets=[1, -1], format="csr")
        return TaggedJob.on_states(jumps, speeds, self.start, np.arange(len(speeds)))

    def repeat(self, k: int, z: complex, rewards: Floats, size: float) -> complex:
        """[(z - size Q)⁻¹ rewards]ᵏ 1, averaged over the start."""
        births, deaths = size * self.births, size * self.deaths
        kills, vector = np.full(len(births), complex(z)), np.ones(len(births), dtype=complex)
        for _ in range(k):
            vector = resolve(births, deaths, kills, rewards * vector)
        return complex(self.start @ vector)


class ExponentialSizes(ContinuousSojourn):
    """A job of unknown size. Averaging over an exponential size is a Laplace transform at μ."""

    def __init__(
        self, question: Question, arrival: float, service: Law, occupancy: Occupancy
    ) -> None:
        self._rate = 1 / service.mean()
        self._model = (arrival, self._rate, occupancy)
        slowdowns = occupancy.table(0)[1]
        fastest = arrival + self._rate * (np.arange(1, len(slowdowns) + 1) / slowdowns).max()
        super().__init__(question, _SUBJECT, fastest)

    @cached_property
    def _chain(self) -> _Chain:
        return _Chain(*self._model, 0, self._question.present)

    def _moment(self, k: int) -> float:
        chain = _Chain(*self._model, k, self._question.present)
        size = 1 / self._rate
        return math.factorial(k) * chain.repeat(k, 1.0, size * chain.slowdowns, size).real

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        chain = self._chain
        exits = np.full(len(chain.start), complex(self._rate))
        return np.array(
            [
                chain.start
                @ resolve(chain.births, chain.deaths, exits + z * chain.slowdowns, exits)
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
        self._chain = partial(
            _Chain, arrival, 1 / service.mean(), occupancy, present=question.present
        )

        def solver(power: int) -> GivenSize:
            return GivenSize(self._chain(power).job(), question.tol)

        super().__init__(question, _SUBJECT, Caps(solver, 0, None, question.tol), solver)

    def _moment(self, k: int) -> Any:
        if self._question.present is not None:
            return super()._moment(k)
        chain = self._chain(k)
        if k == 1:
            return self._sizes * (chain.start @ chain.slowdowns)
        return self._by_contour(k, chain, chain.slowdowns)

    def _variance(self) -> Any:
        if self._question.present is not None:
            return super()._variance()
        chain = self._chain(2)
        return self._by_contour(2, chain, centred(chain.start, chain.slowdowns))

    def _by_contour(self, k: int, chain: _Chain, rewards: Floats) -> Any:
        """The k-th moment of the integral of `rewards`, by two contours that must agree."""

        def invert(size: float, points: int) -> float:
            nodes, weights = talbot_contour(points)
            return float((weights @ [chain.repeat(k, z, rewards, size) / z for z in nodes]).real)

        values = np.zeros(self._sizes.size)
        for i in np.flatnonzero(self._sizes):
            size = self._sizes.flat[i]
            rough, fine = invert(size, 13 + k), invert(size, 16 + k)
            error = abs(rough - fine) / abs(fine) if rough != fine else 0.0
            require(error, self._tol, f"moment {k} at size={size:g}")
            values[i] = math.factorial(k) * fine * size**k
        return values.reshape(self._sizes.shape)


class OtherSizes(Sojourn):
    """Any size law: the mean by (1.5) and (1.6), and the variance where a closed form is known."""

    def __init__(
        self, question: Question, arrival: float, service: Law, occupancy: Occupancy
    ) -> None:
        super().__init__(question, f"{_SUBJECT} with this size law and share")
        self._load, self._service, self._occupancy = arrival * service.mean(), service, occupancy
        self._sizes = np.asarray(service.mean() if question.size is None else question.size)

    def _moment(self, k: int) -> Any:
        if k == 1:
            law, slowdowns = self._occupancy.table(1)
            return self._sizes * (law @ slowdowns)
        return self.var() + self.mean() ** 2 if k == 2 else super()._moment(k)

    def _variance(self) -> Any:
        share = self._occupancy._share
        if not (
            isinstance(self._service, Deterministic)
            and isinstance(share, Servers)
            and share.m <= 2
            and not share.permanent
        ):
            raise self._unsupported("the variance")
        fractions = self._sizes / self._service.value
        if (fractions > 1 + 1e-14).any():
            raise self._unsupported(f"the variance at a size above {self._service.value:g}")
        return constant_size_scv(share.m, self._load / share.m, fractions) * self.mean() ** 2


def constant_size_scv(servers: float, a: float, fractions: Floats) -> Floats:
    """(5.3) and (5.4) at the load `a` per server, for these fractions of the constant size.

    As printed both cancel badly for small ξ or small a, so they are summed as series in ξ ≤ 1.
    """
    n = np.arange(3, 32)
    terms = (a * fractions[..., None]) ** (n - 2) / factorial(n)
    if servers == 1:
        return a - 2 * (1 - a) * terms.sum(axis=-1)
    h = (12 * n - 10 + (-2.0) ** n) / 18
    return a**2 / 2 + a**3 - a**4 / 2 + (1 - a**2) * (terms @ (h - 1 - h * a * (2 - a)))
