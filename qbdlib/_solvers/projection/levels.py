"""The rates of a queue at each level, and the levels at which it is solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ... import _checks as check
from ..._base import Floats
from ..._models.levels import MAX_LEVELS, Level, LevelEnvironment
from ..._models.model import Model
from ...numerics.markov._grid import Grid, first_width
from ...numerics.markov._sparse import assembled
from ..chain.methods import listed_levels

# A narrower panel would save less than its larger block costs.
_WIDTH = 32
# Panels widen like the root of the level, so this many reach some millions of jobs.
_MAX_PANELS = 1000
_LIGHTER = "lower the load"

# The levels that are listed of a share that never settles. A longer backlog is refused.
_LISTED = 4096


class Levels:
    """The `rates` with 0, 1, ... jobs, and what lies `beyond` the last of them.

    That is ``"nothing"`` if the last level is full, ``"same"`` if it repeats for ever, and
    ``"unknown"`` if the queue goes on with rates that are not listed.
    """

    beyond: Literal["nothing", "same", "unknown"]

    def __init__(self, model: Model) -> None:
        """The model's own levels, or those whose environment is the phase of the arrivals."""
        if isinstance(model.environment, LevelEnvironment):
            self.rates = model.environment.levels
            self.beyond = "nothing" if model.most_jobs else "same"
        else:
            top = model.room or model.settled
            listed = check.at_most("the number of levels", top or _LISTED, MAX_LEVELS, "use fewer")
            self.rates = listed_levels(model, listed)
            self.beyond = "nothing" if model.room else "same" if top else "unknown"
        self.top = len(self.rates) - 1

    def at(self, jobs: float) -> Level:
        """The rates with this many jobs."""
        return self.rates[int(min(jobs, self.top))]

    def mesh(self, height: int, exact: int, points: int) -> "Mesh":
        """The levels up to `height` or a little more, with all those up to `exact` among them."""
        if self.beyond == "unknown":
            check.at_most("the number of jobs to follow", height, self.top, _LIGHTER)
        if self.beyond != "same":
            return Mesh(min(height, self.top) + 1, (), 0)
        width = max(_WIDTH, first_width(points))
        # What happens at a given level is felt for some way above it, and not as a polynomial.
        singles, widths = max(max(self.top, exact) + width // 4, width), []
        if height < singles + width:
            return Mesh(height + 1, (), 0)
        reached = singles
        while reached <= height:
            # Among n jobs those in a phase stay within about √n of their share. Panels too wide to
            # see that ridge fill with spurious weights.
            widths.append(max(width, min(reached - singles + width, int(points * reached**0.5))))
            reached += widths[-1]
            check.at_most("the number of panels of levels", len(widths), _MAX_PANELS, _LIGHTER)
        return Mesh(singles, tuple(widths), points)


@dataclass(frozen=True)
class Mesh:
    """Every level below `singles`, and then panels of these `widths` with `points` levels each.

    A *segment* is a single level or a panel. It is joined only to the two beside it, by its ends.
    """

    singles: int
    widths: tuple[int, ...]
    points: int

    @property
    def height(self) -> int:
        """The highest level."""
        return self.singles + sum(self.widths) - 1

    @cached_property
    def grid(self) -> Grid:
        """The levels as nodes, and the steps between them."""
        return Grid(self.singles, self.widths, self.points)

    @cached_property
    def segments(self) -> list[slice]:
        """The nodes of each segment."""
        ends = np.cumsum([0] + [1] * self.singles + [self.points] * len(self.widths)).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def steps(self) -> list[tuple[Floats, Floats, float, float]]:
        """For each segment: a step up and a step down within it, and the weights of those out."""
        nodes = len(self.grid.nodes)
        rise, fall = assembled([self.grid.rise], nodes), assembled([self.grid.fall], nodes)
        steps = [(np.zeros((1, 1)), np.zeros((1, 1)), 1.0, 1.0)] * self.singles
        for part in self.segments[self.singles :]:
            out = rise[part.stop - 1, part.stop] if part.stop < nodes else 0.0
            within = rise[part, part].toarray(), fall[part, part].toarray()
            steps.append((*within, out, fall[part.start, part.start - 1]))
        return steps
