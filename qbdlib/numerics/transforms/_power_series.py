"""Arithmetic on truncated power series, whose coefficients run along the last axis."""

import numpy as np

from ..._base import Floats


def multiply(first: Floats, second: Floats) -> Floats:
    """The product."""
    orders = range(first.shape[-1])
    terms = [(first[..., : k + 1] * second[..., k::-1]).sum(axis=-1) for k in orders]
    return np.stack(terms, axis=-1)


def reciprocal(series: Floats) -> Floats:
    """One over a series whose constant term is 1."""
    result = np.ones_like(series)
    for k in range(1, series.shape[-1]):
        result[..., k] = -(result[..., :k] * series[..., k:0:-1]).sum(axis=-1)
    return result


def power(series: Floats, exponent: int) -> Floats:
    """A power from 1 up."""
    if exponent == 1:
        return series
    square = power(multiply(series, series), exponent // 2)
    return multiply(square, series) if exponent % 2 else square
