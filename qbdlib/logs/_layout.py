"""The separator and the header of a log, found from its first lines."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from .._errors import ModelError, TooLargeError
from ._cells import shown, tidy
from ._columns import familiar, find, is_value
from ._options import SEPARATORS, Options
from ._source import Source

MAX_TITLE = 200
MAX_COLUMNS = 2000
_SAMPLE = 20


@dataclass(frozen=True)
class Layout:
    """`header` ends on line `line`. `above` has the filled rows before it, with their lines."""

    separator: str
    header: list[str]
    line: int
    above: list[tuple[int, list[str]]]
    sample: list[list[str]]


def reader(lines: Iterable[str], separator: str) -> Any:
    """The rows of a CSV text."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def width(row: list[str]) -> int:
    """The number of fields up to the last that is filled."""
    count = len(row)
    while count and not row[count - 1].strip(" \t\r\n\xa0\udca0\ufeff\x1a"):
        count -= 1
    return count


def find_layout(source: Source, options: Options, notes: list[str]) -> Layout:
    """The separator and header that best fit the names asked for and the rows below."""
    with source.text() as text:
        lines, size = [], 0
        for line in islice(text, 10 * MAX_TITLE):
            lines.append(line)
            size += len(line)
            if size > 2_000_000 and len(lines) > _SAMPLE:
                break
    first = next(filter(tidy, lines), "")
    if not first:
        raise ModelError(f"{source.name} is empty; it needs a header and a row for each request")
    marks = options.separator
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\s*', first, re.I):
        marks = marks or declared[1].strip('"\r')
        lines[lines.index(first)] = "\n"
    found = [best for mark in marks or SEPARATORS if (best := _best(lines, mark, options))]
    if re.match(r'\s*(\[\s*)?\{\s*("|$)|\s*\[\s*$|\s*<(\?xml|!doctype|html)', first, re.I):
        raise ModelError(f"{source.name} is JSON, XML or HTML, not a table; export it as CSV")
    if not found:
        raise ModelError(
            f"{source.name} has no header with two columns or more in its first {MAX_TITLE} rows, "
            f"and starts with {shown(first.strip())}; add a header, or check separator"
        )
    layout = max(found, key=lambda pair: pair[0])[1]
    if len(layout.header) > MAX_COLUMNS:
        raise TooLargeError(
            f"{source.name} has more than the limit of {MAX_COLUMNS:,} columns; keep fewer"
        )
    if layout.separator != ",":
        name = SEPARATORS.get(layout.separator, repr(layout.separator))
        notes.append(f"The separator is the {name}.")
    if layout.above:
        notes.append(f"The header is on line {layout.line}; the text above it was skipped.")
    if not layout.line:
        notes.append("The file has no header, so its columns were named 1, 2 and so on.")
    return layout


def _best(lines: list[str], separator: str, options: Options) -> tuple[Any, Layout] | None:
    """The likeliest header under one separator, and its score."""
    rows = []
    records = reader(lines, separator)
    try:
        for row in records:
            if width(row):
                rows.append((records.line_num, row[: MAX_COLUMNS + 1]))
            if len(rows) > MAX_TITLE + _SAMPLE:
                break
    except csv.Error:
        pass  # The reader of the rows reports it, if this is the separator.
    asked = [name for name in (options.time_column, options.size_column) if name.strip()]
    values = [sum(map(is_value, row[:100])) for _, row in rows]
    scored: list[tuple[Any, Layout]] = []
    for place, (line, row) in enumerate(rows[:MAX_TITLE]):
        filled = {cell.strip().casefold() for cell in row} - {"", "nan", "n/a", "null", "-"}
        if width(row) < 2:
            continue
        # Names that are numbers count only in the first row, or they would match data.
        named = sum(bool(find(row, name)) for name in asked if not place or not is_value(name))
        start = place + 1
        if values[place] >= 2 and not place and not familiar(row):
            line, start, named = 0, 0, 0
            row = [str(n + 1) for n in range(width(row))]
        elif not named and not familiar(row) and (values[place] or _has_stamp(row)):
            # A damaged request must not pass for the header, which would hide those above it.
            continue
        below = [cells for _, cells in rows[start : start + _SAMPLE]]
        fitting = [
            min(count, 2)
            for cells, count in zip(below, values[start:], strict=False)
            if width(cells) <= len(row) and width(row) <= len(cells)
        ]
        fit = round(sum(fitting) / max(len(below), 1))
        # A title padded with separators fits the rows too, but fills fewer fields.
        score = (named, fit, separator != " ", familiar(row), len(filled) if line else 0)
        if scored and score == scored[-1][0] and (named or any(values[:place])):
            continue
        if not scored or score >= scored[-1][0]:
            scored.append((score, Layout(separator, row, line, rows[:place], below)))
    return scored[-1] if scored else None


def _has_stamp(row: list[str]) -> bool:
    return any(re.search(r"\d[-/:.]\d\d?[-/:.]\d|\d:\d\d|\d{9}", cell) for cell in row)
