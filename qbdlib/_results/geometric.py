"""Populations that fall off geometrically past some level, in matrix or in spectral form."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import factorial, stirling2

from .._base import EPS, Floats
from .population import TabulatedPopulation
from .question import DEFAULT_TOL, require


class Tail(Protocol):
    """The levels from some level J up, where K is the number of jobs beyond J."""

    def pmf(self, n: Floats) -> Floats:
        """The probability of K = n."""

    def at_least(self, n: Floats) -> Floats:
        """The probability of K ≥ n."""

    def binomial_moment(self, j: int) -> tuple[float, float]:
        """The mean of C(K, j) on the event K ≥ 0, and an estimate of its absolute error."""


class SpectralTail(Tail):
    """A signed mixture of geometric laws with means `odds`.

    `errors` estimate the absolute errors of the `weights`, and `noise` the relative error of
    `odds`.
    """

    def __init__(self, weights: Floats, odds: Floats, errors: Floats, noise: float) -> None:
        self._weights, self._odds, self._errors, self._noise = weights, odds, errors, noise

    def pmf(self, n: Floats) -> Floats:
        return self._mix(self._weights / (1 + self._odds), n)

    def at_least(self, n: Floats) -> Floats:
        return self._mix(self._weights, n)

    def binomial_moment(self, j: int) -> tuple[float, float]:
        powers = self._odds**j
        errors = self._errors + max(j, 1) * self._noise * np.abs(self._weights)
        return float(self._weights @ powers), float(errors @ powers)

    def _mix(self, weights: Floats, n: Floats) -> Floats:
        total = np.zeros(len(n))
        for weight, decay in zip(weights, np.log1p(1 / self._odds), strict=True):
            total += weight * np.exp(-decay * np.minimum(n, 1e300))
        return total


class GeometricPopulation(TabulatedPopulation):
    """A `tail` from the level J on, and below that the J probabilities of the `head`."""

    def __init__(self, tail: Tail, head: ArrayLike = (), tol: float = DEFAULT_TOL) -> None:
        super().__init__(np.asarray(head, dtype=float))
        self._tail, self._tol = tail, tol

    def _pmf(self, n: Floats) -> Floats:
        self._require(self._tail.binomial_moment(0)[1], "a probability")
        beyond = n - len(self._table)
        return np.where(beyond < 0, super()._pmf(n), self._tail.pmf(np.maximum(beyond, 0)))

    def _at_least(self, n: Floats) -> Floats:
        self._require(self._tail.binomial_moment(0)[1], "a probability")
        return super()._at_least(n) + self._tail.at_least(np.maximum(n - len(self._table), 0))

    def _moment_about(self, k: int, centre: float) -> float:
        value, error = self._estimate(k, centre)
        self._require(error, f"moment {k}")
        return value

    def _estimate(self, k: int, centre: float) -> tuple[float, float]:
        """A moment and its relative error."""
        value = super()._moment_about(k, centre)
        # An error in the mass of the tail is one in the normalisation of the head as well.
        error = abs(value) * self._tail.binomial_moment(0)[1]
        for j, weight in enumerate(binomial_weights(k, len(self._table) - centre)):
            moment, own_error = self._tail.binomial_moment(j)
            value, error = value + weight * moment, error + abs(weight) * own_error
        return value, error / abs(value) if value else (math.inf if error else 0.0)

    def _require(self, error: float, what: str) -> None:
        way_out = "the queue is too near its capacity, or too stiff, for this method"
        require(error, self._tol, f"{what} of the population", way_out)


def second_moment_error(population: GeometricPopulation) -> float:
    """The relative error of the second moment, by which two methods can be compared."""
    return float(np.nan_to_num(population._estimate(2, 0.0)[1], nan=np.inf))


def binomial_weights(k: int, offset: float) -> Floats:
    """The weights with which (K + offset)ᵏ is a sum of C(K, 0) to C(K, k)."""
    powers = np.arange(k + 1)
    terms = np.array([math.comb(k, i) * offset ** (k - i) for i in range(k + 1)])
    stirling = stirling2(powers[:, None], powers, exact=True).astype(float)
    return terms @ stirling * factorial(powers)


def geometric(load: float, mass: float = 1.0) -> SpectralTail:
    """Levels with this total `mass`, each of which is `load` times as likely as the one before."""
    odds, noise = load / (1 - load), EPS / (1 - load)
    return SpectralTail(np.array([mass]), np.array([odds]), np.zeros(1), noise)
