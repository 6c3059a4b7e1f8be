"""Which program wrote a table, and whether the evidence settles that or only suggests it."""

import re
from dataclasses import replace

from .._errors import ModelError
from ._formats import Access, Table
from ._names import find, loose, says
from ._options import Options
from ._text import ANY_FORMAT, shown
from ._writers import WRITERS, Writer

#: Past this median, durations with no unit are more likely milliseconds than seconds.
MOST_SECONDS = 10


def writer_of(table: Table, options: Options, duration: str) -> Writer:
    """The program that wrote a table, where `duration` is the column of durations, if named."""
    if {"requests/s", "failures/s"} <= set(map(loose, table.header)):
        raise ModelError(
            f"{table.name} holds Locust's totals, not a row for each request; record the "
            "requests with locust.contrib.csv_request_logger"
        )
    is_access = isinstance(table, Access)
    if options.format:
        writer = WRITERS[options.format]
        needed = [*writer.durations, writer.end] * bool(writer.title and not writer.is_configured)
        has_fields = writer.fields and table.header == list(table.numbers)
        if needed and not (duration or has_fields or any(_cells(table, x) for x in needed if x)):
            raise ModelError(
                f"{table.name} is not as {writer.title} writes it; leave format out. {ANY_FORMAT}"
            )
    elif is_access and not table.format:
        writer = _web_server(table, duration)
    else:
        writer = _by_columns(table, options, duration) or WRITERS.get(table.format, Writer())
    if writer.is_configured and (is_access or options.format):
        timed = [name for name in table.header if says(name, "duration")]
        numeric = [x for x in table.added if _all(_cells(table, x), r"[\d.]+")]
        added = [name for name in numeric if not says(name, "size")]
        found = [x for x in timed or added if _all(_cells(table, x), writer.looks)]
        if duration or (options.format and len(found) == 1):
            writer = replace(writer, durations=[*writer.durations, duration or found[0]])
    cells = _cells(table, duration, *writer.durations)
    if writer.is_configured and any("." in cell for cell in cells):
        writer = replace(writer, unit="s")
    # Small whole numbers are unlikely to be microseconds, and nginx's seconds are never whole.
    elif writer.is_configured and _all(cells, {"us": r"\d{1,3}", "s": r"\d+"}.get(writer.unit, "")):
        writer = replace(writer, is_guess=True)
    return replace(writer, times={"time": ""}, sizes=["bytes"]) if is_access else writer


def _cells(table: Table, *names: str) -> list[str]:
    """The first values in the first of these columns that the table has."""
    places = [place for name in names if name for place in find(table.header, name)]
    cells = [cell.strip('"') for place in places[:1] for cell in table.cells(place)]
    # Of several attempts, the first shows the form.
    return [re.split(r", | : |;", cell)[0] for cell in cells if not cell.startswith("-")]


def _all(cells: list[str], pattern: str) -> bool:
    return bool(cells) and all(re.fullmatch(pattern, cell) for cell in cells)


def _web_server(table: Table, duration: str) -> Writer:
    """Many servers write the same line. nginx has three decimals, and Apache's %D is whole."""
    nginx, cells = WRITERS["nginx"], _cells(table, duration)
    names = [duration] if duration else [*nginx.durations, *nginx.phases]
    if any(_all(_cells(table, name), nginx.looks) for name in names):
        return replace(nginx, is_guess=True)
    # Smaller numbers are more likely %T or %{ms}T, so their unit must be given.
    if _all(cells, r"\d+") and not _all(cells, r"\d{1,3}"):
        return replace(WRITERS["apache"], is_guess=True)
    return Writer()


def _by_columns(table: Table, options: Options, duration: str) -> Writer | None:
    """The program whose names the columns have, or whose first row if they have none."""
    names = {*table.header, *map(loose, table.header)}
    first = ",".join(table.sample[0][:5]) if table.header[8:9] == ["9"] else ""
    for writer in WRITERS.values():
        if re.fullmatch(writer.first_row, first):
            return replace(writer, is_guess=True)
        signs = [x for x in (*writer.columns, *writer.hints) if set(x.split()) <= names]
        if signs and table.format not in ("iis", "ingress-nginx", "traefik"):
            cells = _cells(table, *writer.durations)
            is_whole = _all(cells, r"\d+") and max(map(float, cells)) > MOST_SECONDS
            is_used = loose(duration) in ("", "requesttime") and not options.duration_unit
            if writer.name == "nginx" and is_whole and is_used:
                raise ModelError(
                    f"{table.name} has nginx's names, but its request_time, as in "
                    f'{shown(cells[0])}, is not in nginx\'s seconds; give format="gunicorn" if '
                    'Gunicorn wrote it, or else duration_unit="s", "ms", "us" or "ns"'
                )
            is_sure = signs[0] in writer.columns and _all(cells or ["0"], writer.looks)
            return replace(writer, is_guess=not is_sure)
    return None
