"""Read a request log from one file, from several, or from a DataFrame."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base import Floats
from .._errors import ModelError
from ._columns import Columns
from ._dates import read_dates
from ._formats import W3C, Frame, open_tables
from ._log import RequestLog
from ._names import last_unit, says, unit_in
from ._numbers import Instants, decimal_mark, floats, plain, read_durations, read_numbers
from ._options import Options, checked
from ._requests import choose, count_failed, websockets
from ._rows import BLANKS, Column, Rows
from ._shapes import UNITS, duration_fault, is_number, size_fault, spelling, split_unit, time_fault
from ._source import MAX_LINE_BYTES, Tally, log_files
from ._text import ANY_FORMAT, Notes, shown

_Path = str | os.PathLike[str]


def read_log(
    path: _Path | Sequence[_Path] | pd.DataFrame,
    time_column: str | None = None,
    size_column: str | None = None,
    *,
    format: str | None = None,
    duration_column: str | None = None,
    duration_unit: str | None = None,
    time_is: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    bad_rows: str | None = "refuse",
    pattern: str | re.Pattern[str] | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> RequestLog:
    """The requests in a table, a server's log, JSON Lines, Parquet or a pandas DataFrame.

    Whatever is left as None or "" is detected. The result's ``notes`` say what was found, and its
    ``assumptions`` what was taken for granted. A bad row, or a value with two readings that give
    different results, raises `ModelError` with its line. A log past 500 MB or 5 million lines
    raises `TooLargeError`.

    Args:
        path: The file, which may be compressed, or a glob or a list for rotated files.
            A DataFrame is read as a file with the same columns would be.
        time_column: The column of times, in any letter case. ``"date+time"`` joins two.
        size_column: The column of sizes. ``"a+b"`` adds columns up.
        format: The program that wrote the log, where that cannot be told: "nginx", "apache",
            "tomcat9", "tomcat10", "gunicorn", "ingress-nginx", "traefik", "haproxy", "envoy",
            "alb", "caddy", "iis", "cloudfront", "w3c", "jmeter", "k6", "vegeta", "gatling", "hey",
            "apachebench", or "logfmt" for any pairs of keys and values.
        duration_column: The column of measured response times, or of end times. Without a
            `size_column`, the sizes are the work on one server that explains these durations.
        duration_unit: The unit of the durations, as for `time_unit`.
        time_is: What a time marks: the "start" of a request, its "end", or the "gap" before it.
        where: Keeps the rows with these values, as in ``{"status": [200, 304]}`` or
            ``"method=GET"``, or leaves some out, as in ``"status!=101"``.
        bad_rows: "refuse", or "skip" to leave out and count the rows that cannot be read.
        pattern: For lines of another form, a regular expression whose named groups are the columns.
        time_format: A pattern such as ``"%d/%m/%Y %H:%M:%S"``, for dates in an unusual spelling.
        time_unit: For times that are numbers: "s", "ms", "us", "ns", "min", "h" or "d".
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        time_zone: The zone of times that name none, such as "Europe/Berlin" or "+01:00".
        decimal: The decimal mark, "." or ",".
        separator: The mark between fields, or "tab".
        encoding: The encoding of a file with no byte-order mark, such as "cp1251".
    """
    return Reading(path, locals()).log()


class Reading:
    """A log on its way from files to requests: its tables, then its columns, rows and values.

    Of the `given` values, those that are options of `read_log` are used. `table` is the first file.
    A `tally` may stop the reading short of the end.
    """

    def __init__(self, path: Any, given: Mapping[str, Any], tally: Tally | None = None) -> None:
        options, tally, self._notes = checked(given), tally or Tally(), Notes()
        self._files = files = [] if isinstance(path, pd.DataFrame) else log_files(path)
        # A column of prompts or stack traces can pass the csv module's own limit.
        limit = csv.field_size_limit(MAX_LINE_BYTES)
        try:
            tables = open_tables(files, options, tally, self._notes) if files else [Frame(path)]
            self.table = table = tables[0]
            if options.pattern and table.row_word == "row":
                raise ModelError(f"pattern is for text, not for {table.kind}; leave it out")
            if not table.sample:
                raise ModelError(f"{table.name} has a header but no requests. {ANY_FORMAT}")
            self._columns = columns = Columns(table, options, self._notes)
            self._rows = Rows(tables, columns, options.bad_rows == "skip", self._notes)
        finally:
            csv.field_size_limit(limit)
        self._options = options._replace(
            time_is=columns.time_is,
            time_unit=options.time_unit or columns.time_unit,
            time_zone=options.time_zone or (UTC if isinstance(table, W3C) else None),
        )
        # Where commas separate the fields, or a program wrote them, a point is a decimal mark.
        self._likely = "." if table.separator in (",", "") else ""
        self._fault = partial(time_fault, options.time_format)
        self._is_told, self._has_point = bool(options.time_is), False
        self._sums: tuple[Any, Instants] | None = None

    def log(self) -> RequestLog:
        """The requests, with all that was noted and assumed."""
        columns, rows, notes = self._columns, self._rows, self._notes
        if columns.time_is == "gap":
            self._sum_gaps()
        choose(rows, columns, lambda: rows.reading(self._times).from_first())
        times, sizes, durations = rows.reading(self._read)
        if columns.duration and columns.duration_is_extra:
            durations = self._extra_durations(times)
        skipped_lines = rows.say_skipped()
        tick = times.tick()
        arrivals = self._arrivals(times.from_first(), durations, tick)
        self._say_assumed(sizes, durations, tick)
        failed = count_failed(rows, columns)
        warnings = websockets(rows, columns, sizes if durations is None else durations)
        users = rows.values(columns.roles["user"]) if "user" in columns.roles else None
        return RequestLog(
            arrivals,
            sizes,
            durations=durations,
            time_column="+".join(columns.time.values()),
            size_column="+".join(columns.sizes.values()),
            duration_column="".join(columns.duration.values()),
            notes=list(notes),
            assumptions=list(filter(notes.get, notes)),
            skipped=len(rows.skipped),
            skipped_lines=skipped_lines,
            tick=tick,
            files=self._files,
            users=None if users is None or set(users) & set(BLANKS) else users,
            failed=failed,
            size_unit=columns.size_unit,
            format="" if columns.writer.is_guess else columns.writer.name,
            warnings=warnings,
        )

    def _sum_gaps(self) -> None:
        """The gap of a row that is left out later still passes, so all are added up first."""
        rows, [(place, name), *_] = self._rows, self._columns.time.items()
        follows = says(name, "next")
        rows.zero_if_blank(place, -1 if follows else 0)
        gaps = rows.reading(self._times)
        self._sums = rows.addresses, gaps[np.arange(len(rows.addresses)) - follows].summed()
        self._notes.assume(
            f"The times were read as the gap {'after' if follows else 'before'} each request, and "
            f"added up{', file by file in the order listed' * (len(self._files) > 1)}."
        )

    def _times(self, said: Notes) -> Instants:
        """The times of the rows that are left."""
        if self._sums:
            return self._sums[1][np.searchsorted(self._sums[0], self._rows.addresses)]
        column = Column(self._rows, self._columns.time, self._fault, said)
        self._has_point = any(":00.0" in shape for shape in column.shapes)
        return self._instants(column, self._options)

    def _instants(self, column: Column, options: Options) -> Instants:
        """The times or gaps in a column, whether they are written as dates or as numbers."""
        numeric, is_gap = column.each(is_number), options.time_is == "gap"
        # Fourteen digits, as in 20231116181703, are a recent time in no unit.
        compact = all(map(spelling, column.shapes)) and column.text(0).startswith(("19", "20"))
        if options.time_format or not numeric.any() or (compact and not options.time_unit):
            column.refuse(is_gap, 'is a date or a time of day, but time_is="gap" needs numbers')
            if options.time_unit:
                column.notes.say("The times are dates, so time_unit was not used.")
            return read_dates(column, options)
        if 2 * numeric.sum() <= len(numeric):
            column.reject(numeric, "is a number among dates")
        column.reject(~numeric, "is a date among numbers")
        mark = decimal_mark(column, options.decimal, self._likely)
        instants = read_numbers(column, mark, options.time_unit, is_gap)
        self._likely += mark
        return instants

    def _read(self, said: Notes) -> tuple[Instants, Floats | None, Floats | None]:
        """The columns that the log cannot do without."""
        columns, times = self._columns, self._times(said)
        sizes = None
        for place, name in columns.sizes.items():
            column = Column(self._rows, {place: name}, size_fault, said)
            # A point is also a decimal mark in a column of fixed width, beside seconds with one.
            is_fixed = self.table.separator != ";" and all("." in x for x in column.shapes)
            likely = self._likely + "." * (is_fixed and self._has_point)
            mark = decimal_mark(column, self._options.decimal, likely)
            values = floats(column, plain(column, mark))
            with np.errstate(over="ignore"):
                sizes = values if sizes is None else sizes + values
            column.reject(np.isinf(sizes), "makes a sum too large")
        needed = columns.duration and not columns.duration_is_extra
        return times, sizes, self._durations(times, said) if needed else None

    def _durations(self, times: Instants, said: Notes) -> Floats:
        """The durations, as written or from the times of each request's other end."""
        columns, options = self._columns, self._options
        like = options.time_unit or unit_in("".join(columns.time.values()))
        if not columns.duration_is_time:
            return self._lengths(times, like, said)
        column = Column(self._rows, columns.duration, self._fault, Notes())
        unit = options.time_unit or unit_in(column.name) or like
        if columns.start:
            unit = columns.duration_unit or unit_in(column.name) or "s"
            options = options._replace(time_unit=unit, time_format="", time_is="start")
            starts = Column(self._rows, columns.start, size_fault, Notes())
            times = self._instants(starts, options)
            said.assume(
                f"The durations are {column.name} less {starts.name}, on a clock of their own that "
                f"was read in {UNITS[unit][0]}; give duration_unit if it has another unit."
            )
        others = self._instants(column, options._replace(time_unit=unit))
        if others.multiple != times.multiple or options.time_is == "gap":
            column.fail(0, "is not on the same clock as the times; give durations instead")
        if others.is_local != times.is_local:
            column.fail(0, "and the row's time do not both have a zone; give time_zone")
        durations = times.since(others) if options.time_is == "end" else others.since(times)
        column.reject(
            durations < 0,
            "makes the request end before it starts; correct the row, or give duration_unit "
            "if the column holds durations",
        )
        return durations

    def _lengths(self, times: Instants, like: str, said: Notes) -> Floats:
        """Durations that are written as such. `like` is the unit of the times, if it is known."""
        columns, options, writer = self._columns, self._options, self._columns.writer
        column = Column(self._rows, columns.duration, duration_fault, said)
        is_bare = not all(split_unit(shape)[1] for shape in column.shapes)
        unit, reason, is_sure = columns.duration_unit, "", bool(columns.duration_unit)
        if unit and writer.title and not (options.duration_unit or last_unit(column.name)):
            reason = f", as in {writer.title}{' (a guess)' * writer.is_guess}"
            is_sure = writer.is_known
        # Seconds since 1970 stand beside durations in any unit.
        elif not unit and like and (like != "s" or columns.time_is_elapsed):
            unit, reason = like, ", like the times"
        values = read_durations(column, unit, times.resolution, options.decimal, self._likely)
        how = f"as {UNITS[unit or 's'][0]}{reason}" if is_bare else "in the units beside them"
        is_assumed = is_bare and not is_sure
        options_to_give = "format or duration_unit" if writer.is_guess else "duration_unit"
        way_out = f"; give {options_to_give} if they are in another unit" * is_assumed
        median = f"so their median is {np.median(values):.4g} s"
        said.say(f"Durations were read {how}, {median}{way_out}.", is_assumed)
        return values

    def _extra_durations(self, times: Instants) -> Floats | None:
        """Durations that nobody asked for must not cost a row, or the whole log."""
        said = Notes()
        try:
            durations = self._durations(times, said)
        except ModelError as error:
            self._notes.assume(f"No durations were read, because of {error}.")
            return None
        self._notes.update(said)
        return durations

    def _say_assumed(self, sizes: Floats | None, durations: Floats | None, tick: float) -> None:
        """Note what the columns were taken to be, where their names or values leave a doubt."""
        columns, assume = self._columns, self._notes.assume
        for name in (columns.sizes or columns.duration).values():
            if says(name, "summary"):
                assume(f"Each row was taken as one request, though {name} may sum up several.")
        if sizes is not None and not sizes.any():
            assume("Every size is 0; give size_column if another column has the work.")
        if durations is None:
            return
        if not self._options.duration_column:
            name = "".join(columns.duration.values())
            taken = f"The measured durations were taken from the column {name}."
            self._notes.say(taken, name in self.table.added or not columns.writer.is_known)
        if sizes is None and tick > np.median(durations) > 0:
            assume(
                f"The clock's tick of {tick:g} s is longer than most durations, so the log does "
                "not show which requests overlapped, and the recovered work is rough."
            )

    def _arrivals(self, times: Floats, durations: Floats | None, tick: float) -> Floats:
        """When each request arrived: at its time, or earlier by its duration if that is its end."""
        columns, notes, writer = self._columns, self._notes, self._columns.writer
        name = "+".join(columns.time.values())
        if columns.time_is == "start" and not self._is_told:
            self._check_starts(times, name, durations is not None)
        if columns.time_is != "end":
            return times
        reason = f", as in {writer.title}" if columns.is_by_convention else ""
        if durations is None:
            notes.assume(
                f"The times mark when requests ended{reason}, but were taken as arrivals; give "
                "duration_column to move them back."
            )
            return times
        notes.say(
            f"The times were taken to mark when requests ended{reason}, so each arrival is earlier "
            'by its duration; give time_is="start" if they are arrivals.',
            # Those who choose their own fields can also choose to log the start.
            not self._is_told and (writer.is_configured or not writer.is_known),
        )
        if columns.is_by_convention:
            # A stamp is good to one tick only, so the arrivals stay on the clock's grid.
            durations = np.round(durations / tick) * tick
        starts = times - durations
        # Equal arrivals must not be parted by rounding errors.
        return np.round(starts - starts.min(), 9) if tick >= 1e-9 else starts

    def _check_starts(self, times: Floats, name: str, timed: bool) -> None:
        """Times that are in no order may be gaps, and those beside durations may be ends."""
        steps = np.diff(times)
        is_step = says(name, "step") and len(steps) > 0
        if is_step and ((steps < 0).any() or not steps.any()):
            raise ModelError(
                f"the times in column {shown(name)} do not increase, and may be gaps; give "
                'time_is="gap" to add them up, or time_is="start" to sort them'
            )
        is_shuffled = min((steps < 0).sum(), (steps > 0).sum()) > len(steps) / 3
        if self._columns.time_is_elapsed and (is_step or is_shuffled):
            self._notes.assume(
                'The times were sorted as arrivals; give time_is="gap" if they are gaps.'
            )
        if timed and self._columns.is_by_convention and not self._columns.writer.is_known:
            self._notes.assume(
                'The times were taken as arrivals; give time_is="end" if the log was written as '
                "requests finished."
            )
