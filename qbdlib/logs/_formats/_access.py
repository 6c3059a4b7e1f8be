"""The common and combined logs of web servers, with any fields added at the end."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from .._options import Options
from .._shapes import shape_of, spelling
from .._source import Source, limit_columns
from .._text import decoded, encoded
from .._writers import WRITERS
from ._table import SAMPLE, Batch, Table, lines_of, zero_for_dash

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_FIELD = rf'(?:[^\s"]|{_QUOTED})+'
_CORE = (
    r' \[(?P<time>\d[^\]]*)\] "(?P<request>(?:[^"\\]|\\.)*)" "?(?P<status>\d{3}|-)"? '
    r'"?(?P<bytes>[^\s"]+)"?'
)
# The same for lines with no bracket before the time, which RE2 matches in one pass, twice as fast.
_USUAL_CORE = r"^[^\[]*" + _CORE.lstrip()
_LINE = re.compile(_CORE + r"(?P<rest>\s.*)", re.S)
_ATTEMPTS = r"[\d.-]+(?:(?:, | : )[\d.-]+)+"
# A comma before the next key is no part of a value, and a key inside quotes is no key.
_AFTER_VALUE = rf'(?:[,;]\s+[A-Za-z_]|[,;]?\s*$|\s)(?:[^"]|{_QUOTED})*$'
# A line that was cut short runs on into the next, and so has two of these.
_STAMP = r' \[\d\d/\w{3}/\d{4}:[^\]]*\] "'
# Each numbered field has a pattern as long as the line, so their cost grows as the square.
_MOST_NUMBERED = 100
_PARTS = {
    "method": r' \[\d[^\]]*\] "(?P<cell>[^ "]*)',
    "path": r' \[\d[^\]]*\] "[^ "]* (?P<cell>[^ "?]*)',
}


def is_access_log(lines: list[str], options: Options) -> bool:
    """Whether most of the first lines are requests, with no header above them.

    If the server is named, any request will do, since its own messages may come first.
    """
    first = [line for line in lines if not options.format or _LINE.search(line)][:SAMPLE]
    times = [shape_of(match["time"]) for match in map(_LINE.search, first) if match]
    fitting = sum(not options.time_format or bool(spelling(x, options.time_format)) for x in times)
    return 2 * fitting >= len(first) > 0 and bool(re.search(r"\d", first[0]))


def _joined(text: bytes) -> bytes:
    """`text` with each list as one field. nginx writes 0.010, 0.038 when it tries two upstreams."""
    return text.replace(b", ", b";").replace(b" : ", b";")


def _escaped(line: bytes) -> bytes:
    """`line` with no quote inside its request. Old servers left such quotes as they came."""
    match = re.match(rb'([^"]*\] ")(.*?)(" \d{3} .*)', line)
    if not match or b'] "' in match[2]:
        return line
    return match[1] + match[2].replace(b'"', b"%22") + match[3]


class Access(Table):
    """Each column has its own regular expression, so one that is not used cannot fail.

    A field written as key=value is named by its key. Any other added field is named by its number
    among the fields between spaces, where the time and its zone count as two. The fields of a
    known writer also have its names.
    """

    kind = "a common or combined log"

    def __init__(self, source: Source, head: list[str]) -> None:
        matches = list(filter(None, map(_LINE.search, head)))
        rests = [match["rest"] for match in matches]
        # Where every line has a list, as of proxies, its items keep their own numbers.
        self._joins = any(len(_fields(rest, True)) == len(_fields(rest, False)) for rest in rests)
        fields = [_fields(rest, self._joins) for rest in rests]
        counts = list(map(len, fields))
        usual = counts.index(max(counts[:SAMPLE], key=counts.count))
        before = len(matches[usual].string[: matches[usual].start()].split())

        self._patterns = dict.fromkeys(["time", "request", "status", "bytes"], "") | _PARTS
        clock = before + len(matches[usual]["time"].split())
        numbers = {"+".join(map(str, range(before + 1, clock + 1))): "time"}
        numbers |= {str(clock + 1 + n): x for n, x in enumerate(["request", "status", "bytes"])}
        for n in range(min(before, _MOST_NUMBERED)):
            name = ["host", "ident", "user"][n] if before == 3 else str(n + 1)
            self._patterns[name] = rf"^\s*(?:\S+\s+){{{n}}}(?P<cell>\S+)"
            numbers[str(n + 1)] = name
        start, standard = _only(_CORE, []), {*self._patterns, "referer", "agent"}
        combined = [field[0] for field in fields[usual][:2]] == ['"', '"']
        for n in range(counts[usual] if counts[usual] <= _MOST_NUMBERED else 0):
            name = ["referer", "agent"][n] if combined and n < 2 else str(clock + 4 + n)
            # With a field more or fewer, the number might stand for another field.
            another = rf"(?:\s+{_FIELD})"
            after = another * (counts[usual] - n - 1) + r"\s*$"
            self._patterns[name] = start + another * n + rf"\s+(?P<cell>{_FIELD})" + after
            numbers[str(clock + 4 + n)] = name
        for field in (field for row in fields for field in row):
            if key := re.match(r"([A-Za-z_][\w.-]*)=", field, re.A):
                value = rf'\s{re.escape(key[1])}=(?P<cell>{_QUOTED}|{_ATTEMPTS}|[^\s"]*?)'
                self._patterns.setdefault(key[1], value + _AFTER_VALUE)
        self.added = [name for name in self._patterns if name not in standard]
        for writer in WRITERS.values():
            tail = re.compile(writer.tail.replace("\n", ""))
            if writer.tail and 2 * sum(map(bool, map(tail.match, rests))) > len(rests):
                self.format = writer.name
                for name in tail.groupindex:
                    only = _only(tail.pattern, [name]).replace(f"<{name}>", "<cell>")
                    self._patterns[name] = start + only

        limit_columns(source.name, len(self._patterns))
        names = list(self._patterns)
        _, columns = self._extract(encoded("".join(m.string for m in matches[:200])), names)
        sample = zip(*(map(decoded, column.to_pylist()) for column in columns), strict=True)
        super().__init__(source, names, list(map(list, sample)))
        self.numbers = {number: names.index(name) for number, name in numbers.items()}

    def read(self, places: list[int], values: list[int]) -> Iterator[Batch]:
        """Arrow reads every block, since a server's log is seldom without a stray line."""
        names, first = [self.header[place] for place in places], 1
        for block in self.source.blocks():
            fits, columns = self._extract(block, names)
            if not fits.all():
                lines = block.split(b"\n")
                for row in np.flatnonzero(~fits).tolist():
                    lines[row] = _escaped(lines[row])
                if (mended := b"\n".join(lines)) != block:
                    fits, columns = self._extract(mended, names)
            for row in np.flatnonzero(~fits).tolist():
                self.blame(first + row, decoded(lines[row]))
            yield first + np.flatnonzero(fits), [column.filter(fits) for column in columns]
            first += len(fits)

    def _extract(self, block: bytes, names: list[str]) -> tuple[Any, list[Any]]:
        """Which lines are requests, and the named cells of every line."""
        lines = lines_of(block)
        core = pc.extract_regex(lines, _only(_USUAL_CORE, ["time", *names]))
        if core.null_count:
            core = pc.extract_regex(lines, _only(_CORE, ["time", *names]))
        columns = []
        for name in names:
            if pattern := self._patterns[name]:
                is_counted = self._joins and name.isdigit() and name in self.added
                texts = lines_of(_joined(block)) if is_counted else lines
                cells = pc.struct_field(pc.extract_regex(texts, pattern), "cell")
            else:
                cells = pc.struct_field(core, name)
            columns.append(zero_for_dash(name, cells).fill_null(b""))
        fits = np.asarray(core.is_valid()) & ~np.asarray(pc.starts_with(lines, "#"))
        if block.count(b'] "') > fits.sum():
            fits &= ~np.asarray(pc.match_substring_regex(lines, f"{_STAMP}.*{_STAMP}"))
        return fits, columns


def _fields(rest: str, joins: bool) -> list[str]:
    return re.findall(_FIELD, decoded(_joined(encoded(rest))) if joins else rest)


def _only(pattern: str, names: list[str]) -> str:
    """`pattern`, with groups for these names only."""
    return re.sub(r"\?P<(\w+)>", lambda group: group[0] if group[1] in names else "?:", pattern)
