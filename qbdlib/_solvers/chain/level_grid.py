"""The repeating levels of an unbounded queue, on a grid whose size grows with log of the backlog.

What a job can expect changes smoothly with the number of others, once they are many. So the high
levels need only the nodes of a `Grid`, and the result serves wherever a chain's linear algebra
does. It is no Markov chain, since some of its rates are negative. The method is ours.
"""

from typing import Any

import numpy as np

from ... import _checks as check
from ..._base import Floats
from ...numerics.markov._grid import Grid, first_width
from ...numerics.markov._sparse import assembled, kronecker, on_diagonal, positive_entries
from .matrix_geometric import MatrixTail
from .tagged_job import MAX_STATES, check_cap

# Half a gigabyte of factors.
MAX_FILL = 60_000_000


def grid_for(tail: MatrixTail, exact: int, points: int, moves: Floats) -> Grid:
    """A grid that keeps the first `exact` levels of `tail`. More `points` also reach higher.

    `moves` is nonzero wherever one phase can follow another.
    """
    width, phases = first_width(points), len(moves)
    # The tail that is left out is far below the grid's own error, of a digit for each node.
    panels = max(0, tail.doublings(10.0 ** (-2 * points)) - width.bit_length() + 1)
    nodes = check_cap(exact + width + panels * points)
    way_out = "use fewer phases, or a wider tol"
    check.at_most("the number of states", nodes * phases, MAX_STATES, way_out)
    # Elimination can run along the levels or along the phases.
    longest = int(np.abs(np.subtract(*moves.nonzero())).max(initial=0)) + 1
    fill = min(phases**2 * (nodes + panels * points**2), phases * nodes**2 * longest)
    check.at_most("the number of entries in the factors of the grid", fill, MAX_FILL, way_out)
    return Grid(exact + width, [width << k for k in range(panels)], points)


def shared_levels(grid: Grid, lowest: int, down: Any, local: Any, up: Any) -> tuple[Any, Floats]:
    """The jumps that a permanent job sees, and the number of jobs in each state.

    The grid's count 0 is the level of `lowest` jobs. The blocks are the queue's own.
    """
    jobs, phases = lowest + grid.nodes, len(up)
    falls, sources, targets = grid.fall
    others_leave = falls * ((jobs - 1) / jobs)[sources], sources, targets
    staying = on_diagonal(np.ones(len(jobs)))
    terms = (others_leave, down), (staying, local), (grid.rise, up)
    parts = [kronecker(steps, positive_entries(block), phases) for steps, block in terms]
    return assembled(parts, len(jobs) * phases, diagonal=False), np.repeat(jobs, phases)
