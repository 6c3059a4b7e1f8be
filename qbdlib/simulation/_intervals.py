"""Confidence intervals for the mean of a few independent, skewed values.

Take n values with standard deviation s and skewness g, and the point t of Student's law. To first
order in g, the Edgeworth expansion of the studentized mean moves both ends of Student's interval by

    g (2t² + 1) / (6 √n) × s / √n

towards the long tail (Johnson 1978). The skewness of a few values is uncertain, so only the end
that moves outwards is moved here.

If the sizes have a heavy tail, most runs meet fewer huge jobs than their share. Such a run has both
a low estimate and calm batches, so its interval is too low and too narrow at once. The sizes' true
moments show the lack, and the sampled work then serves as a control variate.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._base import Floats
from .._errors import QueueError
from ..laws import Law

# A mean of n values is close enough to normal once n is this many times their squared skewness.
_SKEWS = 400


def margins(values: Floats, level: float, freedom: int, allowance: float = 1.0) -> tuple[Any, Any]:
    """How far the interval reaches below and above the mean of each column of `values`.

    `freedom` counts the degrees of freedom. The skewness is taken as `allowance` times that seen.
    """
    count, unit = len(values), np.abs(values).max(axis=0)
    scaled = (values - values.mean(axis=0)) / np.where(unit > 0, unit, 1.0)
    deviation = scaled.std(axis=0, ddof=1)
    scaled /= np.where(deviation > 0, deviation, 1.0)
    skew = (scaled * scaled * scaled).sum(axis=0) * count / ((count - 1) * (count - 2))
    t, error = stdtrit(freedom, (1 + level) / 2), unit * deviation / count**0.5
    shift = allowance * skew * (2 * t**2 + 1) / (6 * count**0.5)
    return (t - np.minimum(shift, 0.0)) * error, (t + np.maximum(shift, 0.0)) * error


def control_mean(law: Law, power: int, count: int) -> float | None:
    """The true mean of a power of the size, if it is finite and `count` jobs need it as a control.

    The skewness is taken about 0, where nothing cancels.
    """
    mean = moment_of(law, power)
    if not 0 < mean < math.inf:
        return None
    second, third = moment_of(law, 2 * power), moment_of(law, 3 * power)
    if 0 < second < math.inf and third / second / math.sqrt(second) <= math.sqrt(count / _SKEWS):
        return None
    return mean


def correction(errors: Floats, excess: Floats) -> float:
    """The change in an estimate had the batches' mean `excess` been 0, by least squares."""
    spread = excess - excess.mean()
    if not spread @ spread > 1e-20:
        return 0.0
    return float(-excess.mean() * (errors @ spread) / (spread @ spread))


def moment_of(law: Law, k: int) -> float:
    """A moment that cannot be computed counts as infinite."""
    with suppress(QueueError):
        return law.moment(k)
    return math.inf
