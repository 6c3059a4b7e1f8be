"""A grid file, and the points that it spans."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _documents, _values
from ._messages import CommandError

MOST_POINTS = 10_000


def read(chapter: str, path: Path) -> dict[str, list[Any]]:
    """The values to try for each parameter, in the file's order and without repeats."""
    document = _documents.read(path)
    if document.get("kind") == "sweep" and isinstance(document.get("grid"), dict):
        raise CommandError(f"{path} is the record of a sweep; put its 'grid' in a file of its own")
    try:
        grid = {name: _axis(chapter, name, words) for name, words in document.items()}
        if not grid:
            raise CommandError("it names no parameter; give lines such as 'seed: [1, 2]'")
        count = math.prod(map(len, grid.values()))
        if count > MOST_POINTS:
            raise CommandError(f"it spans {count:,} points, past the limit of {MOST_POINTS:,}")
    except CommandError as error:
        raise CommandError(f"{path}: {error}") from None
    return grid


def _axis(chapter: str, name: str, words: Any) -> list[Any]:
    parameter = _values.lookup(chapter, name)
    words = _values.listed(name, parameter, words)
    if words == []:
        raise CommandError(f"{name} has no values")
    # A flat list cannot be several values of a parameter that takes a pair.
    if not isinstance(words, list) or (parameter.length and not isinstance(words[0], list)):
        words = [words]
    values = [_values.value(name, parameter, word) for word in words]
    return list({repr(value): value for value in values}.values())


def points(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values. The last parameter changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
