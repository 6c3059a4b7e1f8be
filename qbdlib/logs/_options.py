"""The arguments of `read_log`, checked. An empty text asks for detection."""

import io
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from .. import _checks as check
from .._errors import ModelError
from ._epochs import UNITS, unit_named
from ._zones import zone_named

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


@dataclass(frozen=True)
class Options:
    time_column: str
    size_column: str
    time_format: str
    time_unit: str
    date_order: str
    time_zone: tzinfo | None
    decimal: str
    separator: str
    encoding: str


def checked(**given: Any) -> Options:
    """The options in one spelling each."""
    text = {name: _text(name, value) for name, value in given.items()}
    if text["time_unit"]:
        unit = unit_named(text["time_unit"]) or text["time_unit"]
        text["time_unit"] = check.choice("time_unit", unit, list(UNITS))
        if text["time_format"]:
            raise ModelError("time_format is for dates and time_unit is for numbers; give only one")
    if text["date_order"]:
        order = text["date_order"].strip().lower()
        text["date_order"] = check.choice("date_order", order, ["dmy", "mdy", "ymd"])
    if text["decimal"]:
        mark = {"comma": ",", "point": ".", "dot": "."}.get(text["decimal"], text["decimal"])
        text["decimal"] = check.choice("decimal", mark, [".", ","])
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
    zone = text.pop("time_zone").strip()
    return Options(time_zone=zone_named(zone) if zone else None, **text)


def _text(name: str, value: Any) -> str:
    # A command line turns a column called 2023 into a number.
    if value is not None and type(value) is not int and not isinstance(value, str):
        raise ModelError(f"{name} must be text, but is of type {type(value).__name__}")
    return "" if value is None else str(value)
