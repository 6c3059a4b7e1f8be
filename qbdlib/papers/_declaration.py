"""How a parameter is declared: its type, range, default and meaning."""

import inspect
import math
import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

import numpy as np

from .. import _checks as check
from .._errors import ModelError, UnstableError

Kind = Literal["number", "whole number", "text", "path", "conditions"]
MOST_VALUES = 1000
_SPELLED_OUT = {
    "path": "path, glob or list of paths",
    "conditions": "column=value, or a mapping from columns to values",
}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a chapter.

    A number lies between `low` and `high`, each included unless it is `open`. A list holds one or
    more such numbers, and is sorted and rid of repeats unless it has a fixed `length`.
    """

    kind: Kind
    default: Any
    meaning: str
    low: float = 0
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    is_load: bool = False
    or_zero: bool = False
    many: bool = False
    length: int | None = None
    most: int = MOST_VALUES
    options: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        """Whether its values are numbers."""
        return self.kind in ("number", "whole number")

    @property
    def span(self) -> str:
        """The range in words."""
        if not self.is_numeric:
            return "one of " + ", ".join(map(repr, self.options)) if self.options else ""
        low, high = f"{self.low:,.10g}", f"{self.high:,.10g}"
        if self.high == math.inf:
            words = f"above {low}" if self.open_low else f"{low} or more"
        elif self.open_low:
            words = f"above {low} and {'below' if self.open_high else 'at most'} {high}"
        else:
            words = f"from {low} to {'below ' * self.open_high}{high}"
        return f"0, or {words}" if self.or_zero else words

    @property
    def described(self) -> str:
        """The type and the range in words."""
        kind = f"list of {self.length or ''} {self.kind}s" if self.many else self.kind
        kind = _SPELLED_OUT.get(kind, kind)
        return ", ".join(filter(None, [" ".join(kind.split()), self.span]))

    def checked(self, name: str, value: Any) -> Any:
        """`value` as plain Python data, or an error that names the parameter."""
        if self.kind == "conditions":
            return _conditions(name, value)
        if self.kind == "path" and isinstance(value, list | tuple):
            paths = [self._text(f"{name}[{i}]", item) for i, item in enumerate(value)]
            if not paths or None in paths:
                raise ModelError(f"{name} is empty, or has an empty entry; name a file in each")
            return paths
        if not self.is_numeric:
            return self._text(name, value)
        if value is None and self.default is None:
            return None
        if not self.many:
            return self._number(name, value)
        if isinstance(value, str):
            raise ModelError(
                f"{name}={reprlib.repr(value)} is text, and must be a list of numbers; "
                f'with papermill, pass it as -y "{name}: [...]"'
            )
        alone = not np.iterable(value)
        items = [value] if alone else check.listed(name, value)
        if not 0 < len(items) <= self.most:
            count = f"has {len(items):,} values" if items else "is empty"
            raise ModelError(f"{name} {count}; give from 1 to {self.most:,} values")
        if self.length:
            check.length(name, items, self.length, self.meaning.rstrip("."))
        values = [self._number(name if alone else f"{name}[{i}]", x) for i, x in enumerate(items)]
        return values if self.length else sorted(set(values))

    def _number(self, name: str, value: Any) -> float:
        # A seed may have more digits than a float holds.
        exact = type(value) is int and self.kind == "whole number"
        x = value if exact else float(check.numbers(name, value, 0))
        shown = f"{name}={x if exact else format(x, '.10g')}"
        if self.is_load and x >= 1:
            raise UnstableError(
                f"{shown} reaches the capacity, so the queue is unstable; keep it below 1"
            )
        below = x <= self.low if self.open_low else x < self.low
        above = x >= self.high if self.open_high or x == math.inf else x > self.high
        outside = (below or above) and not (self.or_zero and x == 0)
        if outside or (self.kind == "whole number" and x != int(x)):
            raise ModelError(f"{shown} must be a {self.kind}, {self.span}")
        return int(x) if self.kind == "whole number" else x

    def _text(self, name: str, value: Any) -> str | None:
        if value is None or (isinstance(value, str) and not value):
            return self.default
        if isinstance(value, os.PathLike) and self.kind == "path":
            value = os.fspath(value)
        if type(value) is int:  # papermill reads a column named 2024 as a number
            value = str(value)
        if not isinstance(value, str) or "\0" in value:
            raise ModelError(
                f"{name}={reprlib.repr(value)} must be {self.kind.replace('path', 'a path')}"
            )
        return check.choice(name, value, self.options) if self.options else value


def _conditions(name: str, value: Any) -> Any:
    """A filter as texts, in a form that a record can hold. The reader of the file interprets it."""

    def texts(given: Any) -> str | list[str]:
        several = isinstance(given, list | tuple | set | range)
        if not all(isinstance(x, str) or np.isscalar(x) for x in (given if several else [given])):
            raise ModelError(
                f"{name}={reprlib.repr(value)} must give columns with their values, as in "
                "status=200 or {method: GET, status: [200, 304]}"
            )
        return [str(item) for item in given] if several else str(given)

    if isinstance(value, Mapping):
        return {str(column): texts(wanted) for column, wanted in value.items()} or None
    return None if value is None else texts(value) or None


def _declare(kind: Kind, default: Any, meaning: str, **details: Any) -> Any:
    parameter = Parameter(kind, default, meaning, many=isinstance(default, tuple), **details)
    return field(default=default, metadata={"parameter": parameter})


def number(default: Any, meaning: str, **details: Any) -> Any:
    """A number, positive unless `low` is given. A tuple as the default makes it a list."""
    return _declare("number", default, meaning, **{"open_low": "low" not in details, **details})


def fraction(default: Any, meaning: str, **details: Any) -> Any:
    """A number below 1."""
    return number(default, meaning, high=1, open_high=True, **details)


def load(default: Any, meaning: str) -> Any:
    """A fraction of the capacity. From 1 up it is refused as unstable."""
    return fraction(default, meaning, is_load=True)


def example_load(default: float, meaning: str) -> Any:
    """The one load of a chapter's examples, kept off 0 and 1 so that all of them can be solved."""
    return number(default, meaning, low=0.001, high=0.999, is_load=True)


