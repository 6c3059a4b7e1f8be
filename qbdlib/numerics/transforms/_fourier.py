"""The damped Fourier series, which every inversion of a Laplace transform on a line sums.

Let F be the transform of a function f on (0, ∞). For a period P and a damping A, the trapezoidal
rule on Bromwich's integral, at the points sₖ = (A + 2πik) / P, gives for 0 < t < P

    Re (F(s₀) exp(s₀t) + 2 Σₖ F(sₖ) exp(sₖt)) / P  =  f(t) + Σⱼ exp(-jA) f(t + jP),

with k and j from 1 on (Abate and Whitt 1995). So a larger A lessens the aliasing of later periods,
and magnifies an error in F by exp(At / P). The series is truncated by a smooth taper in place of
Euler summation, so that one set of values of F serves many times.

The sums are returned as complex numbers. The imaginary part is the conjugate series, which is large
at a jump or a kink where the real part may look settled. Callers compare two complex sums.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import betainc, exp1

from ..._base import EPS, Complexes, Floats
from ..._progress import parts

# The taper's order. Its weights meet 1 and 0 with twice this many zero derivatives, less one.
_SMOOTHNESS = 10


def contour(damping: float, terms: int, period: float = 1.0) -> Complexes:
    """The first points sₖ."""
    return (damping + 2j * np.pi * np.arange(terms, dtype=complex)) / period


def fourier_sum(values: Any, damping: float, x: Any) -> Complexes:
    """P times the series, at the fractions x of the period.

    `values` holds the tapered F(sₖ) along its last axis, which the axes of x replace. The waves are
    products from two tables of √terms rows each, which saves most of the exponentials.
    """
    *rows, terms = values.shape
    width, points = math.isqrt(terms) + 1, np.ravel(x)
    blocks = np.zeros((*rows, width**2), dtype=complex)
    blocks[..., :terms] = 2 * values
    blocks[..., 0] /= 2
    blocks, sums = blocks.reshape(*rows, width, width), np.empty((*rows, len(points)), complex)
    for part in parts(len(points), 2**18 // width, "series"):  # 4 MB for each row
        angles = 2j * np.pi * np.outer(np.arange(width), points[part])
        sums[..., part] = (blocks @ np.exp(angles) * np.exp(width * angles)).sum(axis=-2)
    return (sums * np.exp(damping * points)).reshape((*rows, *np.shape(x)))


def before(t: Any, atoms: Any) -> Any:
    """Whether t comes before the atoms. A time that is one of them up to rounding does not."""
    return t < atoms * (1 - 8 * EPS)


@lru_cache(maxsize=32)
def taper(terms: int, length: int) -> Floats:
    """Weights that fall smoothly from 1 to 0 over the first `length` of `terms` terms."""
    k = np.minimum(np.arange(terms) / length, 1.0)
    weights = betainc(_SMOOTHNESS, _SMOOTHNESS, np.cos(np.pi / 2 * k) ** 2)
    weights.flags.writeable = False  # every caller gets the same array
    return weights


def kink_error(angles: Floats, terms: int) -> Complexes:
    """What a series with this `taper` leaves out of Σ exp(ik × angle) / k², for small angles.

    The error of a tapered series is a multiple of this where its sum has a kink so near.
    """
    points, turns = 64, terms * angles
    u, w = np.arange(1, points + 1) / points, -1j * np.where(turns == 0, 1e-300, turns)
    weights = (1 - taper(points + 1, points)[1:]) / u**2 * np.where(u < 1, 1.0, 0.5) / points
    total = np.exp(-np.outer(w, u)) @ weights + np.exp(-w) - w * exp1(w)
    return np.where(np.abs(turns) < 50, total / terms, 0.0)
