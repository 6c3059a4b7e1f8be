"""YAML and JSON as nested lists and mappings of words.

Nothing is given a type here: the declaration of a parameter decides what its word means. So
``1e-6`` can be a number, a column may be called ``no``, and no tag can make an object.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from ._messages import CommandError, quoted, tell

MOST_BYTES = 256_000
MOST_DEPTH = 8
MOST_WORDS = 100_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN_TAGS = {None, *(f"tag:yaml.org,2002:{x}" for x in ("str", "int", "float", "seq", "map"))}
_TOO_DEEP = f"it is nested more than {MOST_DEPTH} deep, which no parameter needs"
DECIMAL_COMMA = "write decimals with a point, as in 0.5, and a list as [0, 5]"


class Word(str):
    """A value as it was typed. It is `glued` if only a comma parts it from the one before."""

    glued = False


def read(path: Path) -> dict[str, Any]:
    """The mapping in a file. An error names the file."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    try:
        if len(data) > MOST_BYTES:
            raise CommandError(f"it is larger than the limit of {MOST_BYTES:,} bytes")
        document = _parse(_decode(data, path), strict=path.suffix.lower() == ".json")
        if not isinstance(document, dict | None):
            raise CommandError("it must map names to values, with lines such as 'seed: 1'")
    except CommandError as error:
        raise CommandError(f"{path}: {error}") from None
    return document or {}


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:200]:
        big = data[0::2].count(0) > data[1::2].count(0)
        encoding = "utf-16-be" if big else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise CommandError("it is not a text file; save it as UTF-8") from None
    tell(f"{path} is not UTF-8, so it is read as Windows-1252. If that is wrong, save it as UTF-8.")
    return data.decode("cp1252", errors="replace")


def _parse(text: str, strict: bool) -> Any:
    # A no-break space, as pasted from a page, is no space to either format.
    text = re.sub(r"(?m)(?:^|(?<=[:,\[-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
    if strict or text.lstrip().startswith("{"):
        try:
            document = json.loads(
                text,
                parse_int=Word,
                parse_float=Word,
                parse_constant=Word,
                object_pairs_hook=_mapping,
            )
        except RecursionError:
            raise CommandError(_TOO_DEEP) from None
        except json.JSONDecodeError as error:
            if strict:
                raise CommandError(_not_json(text, error)) from None
        else:
            _measure(document)
            return document
    return parse_yaml(text)


def _not_json(text: str, error: json.JSONDecodeError) -> str:
    before, after = text[: error.pos], text[error.pos :]
    if not text.strip():
        return "it is empty; write {} for no parameters"
    if re.search(r"\d,\d", before[-2:] + after[:1]):
        cause = f"a comma stands between digits; {DECIMAL_COMMA}"
    elif re.match(r",\s*[]}]", before.rstrip()[-1:] + after) or "trailing comma" in error.msg:
        cause = "remove the comma after the last value"
    elif after.startswith(("#", "//", "/*")):
        cause = "JSON has no comments; remove this one, or use YAML"
    else:
        cause = f"{error.msg} at {quoted(after[:20])}"
    return f"line {error.lineno} is not JSON: {cause}"


def parse_yaml(text: str) -> Any:
    """One YAML document."""
    # YAML forbids the tabs that editors put before a value.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \t]+|[ \t]+(?=#|\r?$)", lambda x: x[0].expandtabs(), text)
    try:
        events = yaml.parse(text, yaml.SafeLoader)
        documents = [
            _node(next(events), events, {}, 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        path = "; put a Windows path in single quotes" if "escape" in f"{error.problem}" else ""
        raise CommandError(f"{line} is not YAML: {error.problem}{path}") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise CommandError("it holds characters that are not text; save it as UTF-8") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise CommandError("it holds several documents; remove the '---' between them")
    _measure(documents[0] if documents else None)
    return documents[0] if documents else None


def _node(event: Any, events: Iterator[Any], anchors: dict[str, Any], depth: int) -> Any:
    line = f"line {event.start_mark.line + 1}"
    if isinstance(event, yaml.AliasEvent):
        if event.anchor not in anchors:
            raise CommandError(f"{line} refers to the unknown anchor {quoted(event.anchor)}")
        return anchors[event.anchor]
    if event.tag not in _PLAIN_TAGS:
        raise CommandError(f"{line} has the tag {quoted(event.tag)}; only plain values are read")
    if depth > MOST_DEPTH:
        raise CommandError(_TOO_DEEP)
    node: Any
    if isinstance(event, yaml.ScalarEvent):
        empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
        node = None if empty else Word(event.value)
    else:
        node, end = [], None
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            node.append(_node(inner, events, anchors, depth + 1))
            if isinstance(inner, yaml.ScalarEvent) and node[-1] is not None:
                node[-1].glued = inner.start_mark.index - 1 == end
            end = inner.end_mark.index
        if isinstance(event, yaml.MappingStartEvent):
            node = _mapping(zip(node[::2], node[1::2], strict=True))
    if event.anchor:
        anchors[event.anchor] = node
    return node


def _mapping(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise CommandError("it has an entry whose name is empty, or is not text")
        if key.isdigit() and value is None and getattr(key, "glued", False):
            raise CommandError(f"the comma before {quoted(key)} is ambiguous; {DECIMAL_COMMA}")
        if key.strip() in mapping:
            raise CommandError(f"{quoted(key)} is a duplicate key; keep one of its values")
        mapping[key.strip()] = value
    return mapping


def _measure(document: Any) -> None:
    """Refuse what is too deep or too long once its aliases are spelled out."""
    level, count = [document], 0
    for _ in range(MOST_DEPTH + 1):
        inner: list[Any] = []
        for node in level:
            if isinstance(node, dict | list):
                inner += node.values() if isinstance(node, dict) else node
            if count + len(inner) > MOST_WORDS:
                raise CommandError(f"it holds more than the limit of {MOST_WORDS:,} values")
        level, count = inner, count + len(inner)
    if level:
        raise CommandError(_TOO_DEEP)
