"""Núñez Queija (1999), Sojourn times in non-homogeneous QBD processes with processor sharing."""

from ._study import Study

__all__ = ["Study"]
