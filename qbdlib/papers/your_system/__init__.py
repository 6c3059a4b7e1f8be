"""The models of the papers, applied to the reader's own request log."""

from ._study import Study

__all__ = ["Study"]
