"""From a path to lines of text: gzip, size limits and encodings."""

import codecs
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from .._errors import ModelError, TooLargeError

MAX_BYTES = 500_000_000
MAX_LINES = 5_000_000
MAX_LINE_BYTES = 10_000_000

_BLOCK = 1 << 20
_SHORTEN = "keep a shorter period, or only the time and size columns"
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    rb"PK\x03\x04": "an Excel workbook or a zip archive; save the sheet as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save the sheet as CSV",
    rb"PAR1\x15": "a Parquet file; export it as CSV",
    rb"SQLite format 3": "an SQLite database; export the table as CSV",
    rb"%PDF-": "a PDF file; export the log as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x1f\x8b|.{257}ustar[\0 ]": (
        "an archive, or is packed other than by gzip alone; unpack it first"
    ),
}


class Source:
    """A text file within the limits, which can be read more than once."""

    def __init__(self, path: Any, encoding: str, notes: list[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ModelError("path must be the name of a CSV or TSV file")
        self.path = os.path.expanduser(os.fsdecode(path))
        self.name = f"the log {self.path!r}"
        self.packed, self.encoding = False, encoding
        with self._bytes() as stream:
            self.packed = stream.read(2) == b"\x1f\x8b"
        with self._bytes() as stream:
            self.encoding = self._encoding(stream.read(4096), encoding)
            stream.seek(0)
            self._measure(stream)
        if self.packed:
            notes.append("The file was unpacked from gzip.")
        if not self.encoding.startswith("utf-8"):
            notes.append(f"The text was read as {self.encoding.upper()}.")

    @contextmanager
    def text(self) -> Iterator[TextIO]:
        """The lines, with their ends. Bytes that are not UTF-8 are kept, for `recode`."""
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "replace"
        with (
            self._bytes() as stream,
            io.TextIOWrapper(stream, self.encoding, errors, newline="") as lines,
        ):
            yield lines

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        try:
            if "\0" in self.path:
                raise FileNotFoundError
            status = os.stat(self.path)
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
                raise ModelError(f"{self.name} is {kind}; give the path of a CSV or TSV file")
            if status.st_size > MAX_BYTES:
                raise TooLargeError(
                    f"{self.name} has {status.st_size:,} bytes, past the limit of "
                    f"{MAX_BYTES:,}; {_SHORTEN}"
                )
            with gzip.open(self.path) if self.packed else open(self.path, "rb") as stream:
                yield stream
        except FileNotFoundError:
            raise ModelError(f"{self.name} does not exist; check the path") from None
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise ModelError(
                f"{self.name} is a gzip file that is damaged or cut short; copy it again"
            ) from None
        except OSError as error:
            raise ModelError(f"{self.name} cannot be read: {error.strerror}") from None
        except UnicodeError:
            raise ModelError(
                f"{self.name} is not in encoding={self.encoding!r}; leave encoding out"
            ) from None

    def _encoding(self, start: bytes, given: str) -> str:
        for pattern, what in _NOT_TEXT.items():
            if re.match(pattern, start, re.S):
                raise ModelError(f"{self.name} is {what}")
        for mark, name in _MARKS.items():
            if start.startswith(mark):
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
            raise ModelError(f"{self.name} holds binary data, not text; {way_out}")
        return name

    def _measure(self, stream: Any) -> None:
        """Refuse a file past the limits before any of it is parsed or kept."""
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        wide = self.encoding.startswith(("utf-16", "utf-32"))
        size = feeds = returns = unbroken = 0
        while block := stream.read(_BLOCK):
            size += len(block)
            if wide:
                block = decoder.decode(block).encode()
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
            end = max(block.rfind(b"\n"), block.rfind(b"\r"))
            unbroken = unbroken + len(block) if end < 0 else len(block) - end
            for count, limit, what in (
                (size, MAX_BYTES, "unpacks to more than the limit of {:,} bytes"),
                (max(feeds, returns), MAX_LINES, "has more than the limit of {:,} lines"),
                (unbroken, MAX_LINE_BYTES, "has a line longer than the limit of {:,} bytes"),
            ):
                if count > limit:
                    raise TooLargeError(f"{self.name} {what.format(limit)}; {_SHORTEN}")


def undecoded(text: str) -> bool:
    """Whether `text` holds bytes that are not UTF-8."""
    return re.search("[\udc80-\udcff]", text) is not None


def recode(text: str, code_page: str = "cp1252") -> str:
    """`text`, read in a code page if it is not UTF-8."""
    if not undecoded(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode(code_page, "replace")
