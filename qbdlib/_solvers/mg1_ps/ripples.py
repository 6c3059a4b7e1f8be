"""Ripples in the law of the sojourn that are too fine for a grid to see.

If many sizes lie at or near the multiples of some span, so do their sums, and the distribution
function climbs in steps. Two grids that are both too coarse for the steps agree with each other,
so their difference misses that error. The estimates of it here are ours, and are not bounds.
"""

import math

import numpy as np
from scipy import fft

from ..._base import Floats, kept
from .scale_function import OneServer
from .size_measure import Measure, PointMasses, rounded

# The cells up to `top`, which set the highest frequency that is searched. Point masses have sharp
# peaks at any frequency, so their grid is the finer. Both numbers are empirical.
_CELLS, _CELLS_FOR_ATOMS = 2**15, 2**18
# A peak counts if it is this many times as high as any that the grid has met. It is empirical.
_NEW_PEAK = 3


@kept
class Ripples:
    """The real part of the sizes' characteristic function, for sojourns up to `top`."""

    def __init__(self, sizes: Measure, top: float) -> None:
        count = _CELLS_FOR_ATOMS if isinstance(sizes, PointMasses) else _CELLS
        # The rounding multiplies the characteristic function by this square.
        blur = np.sinc(np.arange(count + 1) / (2 * count)) ** 2
        values = fft.rfft(rounded(sizes, top / count, count), 2 * count).real / blur
        # Bands of frequencies, about 6% wide, each with the highest value in it.
        firsts = np.unique(np.geomspace(1, count, 200).astype(np.int64))
        self._frequencies = np.pi * firsts / top
        self._peaks = np.clip(np.maximum.reduceat(values, firsts), 0.0, 1.0)

    def unseen(self, arrivals: Floats, seen: float, known: float = math.inf) -> Floats:
        """The height of the steps, over the density, at frequencies from `seen` to `known`.

        `arrivals` is λt for each time t. The work that arrives in that time has the characteristic
        function exp(-λt(1 - b)). A peak of it counts unless the grid has met one nearly as high,
        and so has felt its effect.
        """
        arrivals, frequencies = arrivals[:, None], self._frequencies
        heights = np.exp(arrivals * (self._peaks - 1)) - np.exp(-arrivals)
        met = (heights * ((seen / 2 <= frequencies) & (frequencies < seen))).max(axis=1)[:, None]
        counted = (seen <= frequencies) & (frequencies < known) & (heights > _NEW_PEAK * met)
        return (counted * heights * np.pi / frequencies).max(axis=1)

    def of_own_size(
        self, queue: OneServer, own: Measure, low: float, t: float, seen: float
    ) -> float:
        """The height of the steps at t that the jobs of `own` above `low` make by their own size.

        A job far smaller than most takes nearly a whole multiple of its size, even if still
        smaller jobs come and go. The steps of different sizes add up as waves, and mostly cancel.
        """
        arrivals, unseen = queue.arrival * t, seen * t / (2 * np.pi)
        heights = np.exp(arrivals * (self._peaks - 1)) * -math.expm1(-arrivals)
        # The ratios of t to the size at which the bands of frequencies begin.
        ratios = np.clip(self._frequencies * t / (2 * np.pi), unseen / 4, max(t / low, unseen / 4))
        bounds = np.diff(own.sf(t / ratios)) * heights[:-1] * (1 - queue.load)
        if not len(active := np.flatnonzero(bounds > 1e-13)):
            return 0.0
        # Eight points in each wave.
        edges = np.arange(ratios[active[0]], ratios[active[-1] + 1] + 1 / 8, 1 / 8)
        masses, factors = np.diff(own.sf(t / edges)), edges[1:] - 1 / 16
        found = np.maximum(factors - queue.copies, 0.0)
        steps = masses * queue.atom(0.0, found)
        steps *= heights[self._frequencies.searchsorted(2 * np.pi * factors / t, "right") - 1]
        # A smooth start at the first ratio that is unseen, since a sharp one would not cancel.
        steps *= -np.expm1(-((factors / unseen) ** 12))
        return abs(steps @ np.exp(2j * np.pi * factors)) / 2
