"""YAML and JSON as nested lists and mappings of words.

Nothing is given a type here: the declaration of a parameter decides what its word means. So
``1e-6`` can be a number, a column may be called ``no``, and no tag can make an object.
"""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import yaml

from ._messages import CommandError, about, quoted, tell

MOST_BYTES = 256_000
MOST_DEPTH = 8
MOST_WORDS = 100_000

_PLAIN_TAGS = {None, *(f"tag:yaml.org,2002:{x}" for x in ("str", "int", "float", "seq", "map"))}
_TOO_DEEP = f"it is nested more than {MOST_DEPTH} deep, which no parameter needs"
# For a word in PyYAML's account of a problem, its usual cause.
_HINTS = {
    "escape": "; put a Windows path in single quotes",
    "recursive": "; inside its own value, a name is still an unknown anchor",
}
DECIMAL_COMMA = "write decimals with a point, as in 0.5, and a list as [0, 5]"


class Word(str):
    """A value as it was typed. It is `glued` if only a comma parts it from the one before."""

    glued = False


class _Loader(yaml.BaseLoader):
    """PyYAML's loader that gives no value a type, with checks on tags and keys."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        if not isinstance(event, yaml.AliasEvent):
            if event.tag not in _PLAIN_TAGS:
                found = f"line {event.start_mark.line + 1} has the tag {quoted(event.tag)}"
                raise CommandError(f"{found}; only plain values are read")
            self.anchors.pop(event.anchor, None)  # YAML lets an anchor be defined again.
        return super().compose_node(parent, index)

    def construct_scalar(self, node: Any) -> Any:
        word, start = Word(node.value), node.start_mark
        word.glued = bool(re.fullmatch(r"\S,", start.buffer[start.pointer - 2 : start.pointer]))
        return word if node.style or word not in ("", "~", "null", "Null", "NULL") else None

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        return _mapping(self.construct_pairs(node, deep))


def read(path: Path) -> dict[str, Any]:
    """The mapping in a file. An error names the file."""
    with path.open("rb") as file, about(path):
        data = file.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise CommandError(f"it is larger than the limit of {MOST_BYTES:,} bytes")
        document = _parse(_decode(data, path), strict=path.suffix.lower() == ".json")
        if not isinstance(document, dict | None):
            raise CommandError("it must map names to values, with lines such as 'seed: 1'")
    return document or {}


def _decode(data: bytes, path: Path) -> str:
    """YAML and JSON mark an encoding alike: by a byte-order mark, or by the zeros of ASCII text."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        if b"\0" in data:
            raise CommandError("it is not a text file; save it as UTF-8") from None
    tell(f"{path} is not UTF-8, so it is read as Windows-1252. If that is wrong, save it as UTF-8.")
    return data.decode("cp1252", errors="replace")


def _parse(text: str, strict: bool) -> Any:
    # A no-break space, as pasted from a page, is no space to either format.
    text = re.sub(r"(?m)(?:^|(?<=[:,\[-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
    if strict or text.lstrip().startswith("{"):
        try:
            return _measured(lambda: _JSON.decode(text))
        except json.JSONDecodeError as error:
            if strict:
                raise CommandError(_not_json(text, error)) from None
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
        found = _measured(lambda: [x for x in yaml.load_all(text, _Loader) if x is not None], -1)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        hint = "".join(text for word, text in _HINTS.items() if word in f"{error.problem}")
        raise CommandError(f"{line} is not YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise CommandError("it holds characters that are not text; save it as UTF-8") from None
    if found[1:]:
        raise CommandError("it holds several documents; remove the '---' between them")
    return found[0] if found else None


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


_JSON = json.JSONDecoder(
    parse_int=Word, parse_float=Word, parse_constant=Word, object_pairs_hook=_mapping
)


def _measured(parse: Callable[[], Any], top: int = 0) -> Any:
    """What `parse` gives at depth `top`, unless it is too deep or long with aliases spelled out."""
    try:
        waiting = [(parse(), top)]
    except RecursionError:
        raise CommandError(_TOO_DEEP) from None
    for node, depth in waiting:
        if depth > MOST_DEPTH:
            raise CommandError(_TOO_DEEP)
        if isinstance(node, dict | list):
            waiting += [(x, depth + 1) for x in (node.values() if isinstance(node, dict) else node)]
        if len(waiting) > MOST_WORDS:
            raise CommandError(f"it holds more than the limit of {MOST_WORDS:,} values")
    return waiting[0][0]
