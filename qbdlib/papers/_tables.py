"""How a study makes a table: it names the columns, picks a grid, and yields the rows.

A row may hold arrays of one length, such as a curve's points and its values. It then stands for one
row at each point, and its other entries are repeated. A number that the parameters put out of the
solvers' reach is left blank, and the caption says so.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Floats
from ._claims import OUT_OF_REACH

if TYPE_CHECKING:  # the command imports this module with its package, and must start quickly
    import pandas as pd

Row = tuple[Any, ...]
Rows = Iterable[Row]
_Attribute = cached_property["pd.DataFrame"]


def tidy(rows: Rows, *columns: str) -> "pd.DataFrame":
    """The frame of these rows."""
    import pandas as pd

    records: list[Row] = []
    for row in rows:
        count = max((len(x) for x in row if np.ndim(x)), default=1)
        records += zip(*(x if np.ndim(x) else [x] * count for x in row), strict=True)
    return pd.DataFrame(records, columns=list(columns))


def table(*columns: str) -> Callable[[Callable[[Any], Rows]], _Attribute]:
    """Turn a method that yields rows into an attribute, whose frame is made on first use."""

    def decorate(rows: Callable[[Any], Rows]) -> _Attribute:
        def frame(study: Any) -> "pd.DataFrame":
            return tidy(rows(study), *columns)

        frame.__doc__ = rows.__doc__
        return cached_property(frame)

    return decorate


def steps(first: float, last: float, count: int) -> Floats:
    """Evenly spaced numbers, as a person would type them."""
    return np.array([float(f"{x:.10g}") for x in np.linspace(first, last, count)])


def ratios(first: float, last: float, count: int) -> Floats:
    """Numbers in even ratios, rounded to three digits."""
    return np.array([float(f"{x:.3g}") for x in np.geomspace(first, last, count)])


def within_reach(count: int, compute: Callable[..., Any], *arguments: Any) -> Floats:
    """These `count` numbers, or NaN if a solver refuses. The caption must add `blanks`."""
    try:
        return np.asarray(compute(*arguments), dtype=float).reshape(count)
    except OUT_OF_REACH:
        return np.full(count, np.nan)


def blanks(table: "pd.DataFrame", column: str) -> str:
    """A sentence to end a caption with, if values in this column are out of reach (NaN)."""
    count = table[column].isna().sum()
    words = f" Left out as too large or too hard to compute here: {count} of {len(table)} values."
    return words if count else ""
