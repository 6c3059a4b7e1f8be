"""From the words of a command line or a file to the values of a chapter's parameters."""

import glob
import importlib
import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from .._errors import QueueError
from ..papers._chapters import declarations
from ..papers._declaration import Parameter
from ._documents import DECIMAL_COMMA, parse_yaml
from ._messages import CommandError, about, quoted, unknown
from ._signals import heed

_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)


def declared(chapter: str) -> dict[str, Parameter]:
    """The parameters of a chapter."""
    chapters = declarations()
    if chapter not in chapters:
        raise unknown("chapter with parameters", chapter, chapters)
    return chapters[chapter].declared()


def lookup(chapter: str, name: str) -> Parameter:
    """One parameter of a chapter."""
    parameters = declared(chapter)
    if name not in parameters:
        raise unknown(f"parameter of {chapter}", name, parameters)
    return parameters[name]


def from_words(chapter: str, words: Mapping[str, Any]) -> dict[str, Any]:
    """The values that these words stand for. Their ranges are left to `complete`."""
    return {name: value(name, lookup(chapter, name), word) for name, word in words.items()}


def from_options(chapter: str, pairs: Sequence[Sequence[str]]) -> dict[str, Any]:
    """The values of the ``-p NAME VALUE`` options."""
    words: dict[str, str] = {}
    for name, word in pairs:
        if name in words:
            raise CommandError(f"-p {name} is given twice; keep one, or give a list such as [1, 2]")
        words[name] = word
    return from_words(chapter, words)


def value(name: str, parameter: Parameter, word: Any) -> Any:
    """What a word, or a list of words, means for this parameter."""
    if parameter.kind == "conditions":
        return _structured(name, word, "{}", "[]")
    word = listed(name, parameter, word)
    if parameter.kind == "path" and isinstance(word, str) and not os.path.lexists(word):
        word = _structured(name, word, "[]")
    if isinstance(word, list) and (parameter.many or parameter.kind == "path"):
        return [_single(name, parameter, item) for item in word]
    single = _single(name, parameter, word)
    return [single] if parameter.many else single


def _structured(name: str, word: Any, *brackets: str) -> Any:
    """The YAML list or mapping that `word` spells, if it stands between a pair of `brackets`."""
    text = word.strip() if isinstance(word, str) else ""
    if text[:1] + text[-1:] not in brackets:
        return word
    with about(f"{name}={quoted(word)} cannot be read"):
        return parse_yaml(text)


def listed(name: str, parameter: Parameter, word: Any) -> Any:
    """`word`, as a list if it spells several numbers. A comma that may be decimal is refused."""
    if not parameter.is_numeric:
        return word
    if isinstance(word, str):
        text = word.strip()
        if re.search(r"\d, |\.\d+,\d*\.", text) and not text.startswith(("[", "(")):
            text = f"[{text}]"
        if text.startswith("["):
            with about(f"{name}={quoted(word)} is no list of numbers"):
                word = parse_yaml(text)
    if isinstance(word, list):
        _refuse_decimal_commas(name, parameter, word)
    return word


def _refuse_decimal_commas(name: str, parameter: Parameter, items: list[Any]) -> None:
    """[1,5] and [0,1,2] are lists, but [0,5] and [1,5, 2,5] may not be the lists they seem."""
    glued = [getattr(item, "glued", False) for item in items]
    spaced_elsewhere = not all(glued[1:])
    for (left, right), tight in zip(itertools.pairwise(items), glued[1:], strict=True):
        digits = tight and re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", f"{left},{right}")
        after_zero = left == "0" and (len(items) == 2 or parameter.open_low)
        decimal = parameter.kind == "number" and (spaced_elsewhere or after_zero)
        thousands = spaced_elsewhere and digits and len(right) == 3
        if digits and (decimal or thousands or re.match(r"0\d", right)):
            raise _ambiguous(name, f"{left},{right}")


def _ambiguous(name: str, text: str) -> CommandError:
    return CommandError(
        f"{name}: the comma in {quoted(text)} is ambiguous, as it may mark decimals, thousands or "
        f"a list; {DECIMAL_COMMA}"
    )


def _single(name: str, parameter: Parameter, word: Any) -> Any:
    if word is None and parameter.default is None:
        return None
    if not isinstance(word, str):
        found = {type(None): "empty", list: "a list", dict: "a mapping"}.get(type(word), word)
        raise CommandError(f"{name} takes a {parameter.described}, but its value is {found}")
    if parameter.is_numeric:
        return _number(name, parameter, word.strip().replace("−", "-"))
    if parameter.kind == "path" and word:
        path, folder = os.path.expanduser(word), os.getcwd()
        if glob.escape(path) != path and not os.path.lexists(path):
            folder = glob.escape(folder)
        # Not normalised: after a symbolic link, ".." means what the system says it means.
        return os.path.join(folder, path)
    return str(word)


def _number(name: str, parameter: Parameter, text: str) -> float | None:
    if parameter.default is None and text in ("", "None", "null"):
        return None
    if re.fullmatch(r"[\d.,eE+-]*\d,\d[\d.,eE+-]*", text):
        raise _ambiguous(name, text)
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise CommandError(
            f"{name}={quoted(text)} is not a number; it takes a {parameter.described}"
        )
    if parameter.kind == "number":
        return float(text)
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise CommandError(
            f"{name}: the point in {quoted(text)} is ambiguous, as it may mark decimals or "
            "thousands; write a whole number with digits alone"
        )
    exact = Decimal(text)
    return int(exact) if exact == int(exact) else float(text)


def complete(chapter: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter of the chapter, given or by default, each checked against its range."""
    return {
        name: parameter.checked(name, given.get(name, parameter.default))
        for name, parameter in declared(chapter).items()
    }


def chosen(chapter: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `values` that are not the chapter's defaults."""
    defaults = complete(chapter, {})
    return {name: each for name, each in values.items() if each != defaults[name]}


def check_together(chapter: str, values: Mapping[str, Any], read: bool = True) -> None:
    """Make the chapter's study, which checks its files and the parameters against each other.

    If the files are not to be `read`, only the declaration's own checks are made.
    """
    package = f"qbdlib.papers.{chapter}"
    study = importlib.import_module(package).Study if read else declarations()[chapter]
    try:
        study(**values)
    except (ArithmeticError, MemoryError, ValueError) as error:
        if isinstance(error, QueueError):
            raise
        raise CommandError(f"these values are too extreme for {chapter}: {error!r}") from None
    heed()


def shown(value: Any) -> str:
    """A value as it could be typed again."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {shown(item)}' for key, item in value.items())}}}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "none" if value is None else str(value)
