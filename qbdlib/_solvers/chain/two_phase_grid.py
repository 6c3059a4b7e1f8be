"""The numbers of jobs in one or two phases, each on a `Grid`, for backlogs too long to list.

As in `level_grid`, the matrices have negative rates. Here the steady state comes from them too: its
weights average a smooth function of the two counts, but are not probabilities. The method is ours.
"""

import math

import numpy as np

from ... import _checks as check
from ..._base import Floats
from ...laws import PhaseType
from ...numerics.markov._grid import Grid, first_width
from ...numerics.markov._sparse import Entries, kronecker, on_diagonal
from .counts import Counts
from .tagged_job import check_cap

# The factors of a plane fill in, so it may have fewer states than a chain.
MAX_COUPLINGS = 60_000_000
MAX_STATES = 250_000
# A plane reaches this many e-folds of the tail, and one more for each node in a panel.
FOLDS = 12
# Two axes with this many panels are far past `MAX_STATES`, so no more need be listed.
_MAX_PANELS = 1000
# The mean gap between nodes at the count n, over √n. It is empirical: a coarser plane is refuted by
# the next, and a finer one reaches `MAX_STATES` at a lower load.
_RIDGE = 1.4


class Plane(Counts):
    """The counts at the nodes of one of the `grids` for each phase of the sizes."""

    def __init__(self, law: PhaseType, grids: list[Grid]) -> None:
        axes = np.meshgrid(*(grid.nodes for grid in grids), indexing="ij")
        super().__init__(law, np.stack(axes, axis=-1).reshape(-1, len(axes)))
        # A grid's own step up loses the arrivals at its end.
        self._grids, self._full = grids, np.zeros_like(self._full)

    def _step(self, source: int, target: int, rates: Floats) -> Entries:
        step = on_diagonal(np.ones(1))
        for phase, grid in enumerate(self._grids):
            along = on_diagonal(np.ones(len(grid.nodes)))
            if phase in (source, target):
                along = grid.fall if phase == source else grid.rise
            step = kronecker(step, along, len(grid.nodes))
        weights, rows, columns = step
        return weights * rates[rows], rows, columns


def plane_for(
    law: PhaseType, scales: Floats, exact: int, points: int, states: int, own_phases: int
) -> Plane:
    """A plane that keeps all the counts up to `exact`. With more `points` it also reaches higher.

    Above `exact`, the count of each phase falls off by about e in `scales` jobs. Each pair of
    counts will stand for `states` states, and the tagged job's size for `own_phases` times as many.
    """
    first = max(first_width(points) // 2, 2 * points, check_cap(exact) + 1)
    # The backlog may start at `exact`, and two planes that both ended there would agree. The
    # coarsest reaches e⁻¹⁷ of the tail, and each finer one further, so that they test that too.
    reaches = exact + (FOLDS + points) * scales
    widths = [_widths(first, reach, points, len(scales)) for reach in reaches]
    pairs = math.prod(first + points * len(panels) for panels in widths)
    size = pairs * states * own_phases
    way_out = "use fewer phases, a load further from the capacity, or a wider tol"
    check.at_most("the number of states of the grid", size, MAX_STATES, way_out)
    couplings = size * states * points**2
    check.at_most("the number of entries that couple them", couplings, MAX_COUPLINGS, way_out)
    return Plane(law, [Grid(first, panels, points) for panels in widths])


def _widths(first: int, reach: float, points: int, axes: int) -> list[int]:
    """Panels from `first` to `reach`, or so many of them that the plane is sure to be refused.

    Among n jobs, those in one phase stay within about √n of their share. Wider panels than these
    would not see that ridge, and would fill with spurious weights.
    """
    widths: list[int] = []
    while first < reach and len(widths) < _MAX_PANELS:
        widths.append(first if axes == 1 else min(first, round(_RIDGE * points * math.sqrt(first))))
        first += widths[-1]
    return widths
