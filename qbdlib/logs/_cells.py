"""One column of a log, held as shapes and digits.

The shape of a cell is its text with every digit set to 0. A million cells have few shapes, so
each shape is parsed once, and NumPy then reads the digits of all the cells that share it.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from .._base import Integers
from .._errors import ModelError
from ._source import recode

MAX_CELL = 200

_ZEROS = str.maketrans("123456789", "0" * 9)
_NOT_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def tidy(text: str) -> str:
    """`text` without stray spaces and invisible marks."""
    return " ".join(recode(text).translate(_INVISIBLE).split())


def shape_of(text: str) -> str:
    """The shape of a cell, without the wrapping that keeps it as text in a spreadsheet."""
    shape = tidy(text).translate(_ZEROS).replace("−", "-")
    return re.sub(r"""^(?:="(.*)"|'(.*?)'?|"(.*)"|\[(.*)\])$""", r"\1\2\3\4", shape).strip()


def shown(text: str) -> str:
    """A user's text, quoted and short enough for a one-line message."""
    text = recode(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Group:
    """The cells of one shape: their rows, and where the digits of each start."""

    shape: str
    rows: Integers
    starts: Integers
    digits: Any

    def places(self, match: re.Match[str], name: str) -> range:
        """Which of a cell's digits lie in a named part of its shape."""
        if not match.groupdict().get(name):
            return range(0)
        return range(*(self.shape.count("0", 0, end) for end in match.span(name)))

    def digit(self, place: int) -> Any:
        """One digit of each cell, as a character code."""
        return self.digits[self.starts + place]

    def number(self, places: range) -> Integers:
        """The whole number that up to 18 digits spell, in each cell."""
        total = np.zeros(len(self.rows), np.int64)
        for place in places:
            total = 10 * total + (self.digit(place) - ord("0"))
        return total

    def part(self, match: re.Match[str], name: str) -> Integers:
        """The whole number in a named part, or 0 where there is no such part."""
        return self.number(self.places(match, name))

    def where(self, chosen: Any) -> "Group":
        """Some of the cells."""
        return Group(self.shape, self.rows[chosen], self.starts[chosen], self.digits)


class Column:
    """Cells and their line numbers. `fault` says what is wrong with a shape, if anything."""

    def __init__(self, name: str, fault: Callable[[str], str]) -> None:
        self.name = name
        self._fault = fault
        self._known: dict[str, int] = {}
        self._lengths: list[int] = []
        self._digits = bytearray()
        self._chunks: list[Any] = []
        self.shapes: list[str] = []

    def add(self, cells: list[str], lines: list[int]) -> tuple[int, str] | None:
        """Take more cells, or return the line and the message of the first that is unreadable."""
        joined = "\0".join(cells) if max(map(len, cells)) <= MAX_CELL else ""
        if joined.count("\0") != len(cells) - 1 or not joined:
            cells = [cell.strip()[: MAX_CELL + 1].replace("\0", "\ufffd") for cell in cells]
            joined = "\0".join(cells)
        raw = joined.translate(_ZEROS).split("\0")
        for text in dict.fromkeys(raw):
            if text not in self._known:
                shape = shape_of(text)
                fault = self._fault(shape) if shape else "is missing; fill it in or remove the row"
                if fault or len(text) > MAX_CELL:
                    row = raw.index(text)
                    return lines[row], self._message(lines[row], cells[row], fault or "is too long")
                self._known[text] = len(self.shapes)
                self.shapes.append(shape)
                self._lengths.append(text.count("0"))
        self._digits += joined.encode("ascii", "ignore").translate(None, _NOT_DIGITS)
        self._chunks.append(np.array([list(map(self._known.__getitem__, raw)), lines], np.int32))
        return None

    def close(self) -> None:
        """Index the cells, once all are added."""
        self.codes, self.lines = np.concatenate(self._chunks, axis=1)
        self._chunks.clear()
        lengths = np.array(self._lengths)[self.codes]
        self._starts = np.cumsum(lengths) - lengths
        self._order = np.argsort(self.codes, kind="stable")

    def __len__(self) -> int:
        return len(self.codes)

    def groups(self) -> Iterator[Group]:
        """The cells by shape, in pieces small enough for the processor's cache."""
        digits = np.frombuffer(self._digits, np.uint8)
        pieces = np.split(self._order, np.cumsum(np.bincount(self.codes))[:-1])
        for shape, piece in zip(self.shapes, pieces, strict=True):
            for start in range(0, len(piece), 1 << 15):
                rows = piece[start : start + (1 << 15)]
                yield Group(shape, rows, self._starts[rows], digits)

    def marked(self, test: Callable[[str], Any]) -> Any:
        """For each row, whether its shape passes `test`."""
        return np.array([bool(test(shape)) for shape in self.shapes])[self.codes]

    def text(self, row: int) -> str:
        """One cell, as the file has it."""
        code, start = self.codes[row], self._starts[row]
        digits = iter(self._digits[start : start + self._lengths[code]].decode())
        return re.sub("0", lambda _: next(digits), list(self._known)[code]).strip()

    def cite(self, row: Any) -> str:
        """One cell and its line, for use inside a sentence."""
        return f"{shown(self.text(row))} on line {self.lines[row]}"

    def fail(self, row: int, fault: str) -> NoReturn:
        """Raise an error about one cell."""
        raise ModelError(self._message(self.lines[row], self.text(row), fault))

    def refuse(self, bad: Any, fault: str) -> None:
        """Raise for the first row that `bad` marks."""
        if bad.any():
            self.fail(int(bad.argmax()), fault)

    def _message(self, line: int, text: str, fault: str) -> str:
        value = shown(text.strip()) if text.strip() else "the value"
        return f"line {line} of the log: {value} in column {shown(self.name)} {fault}"
