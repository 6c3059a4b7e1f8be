"""Checks on the parameters of a chapter, and the grids that its tables use."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats
from .._errors import ModelError, TooLargeError, UnstableError


def values(name: str, value: Any, *, zero: bool = False) -> Floats:
    """A list of positive numbers, sorted and without repeats. One number counts as a list."""
    if isinstance(value, str):
        raise ModelError(
            f"{name}={value!r} is text, and must be a list of numbers; "
            f'with papermill, pass it as -y "{name}: [...]"'
        )
    array = check.rates(name, [value] if np.isscalar(value) else value, zero=zero)
    if not len(array):
        raise ModelError(f"{name} is empty; give at least one value")
    return np.unique(array)


def counts(name: str, value: Any) -> list[int]:
    """A list of whole numbers from 1 up."""
    return [check.whole(name, count, 1) for count in values(name, value)]


def stable(name: str, value: Any) -> Any:
    """Loads as fractions of the capacity, which must stay below 1."""
    if np.max(value) >= 1:
        raise UnstableError(
            f"{name} reaches {np.max(value):g} of the capacity, and must stay below 1"
        )
    return value


def steps(first: float, last: float, count: int) -> tuple[float, ...]:
    """Evenly spaced numbers, as a person would type them."""
    return tuple(float(f"{x:.10g}") for x in np.linspace(first, last, count))


def ratios(first: float, last: float, count: int) -> Floats:
    """Numbers in even ratios, rounded to three digits."""
    return np.array([float(f"{x:.3g}") for x in np.geomspace(first, last, count)])


def size_rule() -> tuple[Floats, Floats]:
    """Sizes and weights that average a smooth function over an exponential size with mean 1."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    edges = np.append(0, 2.0 ** np.arange(-10, 7))
    radii = np.diff(edges)[:, None] / 2
    sizes = (edges[:-1, None] + radii * (1 + nodes)).ravel()
    return sizes, (radii * weights).ravel() * np.exp(-sizes)


def within_reach(count: int, compute: Callable[..., ArrayLike], *arguments: Any) -> Floats:
    """These `count` numbers, or NaN if they are past a limit. The table's caption must say so."""
    try:
        return np.asarray(compute(*arguments), dtype=float)
    except TooLargeError:
        return np.full(count, np.nan)
