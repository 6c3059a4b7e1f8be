"""Sericola, Guillemin and Boyer (2005), Sojourn times in the M/PH/1 processor sharing queue."""

from ._study import Study

__all__ = ["Study"]
