"""Tables as text, as HTML and as CSV downloads, and as files for a run that asks for them."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from .._base import steady
from .._csv import inert
from .._errors import ModelError
from ._text import show_caption, show_html

# Probabilities are accurate in absolute terms, so they get decimals and not significant digits.
_FORMATS = {
    **dict.fromkeys(["tail", "probability"], ".7f"),
    **dict.fromkeys(["simulated", "low", "high"], ".4g"),
    "exact": ".5g",
}
_DEFAULT_FORMAT = ".7g"


def _formatted(frame: pd.DataFrame, formats: Mapping[str, str] | None) -> pd.DataFrame:
    chosen = {**_FORMATS, **(formats or {})}

    def text(value: Any, column: str) -> str:
        if not isinstance(value, float):
            return str(value)
        if math.isnan(value):
            return ""
        # "z" drops the sign of a number that rounds to zero, which rounding errors would decide.
        return format(steady(value), "z" + chosen.get(column, _DEFAULT_FORMAT))

    columns = {name: [text(value, name) for value in frame[name]] for name in frame}
    return pd.DataFrame(columns, dtype=object)


def _aligned(cells: pd.DataFrame) -> str:
    rows = [list(cells.columns), *cells.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _csv(frame: pd.DataFrame) -> str:
    return frame.to_csv(index=False, lineterminator="\n")


def show_numbers(
    name: str,
    frame: pd.DataFrame,
    formats: Mapping[str, str] | None,
    simulated: pd.DataFrame | None = None,
) -> None:
    """Display one line that unfolds into the numbers, with downloads that need no other file."""
    frames = {name: frame} if simulated is None else {name: frame, f"{name}_simulated": simulated}
    texts = [_aligned(_formatted(each, formats)) for each in frames.values()]
    links = ", ".join(_download(*item, formats) for item in frames.items())
    html = (
        f'<details class="qbd-numbers"><summary>Show the numbers, or download {links}</summary>'
        + "".join(f"<pre>{escape(text)}</pre>" for text in texts)
        + "</details>"
    )
    show_html(html, "\n\n".join(texts))


def destination(kind: str, name: str, ending: str) -> Path | None:
    """Where the table or figure of this name goes, if the environment names a folder for them."""
    folder = os.environ.get("QBDLIB_EXPORT")
    if not folder:
        return None
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ModelError(f"name={name!r} names a file, so keep to letters, digits, '_' and '-'")
    path = Path(folder, kind, f"{name}.{ending}")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _download(name: str, frame: pd.DataFrame, formats: Mapping[str, str] | None) -> str:
    safe = frame.map(lambda x: inert(x) if isinstance(x, str) else x).rename(columns=inert)
    if path := destination("tables", name, "csv"):
        path.write_bytes(_csv(safe).encode())
    address = "data:text/csv;charset=utf-8," + quote(_csv(_formatted(safe, formats)), safe=",")
    file = escape(f"{name}.csv")
    return f'<a download="{file}" href="{address}">{file}</a>'


def table(
    name: str,
    frame: pd.DataFrame,
    *,
    title: str,
    caption: str,
    view: pd.DataFrame | None = None,
    formats: Mapping[str, str] | None = None,
) -> None:
    """Display a table with its caption and its download.

    Args:
        name: The name of the CSV file, without its ending.
        frame: The tidy table.
        title: Its label, such as "Table 1".
        caption: What to see in it, as plain text.
        view: The same numbers laid out for reading, to be shown in place of `frame`.
        formats: Specifications such as ".4f", by column. Others get seven significant digits.
    """
    show_caption(title, caption)
    cells = _formatted(frame if view is None else view, formats)
    head = f"<thead>{_html_row('th', cells.columns)}</thead><tbody>"
    rows = "\n".join([head, *(_html_row("td", row) for row in cells.to_numpy())])
    html = f'<div class="qbd-table"><table>\n{rows}\n</tbody></table></div>'
    show_html(html, f"{title}: {len(cells)} rows")
    show_numbers(name, frame, formats)


def _html_row(tag: str, cells: Iterable[str]) -> str:
    texts = (escape(cell).replace("\n", "<br>") for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"
