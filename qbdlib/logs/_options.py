"""The arguments of `read_log`, checked. An empty text asks for detection."""

import io
import re
import zoneinfo
from collections.abc import Mapping
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._errors import ModelError
from ._names import loose
from ._shapes import UNITS, patterns, unit_named
from ._text import ANY_FORMAT
from ._writers import WRITERS

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_CHOICES = {
    "date_order": ["dmy", "mdy", "ymd"],
    "time_is": ["start", "end", "gap"],
    "bad_rows": ["refuse", "skip"],
    "decimal": [".", ","],
    **{name: list(UNITS) for name in ("time_unit", "duration_unit")},
}
_DECIMALS = {"comma": ",", "point": ".", "dot": "."}
_FORMATS = {loose(name): name for name in WRITERS}


class Options(NamedTuple):
    """A name in `where` that ends in "!" has the values to leave out."""

    format: str
    time_column: str
    size_column: str
    duration_column: str
    duration_unit: str
    time_is: str
    where: dict[str, list[str]]
    bad_rows: str
    pattern: re.Pattern[str] | None
    time_format: str
    time_unit: str
    date_order: str
    time_zone: tzinfo | None
    decimal: str
    separator: str
    encoding: str


def checked(given: Mapping[str, Any]) -> Options:
    """The options among the `given` values, in one spelling each."""
    names = [name for name in Options._fields if name not in ("where", "pattern")]
    text: dict[str, Any] = {name: _text(name, given.get(name)) for name in names}
    for name in filter(text.get, _CHOICES):
        word = text[name].strip().lower()
        word = unit_named(word) if name.endswith("unit") else _DECIMALS.get(word, word)
        text[name] = check.choice(name, word or text[name], _CHOICES[name])
    if text["time_unit"] and text["time_format"]:
        raise ModelError("time_format is for dates and time_unit is for numbers; give only one")
    if text["format"]:
        if loose(text["format"]) not in _FORMATS:
            choices = f"choose from {', '.join(WRITERS)}, or leave it out"
            raise ModelError(f"format={text['format']!r} is not known; {choices}. {ANY_FORMAT}")
        text["format"] = _FORMATS[loose(text["format"])]
    patterns(text["time_format"])
    words = {word: mark for mark, word in SEPARATORS.items()} | {"\\t": "\t", "pipe": "|"}
    mark = words.get(text["separator"].lower(), text["separator"])
    if len(mark) > 1 or mark.isalnum() or mark in ('"', "\r", "\n", "\0"):
        raise ModelError(f'separator={mark!r} must be one mark, such as ";", or the word "tab"')
    text["separator"] = mark
    if text["encoding"]:
        try:
            io.TextIOWrapper(io.BytesIO(b"text"), text["encoding"], "replace").read(0)
        except (LookupError, ValueError):
            raise ModelError(
                f'encoding={text["encoding"]!r} is not known; give one such as "utf-8" or "cp1252"'
            ) from None
    zone = text["time_zone"].strip()
    text["time_zone"] = zone_named(zone) if zone else None
    pattern, where = _compiled(given.get("pattern")), _conditions(given.get("where"))
    return Options(where=where, pattern=pattern, **text)


def zone_named(name: str) -> tzinfo:
    """The zone with a name such as Europe/Berlin, UTC or +01:00."""
    if name.upper() in ("UTC", "GMT", "Z", "0"):
        return UTC
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name, re.I):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    for known in zoneinfo.available_timezones():
        if known.lower() == name.lower().replace(" ", "_"):
            return zoneinfo.ZoneInfo(known)
    raise ModelError(
        f'time_zone={name!r} is not known; give a name such as "Europe/Berlin" or "UTC", '
        'or an offset such as "+01:00"'
    )


def _conditions(where: Any) -> dict[str, list[str]]:
    """The values that each column may have, or may not, from a mapping or from texts."""
    pairs: list[tuple[Any, ...]] = [()]
    if isinstance(where, Mapping):
        pairs = list(where.items())
    elif where is None or isinstance(where, str | list | tuple):
        texts = [where] if where and isinstance(where, str) else where or []
        pairs = [tuple(str(text).split("=", 1)) for text in texts]
    found: dict[str, list[str]] = {}
    for pair in pairs:
        several = len(pair) == 2 and isinstance(pair[1], list | tuple | set | range)
        values = list(pair[1] if several else pair[1:])
        if not values or not str(pair[0]).strip() or not all(map(np.isscalar, values)):
            raise ModelError(
                'where must give columns and their values, as in {"method": "GET"}, '
                '{"status": [200, 304]}, "method=GET" or "status!=101"'
            )
        for value in map(str, values):
            name = str(pair[0]).strip() + "!" * value.startswith("!=")
            found.setdefault(name, []).append(value.removeprefix("!="))
    return found


def _compiled(pattern: Any) -> re.Pattern[str] | None:
    if not (isinstance(pattern, re.Pattern) or _text("pattern", pattern)):
        return None
    try:
        compiled = re.compile(pattern)
        compiled.search("")
    except (re.error, TypeError, OverflowError, RecursionError) as error:
        raise ModelError(f"pattern is not a regular expression for text: {error}") from None
    if len(compiled.groupindex) < 2:
        raise ModelError(
            r'pattern needs a named group for each column, as in "(?P<time>\S+) (?P<size>\d+)"'
        )
    return compiled


def _text(name: str, value: Any) -> str:
    # A command line turns a column called 2023 into a number.
    if value is not None and type(value) is not int and not isinstance(value, str):
        raise ModelError(f"{name} must be text, but is of type {type(value).__name__}")
    return "" if value is None else str(value)
