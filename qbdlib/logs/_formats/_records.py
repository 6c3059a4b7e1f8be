"""Logs in which each line is a record of its own: a pattern's, pairs, W3C and JSON Lines.

Each layout has a function that parses one line. W3C and JSON Lines also let Arrow read a whole
block at once, where every line in it is ordinary.
"""

import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache
from itertools import takewhile
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from ..._errors import ModelError
from .._shapes import is_value
from .._source import Source
from .._text import ANY_FORMAT, shown
from .._writers import WRITERS, Writer
from ._table import SAMPLE, Row, Table, as_text, flattened, is_remark, lines_of, zero_for_dash

#: The values on a line by their names, or None if the line is no record.
Parse = Callable[[str], dict[str, Any] | None]
# Joins the keys of a nested field, since a key may hold a dot itself.
_NESTED = "\0"

_KEY = r"[A-Za-z_@][\w.@-]*"
# After a space, a value runs on only into a time of day, or into nginx's next attempt.
_WORD = r"\S*(?: \d\d:\d\d\S*(?: [+-]\d{4})?|(?:(?<=,)| :) \d+\.\d{3},?)*"
# The time at the start of a line, after any level such as INFO.
_STAMP = re.compile(
    r"(?:\[?[A-Z]{1,8}[\],]? +)??\[?(\d{4}[-/]\d\d[-/]\d\d[T ][\d:.,]*\d(?:Z| ?[+-][\d:]+)?"
    r"|\w{3} +\d+ [\d:.]+|\d{10}[\d.]*)(?=[\]\s])"
)
_FIELDS = re.compile(r"\ufeff?#Fields:\s+([^\s,;]+(?:\s+[^\s,;]+)+)\s*", re.I)
_QUOTED = re.compile(r'(?<!\S)"[^"\n]*"(?!\S)')
# Deeper fields are left out, so that no line can exhaust Python's stack.
_DEEPEST = 20


class Records(Table):
    """The columns are the names that `parse` finds in the first lines."""

    def __init__(
        self, source: Source, head: list[str], kind: str, parse: Parse, writer: Writer | None = None
    ) -> None:
        self.kind, self._parse, self._writer = kind, parse, writer or Writer()
        self._records = list(filter(None, (parse(line[:-1]) for line in head)))
        self._keys = list(dict.fromkeys(key for record in self._records for key in record))
        first = next((line for line in head if not is_remark(line)), "")
        if first and not self._keys:
            cause = "has only lists on" if parse(first) == {} else "fits none of"
            raise ModelError(
                f"{source.name}, read as {kind}, {cause} its first {len(head):,} lines, such as "
                f"{shown(first.strip())}. {ANY_FORMAT}"
            )
        super().__init__(source, [key.replace(_NESTED, ".") for key in self._keys], [])
        self.sample = [[record.get(key, "") for key in self._keys] for record in self._records]
        self.format = self._writer.name

    def _line_by_line(self, first: int, texts: list[str], blocks: Iterator[bytes]) -> Iterator[Row]:
        for line, text in enumerate(texts, first):
            if (record := self._parse(text)) is not None:
                yield line, record
            elif text and re.search(self._writer.others, text):
                self.passed["Lines that are not requests"].append(line)
            else:
                self.blame(line, text)


def matched(pattern: re.Pattern[str]) -> Parse:
    """Parse lines into the named groups of a pattern."""

    def parse(line: str) -> dict[str, str] | None:
        match = pattern.search(line)
        # A comment, or a request that is commented out, may fit as well.
        if not match or (line.startswith("#") and (line.startswith("# ") or match.start() == 1)):
            return None
        return match.groupdict("")

    return parse


def _pair_pattern(lines: list[str]) -> re.Pattern[str]:
    """The way of writing pairs that finds the most of them in the first lines."""
    patterns = [
        re.compile(rf'(?:^|(?<={gap}))({_KEY}){mark}("(?:[^"\\]|\\.)*"|\[[^\]]{{0,99}}\]|{value})')
        for mark in ("=", rf":(?!//) ?(?!{_KEY}: )")
        for gap, value in ((r"\t", r"[^\t]*"), (r"\s", _WORD), ("[ ,;|]", "[^,;|]*"))
    ]
    return max(patterns, key=lambda x: sum(len(x.findall(line)) for line in lines[:SAMPLE]))


def pairs(lines: list[str]) -> Parse:
    """Parse lines like these into their key=value or key:value pairs, and any leading time."""
    pattern = _pair_pattern(lines)

    def parse(line: str) -> dict[str, str] | None:
        record = {key: text.strip().rstrip(",;").strip('"') for key, text in pattern.findall(line)}
        if stamp := _STAMP.match(line):
            record.setdefault("timestamp", stamp[1])
        return record if len(record) > 1 and not is_remark(line) else None

    return parse


def is_pairs(lines: list[str]) -> bool:
    """Whether most lines have pairs, and no value beside them that a table would hold."""
    pattern = _pair_pattern(lines)
    # A time at the start, and a status after a path, are usual beside pairs.
    usual = re.compile(rf"^{_STAMP.pattern}|/\S{{0,200}} [1-5]\d\d(?= )")
    rests = [usual.sub("", pattern.sub("", line)) for line in filter(pairs(lines), lines)]
    return 2 * sum(not any(map(is_value, re.split(r"[\s,;|]+", x))) for x in rests) > len(lines)


