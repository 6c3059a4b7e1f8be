"""The chosen cells of all the files, as text, and the errors that name the line of a cell.

`Rows` holds the cells, less the rows that are filtered out or skipped. A `Column` is one field of
the rows that are left, on its way to becoming numbers.
"""

import os
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._errors import ModelError
from ._columns import Columns, Picked
from ._formats import Table
from ._names import find
from ._shapes import MAX_CELL, shape_of
from ._text import Notes, decoded, listed, shown, tidy

_Result = TypeVar("_Result")
_SHOWN_LINES = 10
# A row's address is its line, plus this many for each file before its own.
_FILE = 1 << 32
_SKIP = '. To leave such rows out, give bad_rows="skip"'
_ZERO_BYTES = bytes.maketrans(b"123456789", b"0" * 9)
#: What programs write for no value, in lower case.
BLANKS = ("", "-", "na", "nan", "null", "none")


class BadRows(ModelError):
    """The rows that `bad` marks cannot be read. The message is about the first."""

    bad: Any


class Rows:
    """The rows of all the tables. A malformed one is refused, unless bad rows are to be skipped.

    Attributes:
        cells: An Arrow array of bytes for each column in use, by its place in the first table.
        addresses: The file and the line of each row.
        skipped: Those of the bad rows that were left out.
    """

    def __init__(self, tables: Sequence[Table], columns: Columns, skip: bool, notes: Notes) -> None:
        self._tables, self.skip, self.notes, self._reason = tables, skip, notes, ""
        self.skipped: list[int] = []
        values = [*columns.time, *columns.sizes]
        values += [] if columns.duration_is_extra else columns.duration
        # A file may lack the other columns if `where` leaves out all its rows.
        needed = [*columns.time, *columns.metric, *(columns.where or values)]
        others = [*columns.duration, *columns.start, *columns.unless, *columns.roles.values()]
        parts: dict[int, list[Any]] = {place: [] for place in values + needed + others}
        addresses = []
        for number, table in enumerate(tables):
            places, start = self._places(table, list(parts), needed), number * _FILE
            keys = [places[place] for place in values if place in places]
            for lines, cells in table.read(list(places.values()), keys):
                addresses.append(start + lines)
                found, absent = dict(zip(places, cells, strict=True)), pa.repeat(b"", len(lines))
                for place in parts:
                    parts[place].append(found.get(place, absent).cast(pa.large_binary()))
                if table.faults:
                    line, text = min(table.faults.items())
                    self._drop([start + x for x in table.faults], self.cite(start + line) + text)
                    table.faults.clear()
            for what, passed in table.passed.items():
                first = self.cite(start + passed[0]).removesuffix(" of the log")
                notes.say(f"{what} were skipped: {len(passed):,}, the first on {first}.")
        self.addresses = np.concatenate(addresses)
        self.cells = {place: pa.concat_arrays(parts.pop(place)) for place in list(parts)}

    def _places(self, table: Table, wanted: list[int], needed: list[int]) -> dict[int, int]:
        """Where a later file has the columns of the first."""
        first = self._tables[0]
        # A file that was split has its header in the first part only.
        if table.header in (first.header, list(first.numbers)):
            return dict(zip(wanted, wanted, strict=True))
        found = {place: find(table.header, first.header[place]) for place in wanted}
        for place in needed:
            if len(found[place]) != 1 and table.sample:
                raise ModelError(
                    f"{table.name} has no one column {shown(first.header[place])}, as "
                    f"{first.name} has; give files of one kind"
                )
        return {place: min(some) for place, some in found.items() if len(some) == 1}

    def _drop(self, addresses: list[int], reason: str, way_out: str = _SKIP) -> None:
        """Count bad rows as skipped, or refuse them if that was not asked for."""
        if not self.skip:
            raise ModelError(reason + way_out) from None
        self.skipped += addresses
        self._reason = self._reason or reason

    def cite(self, address: int) -> str:
        """Where a row stands, as in "line 7 of the log"."""
        table = self._tables[address // _FILE]
        name = shown(os.path.basename(table.source.path)) if self._tables[1:] else "the log"
        return f"{table.row_word} {address % _FILE} of {name}"

    def keep(self, chosen: Any) -> None:
        """Drop all rows but those that `chosen` marks."""
        if not chosen.all():
            self.addresses = self.addresses[chosen]
            self.cells = {place: cells.filter(chosen) for place, cells in self.cells.items()}

    def zero_if_blank(self, place: int, row: int) -> None:
        """Put 0 in one cell if it is empty, as the first of a column of differences is."""
        if len(self.addresses) and _comparable(self.cells[place][row].as_py()).lower() in BLANKS:
            chosen = self.addresses == self.addresses[row]
            self.cells[place] = pc.if_else(chosen, b"0", self.cells[place])

    def values(self, place: int, judge: Callable[[str], Any] = str, kind: type = object) -> Any:
        """The text of each row in a column, or what `judge` makes of it."""
        coded = self.cells[place].dictionary_encode()
        judged = [judge(_comparable(cell)) for cell in coded.dictionary.to_pylist()]
        return np.array(judged, kind)[coded.indices.to_numpy()]

    def select(self, place: int, values: list[str], keep: bool) -> None:
        """Keep the rows that have one of `values` in a column, or else all the others."""
        name, wanted = tidy(self._tables[0].header[place]), set(map(_comparable, values))
        chosen = self.values(place, wanted.__contains__, bool) == keep
        if len(chosen) and not chosen.any():
            found = listed(list(map(shown, dict.fromkeys(self.values(place)))), 8)
            lacks = f"no {shown(values[0])}, " * keep
            raise ModelError(f"where leaves no row: column {shown(name)} has {lacks}only {found}")
        self.keep(chosen)
        self.notes.say(
            f"Only the {chosen.sum():,} of {len(chosen):,} rows with {name} "
            f"{'=' if keep else '!='} {listed(values, 8)} were kept."
        )

    def reading(self, read: Callable[[Notes], _Result]) -> _Result:
        """The result of `read`, once the rows that it rejects are skipped, if that is allowed."""
        while len(self.addresses):
            said = Notes()
            try:
                result = read(said)
            except BadRows as error:
                bad = self.addresses[error.bad].tolist()
                self._drop(bad, str(error), _SKIP * (not error.bad.all()))
                self.keep(~error.bad)
            else:
                self.notes.update(said)
                return result
        if self._reason:
            raise ModelError(f"every row of the log is bad; for example, {self._reason}")
        raise ModelError(f"{self._tables[0].name} has a header but no requests under it")

    def say_skipped(self) -> list[int]:
        """Put the count of the skipped rows among the assumptions. Returns the first lines."""
        count, first = len(self.skipped), sorted(self.skipped)[:_SHOWN_LINES]
        if count:
            places = ", ".join(self.cite(x).removesuffix(" of the log") for x in first)
            self.notes.assume(
                f"Bad rows were skipped: {count:,} of {count + len(self.addresses):,}, on "
                f"{places}{' and others' * (count > len(first))}."
            )
        return [address % _FILE for address in first]


class Column:
    """The cells of the `picked` column, or of a date and a time of day joined into one.

    `fault` says what is wrong with a shape, if anything. `BadRows` is raised for the first such
    shape, or for all of them if bad rows are skipped.

    Attributes:
        shapes: The different shapes.
        forms: The same as the file has them, with any wrapping.
        codes: For each row, the place of its shape.
        notes: Where to say how the cells were read.
    """

    def __init__(self, rows: Rows, picked: Picked, fault: Any, notes: Notes) -> None:
        cells, *more = (rows.cells[place] for place in picked)
        if more:
            gap, empty = (pa.scalar(text, pa.large_binary()) for text in (b" ", b""))
            blank = pc.or_(*(pc.match_substring_regex(x, r"^\s*$") for x in (cells, *more)))
            cells = pc.if_else(blank, empty, pc.binary_join_element_wise(cells, *more, gap))
        self.name = "+".join(picked.values())
        self.cells, self.notes = cells, notes
        self._place = lambda row: rows.cite(int(rows.addresses[row]))
        _, ends, data = cells.buffers()
        buffers = [None, ends, pa.py_buffer(data.to_pybytes().translate(_ZERO_BYTES))]
        zeroed = pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)
        coded = zeroed.dictionary_encode()
        self.codes, self.forms = coded.indices.to_numpy(), coded.dictionary.to_pylist()
        self.shapes: list[str] = []
        faults: dict[int, str] = {}
        for code, text in enumerate(map(decoded, self.forms)):
            self.shapes.append(shape := shape_of(text))
            found = fault(shape) if shape else "is missing; fill it in or remove the row"
            if found or len(text.strip()) > MAX_CELL:
                faults[code] = found or "is too long"
                if not rows.skip:
                    break
        if faults:
            self.reject(np.isin(self.codes, list(faults)), faults[min(faults)])

    def each(self, judge: Callable[[str], Any]) -> Any:
        """For each row, what `judge` makes of its shape."""
        return np.array(list(map(judge, self.shapes)))[self.codes]

    def text(self, row: Any) -> str:
        """One cell, as the file has it."""
        return decoded(self.cells[int(row)].as_py()).strip()

    def cite(self, row: Any) -> str:
        """One cell and its line, for use inside a sentence."""
        return f"{shown(self.text(row))} on {self._place(row).removesuffix(' of the log')}"

    def fail(self, row: Any, fault: str) -> NoReturn:
        """Raise an error about one cell, which leaving its row out would not mend."""
        raise ModelError(self._message(row, fault))

    def refuse(self, bad: Any, fault: str) -> None:
        """`fail` for the first row that `bad` marks. One truth value stands for every row."""
        if np.any(bad):
            self.fail(np.argmax(bad), fault)

    def reject(self, bad: Any, fault: str) -> None:
        """Raise `BadRows` for the rows that `bad` marks, which the user may choose to skip.

        A `fault` may give its own way out, after a semicolon.
        """
        if bad.any():
            way_out = "" if "; " in fault else "; correct it or remove the row"
            error = BadRows(self._message(bad.argmax(), fault + way_out))
            error.bad = bad
            raise error

    def _message(self, row: int, fault: str) -> str:
        value = shown(self.text(row)) if self.text(row) else "the value"
        return f"{self._place(row)}: {value} in column {shown(self.name)} {fault}"


def _comparable(cell: bytes | str) -> str:
    """A value in a form in which 200 equals 200.0, and True equals true."""
    text = decoded(cell) if isinstance(cell, bytes) else cell
    if not text.isalnum():
        text = tidy(text).strip('"')
        text = text.rstrip("0").rstrip(".") if re.fullmatch(r"-?\d+\.\d+", text) else text
    return text.lower() if text.lower() in ("true", "false") else text
