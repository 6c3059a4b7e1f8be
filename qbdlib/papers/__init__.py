"""One module for each paper.

Each has a ``Study``, whose arguments are the chapter's parameters and default to the paper's.
Its attributes are the chapter's tables, as tidy pandas frames, and ``claims()`` judges the paper's
statements on them.
"""

from ._claims import Claim, Verdict
from ._tables import blanks

__all__ = ["Claim", "Verdict", "blanks"]