def is_w3c(head: list[str]) -> bool:
    """Whether the remarks at the top name the fields."""
    return any(map(_FIELDS.fullmatch, takewhile(is_remark, head)))


class W3C(Records):
    """The W3C extended format of IIS and CloudFront, whose #Fields lines name the columns.

    The fields may change in mid-file, when the server starts again with other settings.
    """

    def __init__(self, source: Source, head: list[str]) -> None:
        self._tabs = any("\t" in x.strip() for x in [x for x in head if not is_remark(x)][:SAMPLE])
        self._fields: list[str] = []
        is_iis = any(line.startswith("#Software") and "Microsoft" in line for line in head)
        writer = WRITERS["iis" if is_iis else "w3c"]
        super().__init__(source, head, "the W3C layout", self._record, writer)

    def _record(self, line: str) -> dict[str, str] | None:
        if match := _FIELDS.fullmatch(line):
            self._fields = match[1].split()
        joined = line if self._tabs else _QUOTED.sub(lambda x: x[0].replace(" ", "+"), line)
        cells = re.split("\t" if self._tabs else r"\s+", joined.strip(" \t"), flags=re.A)
        if is_remark(line) or len(cells) != len(self._fields):
            return None
        pairs = zip(self._fields, cells, strict=True)
        return {name: "0" if x == "-" and name.endswith("bytes") else x for name, x in pairs}

    def _at_once(self, first: int, block: bytes, keys: list[str]) -> list[Any]:
        lines = pc.ascii_trim(lines_of(block).view(pa.string()), " \t\n")
        rows = pc.split_pattern(lines, "\t") if self._tabs else pc.ascii_split_whitespace(lines)
        fits = (pc.list_value_length(rows).to_numpy() == len(self._fields)).all()
        has_remark = b"#" in block and re.search(rb"(?m)^(\xef\xbb\xbf)?#", block)
        has_quote = b'"' in block and not self._tabs
        if has_remark or has_quote or not fits or set(keys) - set(self._fields):
            return []
        return [zero_for_dash(x, pc.list_element(rows, self._fields.index(x))) for x in keys]


# ---- JSON Lines: one object on each line. A nested field is named with dots. ----


class _Number(str):
    """A number, with its digits as written."""


class _Truth(str):
    """The word true or false."""


_decode = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=str).decode


def _parsed(line: str) -> dict[str, Any] | None:
    try:
        record = _decode(line.lstrip("\ufeff"))
    except (ValueError, RecursionError):
        return None
    return dict(_leaves(record)) if isinstance(record, dict) else None


def _leaves(record: dict[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, str | bool):
            yield above + key, value if isinstance(value, str) else _Truth(str(value).lower())
        elif isinstance(value, dict) and above.count(_NESTED) < _DEEPEST:
            yield from _leaves(value, above + key + _NESTED)


def _nested(types: dict[str, Any]) -> list[Any]:
    """The fields of a schema with these leaves."""
    below: dict[str, Any] = {}
    for key, kind in types.items():
        top, _, rest = key.partition(_NESTED)
        below.setdefault(top, {})[rest] = kind
    return [(top, x[""] if "" in x else pa.struct(_nested(x))) for top, x in below.items()]


class JsonLines(Records):
    """Arrow reads each later block in which every line is an object like the first ones."""

    def __init__(self, source: Source, head: list[str]) -> None:
        super().__init__(source, head, "JSON Lines", _parsed)
        self._type = cache(self._type_of)

    def _type_of(self, key: str) -> Any:
        """An Arrow type that holds a field's first values with all their digits, if any does."""
        values = [record[key] for record in self._records if key in record]
        if not isinstance(values[0], _Number):
            return pa.bool_() if isinstance(values[0], _Truth) else pa.string()
        numbers = [value for value in values if isinstance(value, _Number)]
        if all(map(str.isdigit, numbers)) and max(map(len, numbers)) > 15:
            return pa.int64()
        kept = all(len(x) < 30 and Decimal(repr(float(x))) == Decimal(x) for x in numbers)
        return pa.float64() if kept else None

    def _at_once(self, first: int, block: bytes, keys: list[str]) -> list[Any]:
        types, count = {key: self._type(key) for key in keys}, block.count(b"\n")
        # Arrow takes a line such as null for a row, or crashes on it, so it sees only objects.
        are_objects = (b"}\n" + block + b"{").count(b"}\n{") == count + 1
        # Python reads the first block, since Arrow forgets how many decimals a time was given.
        if first == 1 or None in types.values() or not are_objects:
            return []
        try:
            table = arrow_json.read_json(
                pa.BufferReader(block),
                arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                arrow_json.ParseOptions(pa.schema(_nested(types)), False, "ignore"),
            )
            columns = [flattened(table)[key.replace(_NESTED, ".")] for key in keys]
        except (pa.ArrowException, UnicodeError, KeyError):
            return []
        return [as_text(column.combine_chunks()) for column in columns] * (len(table) == count)
