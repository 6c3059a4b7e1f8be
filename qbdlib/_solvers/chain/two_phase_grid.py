"""The numbers of jobs in one or two phases, each on a `Grid`, for backlogs too long to list.

As in `level_grid`, the matrices have negative rates. Here the steady state comes from them too: its
weights average a smooth function of the two counts, but are not probabilities. The method is ours.
"""

import math
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import Floats
from ...laws import PhaseType
from ...numerics.markov._grid import Grid, first_width
from .tagged_job import check_cap

# The factors of a plane fill in, so it may have fewer states than a chain.
MAX_COUPLINGS = 60_000_000
MAX_STATES = 250_000
# A plane reaches this many e-folds of the tail, and one more for each node in a panel.
FOLDS = 12


class Plane:
    """The pairs of counts, one a row of `counts`, for sizes with this `law`.

    The counts up to `exact` are all kept. Above it each falls off by about e in `scales` jobs. A
    finer plane has more `points`, and reaches higher. Each pair will stand for `states` states,
    and the tagged job's size for `own_phases` more.
    """

    def __init__(
        self,
        law: PhaseType,
        scales: Floats,
        exact: int,
        points: int,
        states: int = 1,
        own_phases: int = 1,
    ) -> None:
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
        self._law, self._grids = law, [Grid(first, panels, points) for panels in widths]
        axes = np.meshgrid(*(grid.nodes for grid in self._grids), indexing="ij")
        self.counts: Floats = np.stack(axes, axis=-1).reshape(-1, len(axes))
        self.levels = np.rint(self.counts.sum(axis=1)).astype(np.int64)

    def arrivals(self) -> Any:
        """Where an arrival leads. At the edge of the plane it is lost."""
        return sum(share * self._step(None, p) for p, share in enumerate(self._law.initial))

    def services(self, speeds: Any) -> tuple[Any, Any]:
        """The rates of changes of phase, and of departures, if a job in each phase has `speeds`."""
        law, served = self._law, [sparse.diags_array(column) for column in (self.counts * speeds).T]
        changes = sparse.csr_array((len(self.counts),) * 2)
        for p, q in np.argwhere(law.generator > 0):
            changes += law.generator[p, q] * served[p] @ self._step(p, q)
        departures = (t * served[p] @ self._step(p, None) for p, t in enumerate(law.exit_rates))
        return changes, sum(departures)

    def _step(self, source: int | None, target: int | None) -> Any:
        """One job fewer in the phase `source`, and one more in `target`."""
        steps = [
            {source: grid.fall, target: grid.rise}.get(p, sparse.eye_array(len(grid.nodes)))
            for p, grid in enumerate(self._grids)
        ]
        return sparse.csr_array(reduce(partial(sparse.kron, format="csr"), steps))


def _widths(first: int, reach: float, points: int, axes: int) -> list[int]:
    """Panels from `first` to `reach`, or so many of them that the plane is sure to be refused.

    Among n jobs, those in one phase stay within about √n of their share. Wider panels than these
    would not see that ridge, and would fill with spurious weights.
    """
    widths: list[int] = []
    while first < reach and len(widths) < 1000:
        widths.append(first if axes == 1 else min(first, round(1.4 * points * math.sqrt(first))))
        first += widths[-1]
    return widths
