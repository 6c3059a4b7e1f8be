"""Frozen SciPy laws, checked and adapted."""

import math
import reprlib
from typing import Any

import numpy as np

from .._base import Floats
from .._errors import ConvergenceError, ModelError
from ..numerics._poisson import poisson_head, poisson_range
from ._law import Law


class ScipyLaw(Law):
    """A continuous, frozen ``scipy.stats`` law on the positive axis with a finite mean."""

    frozen: Any

    def __init__(self, name: str, frozen: Any) -> None:
        low, mean = frozen.support()[0], frozen.mean()
        if np.ndim(mean) or not low >= 0 or not 0 < mean < math.inf:
            raise ModelError(
                f"{name} must be one law on the positive axis with a finite mean, "
                f"but it starts at {low} and has mean {mean}"
            )
        self._set(frozen=frozen)

    def __repr__(self) -> str:
        return f"<SciPy law {self.frozen.dist.name}>"

    def _moment(self, k: int) -> float:
        value = self.frozen.mean() if k == 1 else self.frozen.moment(k)
        # SciPy reports a moment that does not exist as NaN, or as the negative value of a formula.
        return value if value > 0 else math.inf

    def _sf(self, t: Floats) -> Floats:
        return self.frozen.sf(t)

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        """Integrate by parts, which needs no density and gives a bounded integrand.

        With P(k; x) the Poisson probability, more than k events have probability
        ∫ P(k; x) sf(x / rate) dx, and k or fewer have the same with cdf for sf.
        """
        from scipy.integrate import quad_vec

        def integrand(root: float) -> Floats:
            # Against the square root of x, every Poisson probability has the same width.
            t = root**2 / rate
            sides = [self.frozen.cdf(t), self.frozen.sf(t)]
            return 2 * root * np.outer(sides, poisson_head(root**2, count)[:-1]) / scales

        end = math.sqrt(poisson_range(count + 45)[1])
        quantiles = self.frozen.ppf([0, 1e-9, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-9, 1])
        points = np.union1d(np.sqrt(rate * quantiles), np.arange(0, end, 2))
        # In light traffic few gaps are short, and those few must keep their relative accuracy.
        scales = np.array([[max(self.frozen.cdf(end**2 / rate), 1e-280)], [1.0]])
        with np.errstate(all="ignore"):
            result, error = quad_vec(
                integrand, 0, end, epsabs=1e-14, epsrel=0, norm="max", points=points, limit=4000
            )
        if not error < 1e-12:
            raise ConvergenceError(
                f"{self!r} could not be integrated accurately; use a phase-type law in its place"
            )
        at_most, more = result * scales
        head = np.where(at_most < 0.5, np.diff(at_most, prepend=0), -np.diff(more, prepend=1))
        return np.append(head, more[-1])


def as_law(name: str, value: Any) -> Law:
    """One of the library's laws as it is, or a frozen SciPy law adapted."""
    if isinstance(value, Law):
        return value
    if all(hasattr(value, attribute) for attribute in ("dist", "pdf", "support")):
        return ScipyLaw(name, value)
    raise ModelError(
        f"{name}={reprlib.repr(value)} must be a law, such as qbdlib.Exponential(1.0) "
        "or a frozen continuous scipy.stats law"
    )
