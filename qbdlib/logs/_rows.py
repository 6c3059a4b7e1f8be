"""One pass over the rows of a log, which keeps two columns and refuses a malformed row."""

import csv
import re
from collections.abc import Callable
from operator import itemgetter

from .._errors import ModelError
from ._cells import Column, shown, tidy
from ._columns import is_value
from ._layout import Layout, reader, width
from ._source import Source

_CHUNK = 1 << 14


class Rows:
    """The rows under a header, with the time at places `time` and the size at place `size`."""

    def __init__(self, layout: Layout, time: list[int], size: int) -> None:
        self.layout, self.time, self.size = layout, time, size
        self.named = width(layout.header)
        first = layout.sample[0] if layout.sample else layout.header
        # An unquoted comma in a number pushes the fields along, into any that were empty.
        strict = layout.separator == "," and width(first) <= self.named
        self.most = self.named if strict else len(layout.header)
        self.counts = {len(layout.header), self.named, len(first)}
        self.pads = not strict or any(width(row) == self.named for row in layout.sample[:1])
        self.headers: list[int] = []

    def read(self, source: Source, times: Column, sizes: Column, notes: list[str]) -> None:
        """Fill the two columns."""
        for line, row in self.layout.above:
            if self._is_request(row):
                raise ModelError(
                    f"line {line} of the log looks like a request, but stands above the header on "
                    f"line {self.layout.line}; move the header to the top, or remove one of the two"
                )
        if self.layout.line and self._is_request(self.layout.header):
            raise ModelError(
                f"line {self.layout.line} of the log looks like a request, not a header; "
                "add a header that names the columns in words"
            )
        stamps: list[str] = []
        amounts: list[str] = []
        lines: list[int] = []

        def flush() -> None:
            if lines:
                faults = [times.add(stamps, lines), sizes.add(amounts, lines)]
                del stamps[:], amounts[:], lines[:]
                if any(faults):
                    raise ModelError(min(filter(None, faults), key=itemgetter(0))[1])

        place, size, named = self.time[0], self.size, self.named
        stamp: Callable[[list[str]], str] = itemgetter(place)
        if len(self.time) > 1:
            stamp = self._joined
        label, end = self.layout.header[size], 0
        with source.text() as text:
            rows = reader(text, self.layout.separator)
            try:
                while end < self.layout.line:
                    next(rows)
                    end = rows.line_num
                for row in rows:
                    line, end = end + 1, rows.line_num
                    plain = len(row) == named and line == end and row[size] > "/"
                    if (plain and row[size] != label) or self._keep(row, line, end, flush):
                        stamps.append(stamp(row))
                        amounts.append(row[size])
                        lines.append(line)
                        if len(lines) == _CHUNK:
                            flush()
            except csv.Error:
                flush()
                raise ModelError(
                    f"line {end + 1} of the log opens a quote that never ends; close or remove it"
                ) from None
        flush()
        if not times.shapes:
            raise ModelError(f"{source.name} has a header but no requests under it")
        times.close()
        sizes.close()
        if self.headers:
            notes.append(
                f"Repeats of the header were skipped: {len(self.headers):,}, "
                f"the first on line {self.headers[0]}."
            )

    def _joined(self, row: list[str]) -> str:
        date, clock = (row[place].strip() for place in self.time)
        return f"{date} {clock}" if date and clock else ""

    def _is_request(self, row: list[str]) -> bool:
        return len(row) >= self.named and all(is_value(row[p]) for p in (*self.time, self.size))

    def _keep(self, row: list[str], line: int, end: int, flush: Callable[[], None]) -> bool:
        """Whether an unusual row is a request. `flush` reports any bad row before this one."""
        filled, header, separator = width(row), self.layout.header, self.layout.separator
        if not filled:
            return False
        if line == self.layout.line + 1 and re.fullmatch(r"[-+=: ]*---[-+=: ]*", "".join(row)):
            return False
        again = self.layout.line and row[self.size : self.size + 1] == [header[self.size]]
        if again and list(map(tidy, row[:filled])) == list(map(tidy, header[: self.named])):
            self.headers.append(line)
            return False
        if end > line:
            inside = re.split(r"\r\n?|\n", separator.join(row))[1:]
            if any(self._is_request(text.split(separator)) for text in inside):
                flush()
                raise ModelError(
                    f"line {line} of the log opens a quote that runs on to line {end}, over what "
                    "look like other requests; close or remove it"
                )
        if (
            filled <= self.most
            and len(row) >= self.named
            and (self.pads or len(row) in self.counts)
        ):
            return True
        flush()
        way_out = "correct it or remove the row"
        if len(row) > self.named:
            way_out = f"put quotes round any value that holds {separator!r}, or remove the row"
        raise ModelError(
            f"line {line} of the log: {shown(separator.join(row))} has {len(row)} "
            f"field{'s' * (len(row) != 1)}, but the header has {self.named}; {way_out}"
        )
