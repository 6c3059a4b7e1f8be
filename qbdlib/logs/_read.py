"""Read a request log from a file."""

import csv
import os
import re

from .._base import Floats
from ._cells import Column
from ._columns import choose
from ._dates import read_dates
from ._epochs import read_numbers
from ._layout import find_layout
from ._log import RequestLog
from ._numbers import decimal_mark, floats, is_number, size_fault
from ._options import Options, checked
from ._rows import Rows
from ._source import MAX_LINE_BYTES, Source
from ._spellings import patterns, spelling


def read_log(
    path: str | os.PathLike[str],
    time_column: str | None = None,
    size_column: str | None = None,
    *,
    time_format: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> RequestLog:
    """The requests in a CSV or TSV file, which may be packed with gzip.

    Whatever is left as None or "" is detected, and the result's ``notes`` say what was found.
    A bad row, or a value with two readings that give different results, raises `ModelError` with
    its line. A file past 500 MB or 5 million lines raises `TooLargeError`.

    Args:
        path: The file.
        time_column: The column of arrival times, in any letter case. ``"date+time"`` joins two.
        size_column: The column of sizes.
        time_format: A pattern such as ``"%d/%m/%Y %H:%M:%S"``, for dates in an unusual spelling.
        time_unit: For times that are numbers: "s", "ms", "us", "ns", "min", "h" or "d".
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        time_zone: The zone of times that name none, such as "Europe/Berlin" or "+01:00".
        decimal: The decimal mark, "." or ",".
        separator: The mark between fields, or "tab".
        encoding: The encoding of a file with no byte-order mark, such as "cp1251".
    """
    options = checked(
        time_column=time_column,
        size_column=size_column,
        time_format=time_format,
        time_unit=time_unit,
        date_order=date_order,
        time_zone=time_zone,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
    )
    patterns(options.time_format)
    notes: list[str] = []
    source = Source(path, options.encoding, notes)
    # A column of prompts or stack traces can pass the csv module's own limit.
    limit = csv.field_size_limit(MAX_LINE_BYTES)
    try:
        layout = find_layout(source, options, notes)
        time, size = choose(layout.header, layout.sample, options, notes)
        times = Column("+".join(time.values()), lambda shape: _time_fault(shape, options))
        sizes = Column("".join(size.values()), size_fault)
        Rows(layout, list(time), min(size)).read(source, times, sizes, notes)
    finally:
        csv.field_size_limit(limit)
    # Where commas separate the fields, a point is a decimal mark.
    likely = "." if layout.separator == "," else ""
    arrivals, mark = _arrivals(times, options, likely, notes)
    # So it is in a column of fixed width, beside seconds that have a decimal point.
    if layout.separator != ";" and all("." in shape for shape in sizes.shapes):
        likely += "." * any(":00.0" in shape for shape in times.shapes)
    work = floats(sizes, decimal_mark(sizes, options.decimal, likely + mark, notes))
    return RequestLog(arrivals, work, time_column=times.name, size_column=sizes.name, notes=notes)


def _time_fault(shape: str, options: Options) -> str:
    """What keeps a shape from being a time."""
    if options.time_format:
        fits = spelling(shape, options.time_format)
        return "" if fits else f"does not fit time_format={options.time_format!r}"
    if is_number(shape) or spelling(shape):
        return ""
    if re.fullmatch(r"00?:00(?:[.,]0+)?", shape):
        return (
            "has no date, and may have lost its hour in a spreadsheet; export the times in full, "
            'or give time_format="%M:%S" or "%H:%M"'
        )
    if "0" not in shape:
        return "is not a time; correct it, or remove the row if it is a total or a remark"
    return 'is not a time in a known spelling; correct it, or give a time_format such as "%d.%m.%Y"'


def _arrivals(times: Column, options: Options, likely: str, notes: list[str]) -> tuple[Floats, str]:
    """Seconds from the first request, and the decimal mark of times that are numbers."""
    numeric = times.marked(is_number)
    # Fourteen digits, as in 20231116181703, are a recent time in no unit.
    compact = all(map(spelling, times.shapes)) and times.text(0).startswith(("19", "20"))
    if options.time_format or not numeric.any() or (compact and not options.time_unit):
        if options.time_unit:
            notes.append("The times are dates, so time_unit was not used.")
        return read_dates(times, options, notes), ""
    if 2 * numeric.sum() <= len(times):
        times.refuse(numeric, "is a number among dates; correct it or remove the row")
    times.refuse(~numeric, "is a date among numbers; correct it or remove the row")
    mark = decimal_mark(times, options.decimal, likely, notes)
    return read_numbers(times, mark, options.time_unit, notes), mark
