"""The grids of values that the tables of a chapter use."""

from ._tables import ratios as ratios
