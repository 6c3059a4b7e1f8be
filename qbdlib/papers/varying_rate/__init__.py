"""Núñez Queija (1997), Steady-state analysis of a queue with varying service rate."""

from ._study import Study

__all__ = ["Study"]
