"""Wu and Takagi (2005), on processor sharing and random service with semi-Markov arrivals."""

from ._study import Study

__all__ = ["Study"]
