"""Bursts, variable sizes, several servers and a limit, in one queue."""

from ._study import Study

__all__ = ["Study"]
