"""An exact event simulator. It follows actual jobs, and shares no mathematics with the solvers."""

from ._estimates import Estimate, Simulation

__all__ = ["Estimate", "Simulation"]