def whole(default: Any, meaning: str, low: int = 1, **details: Any) -> Any:
    """A whole number. A tuple as the default makes it a list."""
    return _declare("whole number", default, meaning, low=low, **details)


def text(default: str | None, meaning: str, options: tuple[str, ...] = ()) -> Any:
    """Any text, or one of `options`. None and the empty text stand for the default."""
    return _declare("text", default, meaning, options=options)


def path(meaning: str) -> Any:
    """Files to read, or None. A run records their digest, and a cluster is sent their contents."""
    return _declare("path", None, meaning)


def conditions(meaning: str) -> Any:
    """The values that some columns of a table must have, or None."""
    return _declare("conditions", None, meaning)


def simulated_jobs(default: int) -> Any:
    """The length of a chapter's simulations."""
    meaning = "The length of each simulation, or 0 for none."
    return whole(default, meaning, low=1000, high=10_000_000, or_zero=True)


def seed(meaning: str = "The seed of the simulations.") -> Any:
    """The seed of a chapter."""
    return whole(0, meaning, low=0)


@dataclass(eq=False)
class Declaration:
    """The base of a chapter's parameters, from which its ``Study`` derives in turn.

    A study adds the checks that involve several parameters in ``__post_init__``. The list of
    arguments in its docstring is written from the declaration.
    """

    #: The chapter's line in ``qbdlib list``.
    subject: ClassVar[str]
    #: The paper that the scorecard lists it under, if it follows one, and its place there.
    paper: ClassVar[str] = ""
    place: ClassVar[float] = math.inf

    def __init_subclass__(cls) -> None:
        lines = [f"    {k}: {p.meaning} ({p.described})" for k, p in cls.declared().items()]
        if lines:
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or ""), "", "Args:", *lines])

    def __post_init__(self) -> None:
        for name, parameter in self.declared().items():
            value = parameter.checked(name, getattr(self, name))
            is_array = parameter.many and parameter.kind == "number"
            setattr(self, name, np.array(value) if is_array else value)

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        """The parameters by name."""
        return {each.name: each.metadata["parameter"] for each in fields(cls)}
