"""The claims of all five papers, at the papers' own parameters."""

from collections import Counter

import pandas as pd

from . import level_dependent, phase_type, semi_markov, state_dependent, varying_rate
from ._claims import Claim, Verdict

__all__ = ["TITLES", "claims", "summary"]

_PAPERS = {
    "varying_rate": ("Núñez Queija 1997", varying_rate),
    "level_dependent": ("Núñez Queija 1999", level_dependent),
    "semi_markov": ("Wu and Takagi", semi_markov),
    "state_dependent": ("Brandt and Brandt", state_dependent),
    "phase_type": ("Sericola et al.", phase_type),
}
#: The paper that each chapter follows.
TITLES = {chapter: title for chapter, (title, _) in _PAPERS.items()}


def claims() -> dict[str, list[Claim]]:
    """Every claim, judged now, by the name of its chapter."""
    return {chapter: module.Study().claims() for chapter, (_, module) in _PAPERS.items()}


def summary(by_chapter: dict[str, list[Claim]]) -> pd.DataFrame:
    """The number of each verdict: ``paper``, ``reproduced``, ``corrected``, ``not checkable``."""
    shown = Verdict.REPRODUCED, Verdict.CORRECTED, Verdict.NOT_CHECKABLE
    counts = {chapter: Counter(c.verdict for c in each) for chapter, each in by_chapter.items()}
    rows = [(TITLES[chapter], *map(count.__getitem__, shown)) for chapter, count in counts.items()]
    return pd.DataFrame(rows, columns=["paper", "reproduced", "corrected", "not checkable"])
