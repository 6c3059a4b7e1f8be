"""From paths to blocks of lines: globs, compression, size limits and encodings."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import math
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa

from .._errors import ModelError, TooLargeError
from ._text import ANY_FORMAT, Notes, decoded

MAX_BYTES = 500_000_000
MAX_LINES = 5_000_000
MAX_LINE_BYTES = 10_000_000
MAX_COLUMNS = 2000


_BLOCK = 1 << 20
# The lines that tell a format: fewer if they are long, but enough to see which form is usual.
_HEAD_LINES, _HEAD_BYTES, _HEAD_LEAST = 2000, 2_000_000, 20
_PACKINGS: dict[str, tuple[bytes, Callable[[str], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(?:1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd", partial(pa.input_stream, compression="zstd")),
}
_PARQUET = rb"PAR1(?:\x15|.*PAR1\Z)"
_PACKED = [rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", *(mark for mark, _ in _PACKINGS.values())]
_NOT_TEXT = {
    rb"PK\x03\x04": "an Excel workbook or a zip archive; save the sheet as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save the sheet as CSV",
    rb"SQLite format 3": "an SQLite database; export the table as CSV",
    rb"%PDF-": "a PDF file; export the log as CSV",
    b"|".join([_PARQUET, *_PACKED]): "an archive, or is packed twice; unpack it first",
}
# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = {
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def log_files(path: Any) -> list[str]:
    """The files that a path, a glob or a list of either names, each once.

    A path that exists is never taken for a glob. Matches are sorted with log.2 before log.10.
    """
    found: dict[str, str] = {}
    for each in path if isinstance(path, list | tuple) and path else [path]:
        if not isinstance(each, str | os.PathLike) or not os.fspath(each):
            raise ModelError("path must be the name of a file, a glob or a list, or a DataFrame")
        name = os.path.expanduser(os.fsdecode(each))
        names = [name] if os.path.exists(name) else []
        if not names and "\0" not in name:
            names = sorted(filter(os.path.isfile, glob.glob(name, recursive=True)), key=_natural)
        if not names:
            raise ModelError(f"the log {name!r} does not exist; check the path")
        for name in names:
            found.setdefault(os.path.realpath(name), name)
    return list(found.values())


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def limit(name: str, count: int, most: int, excess: str, what: str) -> None:
    """Refuse the log of this name if it has more than the `most` of something."""
    if count > most:
        raise TooLargeError(
            f"{name} {excess} than the limit of {most:,} {what}; keep a shorter period, or only "
            "the columns that are needed"
        )


def limit_columns(name: str, count: int) -> None:
    """Refuse a log with too many columns."""
    limit(name, count, MAX_COLUMNS, "has more", "columns")


@dataclass
class Tally:
    """The bytes and the lines that have been taken from all the files of one log.

    Once it has `enough` bytes, any further text is left unread, and `is_partial` says so.
    """

    enough: float = math.inf
    size: int = 0
    lines: int = 0
    is_partial: bool = False


class Source:
    """A file that can be read more than once. A text file is measured when it is opened."""

    def __init__(self, path: str, encoding: str, tally: Tally, notes: Notes) -> None:
        self.path, self.name, self._tally = path, f"the log {path!r}", tally
        self.packing, self.encoding = "", encoding
        self._most_blocks: int | None = None
        with self._bytes() as stream:
            start = stream.read(4096)
        self.is_parquet = bool(re.match(_PARQUET, start, re.S))
        if self.is_parquet:
            return
        self.packing = next((k for k, (mark, _) in _PACKINGS.items() if re.match(mark, start)), "")
        with self._bytes() as stream:
            self.encoding = self._encoding(stream.read(4096), encoding)
        # A file past the limits is refused before any of it is parsed or kept.
        for number, block in enumerate(self.blocks()):
            if tally.size >= tally.enough:
                self._most_blocks, tally.is_partial = number, True
                break
            self.take(len(block), block.count(b"\n"))
        if self.packing:
            notes.say(f"The file was unpacked from {self.packing}.")
        if not self.encoding.startswith("utf-8"):
            notes.say(f"The text was read as {self.encoding.upper()}.")

    def blocks(self) -> Iterator[bytes]:
        """Whole lines in UTF-8, each with one line feed. Bytes that are not UTF-8 are kept."""
        # Latin-1 passes every byte through unchanged.
        plain = self.encoding.startswith("utf-8")
        inward, outward = ("latin-1", "latin-1") if plain else (self.encoding, "utf-8")
        with self._bytes() as stream, io.TextIOWrapper(stream, inward, "replace") as text:
            for start in islice(iter(partial(text.read, _BLOCK), ""), self._most_blocks):
                rest = text.readline(MAX_LINE_BYTES)
                length = len(start) - start.rfind("\n") + len(rest)
                limit(self.name, length, MAX_LINE_BYTES, "has a line longer", "bytes")
                block = (start + rest).encode(outward, "replace")
                yield block.removeprefix(codecs.BOM_UTF8).removesuffix(b"\n") + b"\n"

    def head(self) -> list[str]:
        """The first lines, with their ends."""
        lines, size = [], 0
        for line in (line for block in self.blocks() for line in io.BytesIO(block)):
            lines.append(decoded(line))
            size += len(line)
            if len(lines) >= (_HEAD_LINES if size < _HEAD_BYTES else _HEAD_LEAST):
                break
        return lines

    def take(self, size: int, lines: int) -> None:
        """Count more of this file against the limits."""
        self._tally.size += size
        self._tally.lines += lines
        limit(self.name, self._tally.size, MAX_BYTES, "unpacks to more", "bytes")
        limit(self.name, self._tally.lines, MAX_LINES, "has more", "lines")

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        try:
            status = os.stat(self.path)
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
                raise ModelError(f"{self.name} is {kind}; give the path of a file, or a glob")
            limit(self.name, status.st_size, MAX_BYTES, "has more", "bytes")
            opener = _PACKINGS[self.packing][1] if self.packing else partial(open, mode="rb")
            with opener(self.path) as stream:
                yield stream
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if reason := getattr(error, "strerror", None):
                raise ModelError(f"{self.name} cannot be read: {reason}") from None
            raise ModelError(
                f"{self.name} is a {self.packing} file that is damaged or cut short; copy it again"
            ) from None
        except UnicodeError:
            raise ModelError(
                f"{self.name} is not in encoding={self.encoding!r}; leave encoding out"
            ) from None

    def _encoding(self, start: bytes, given: str) -> str:
        for pattern, what in _NOT_TEXT.items():
            if re.match(pattern, start, re.S):
                raise ModelError(f"{self.name} is {what}. {ANY_FORMAT}")
        for name, marks in _BYTE_ORDER_MARKS.items():
            if start.startswith(marks):
                return name
        name = codecs.lookup(given).name if given else ""
        # Digits and separators give UTF-16 a zero in every second byte.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if name in ("", "utf-16") and max(even, odd) > len(start) / 8 + 8 * min(even, odd):
            name = "utf-16-be" if even > odd else "utf-16-le"
        name = name or "utf-8"
        text = start.decode(name, "replace")
        if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 50:
            way_out = f"check encoding={given!r}" if given else "save the log as CSV"
            raise ModelError(f"{self.name} holds binary data, not text; {way_out}. {ANY_FORMAT}")
        return name
