"""Brandt and Brandt (2010), on insensitive bounds under state-dependent processor sharing.

The two CSV files beside this module hold the numbers printed in the paper's Tables 1 and 2. They
are compared with what the library computes, and used for nothing else.
"""

from ._study import Study, side_by_side

__all__ = ["Study", "side_by_side"]
