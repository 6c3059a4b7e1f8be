"""The number of jobs under state-dependent sharing, (1.2) of Brandt and Brandt."""

import numpy as np

from ..._base import Floats
from ..._results.population import TabulatedPopulation
from ..._results.question import DEFAULT_TOL
from .occupancy import Occupancy


class OccupancyPopulation(TabulatedPopulation):
    """From a table of the law, and beyond that from its closed form if the backlog is long."""

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy
        self._table, _, self._tail = occupancy.closed(0)

    def _pmf(self, n: Floats) -> Floats:
        first = len(self._table)
        far = self._tail.pmf(np.maximum(n, first)) if self._tail else 0.0
        return np.where(n < first, super()._pmf(n), far)

    def _at_least(self, n: Floats) -> Floats:
        far = self._tail.at_least(np.maximum(n, len(self._table))) if self._tail else 0.0
        return super()._at_least(n) + far

    def _moment_about(self, k: int, centre: float) -> float:
        """Higher moments reach further into the tail, so each gets a table of its own."""
        table, _, tail = self._occupancy.closed(k, of_count=True)
        head = float(table @ (np.arange(len(table)) - centre) ** k)
        return tail.moment(k, -centre, DEFAULT_TOL, head) if tail else head
