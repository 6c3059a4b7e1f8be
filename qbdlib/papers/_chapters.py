"""Finding the chapters: each is a folder of this package.

Nothing here imports a solver, so the command line can list and check parameters at once.
"""

import importlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ._declaration import Declaration


@cache
def declarations() -> dict[str, type[Declaration]]:
    """The parameters of every chapter, by the chapter's name."""
    names = sorted(path.parent.name for path in Path(__file__).parent.glob("*/_parameters.py"))
    return {
        name: importlib.import_module(f"{__package__}.{name}._parameters").Parameters
        for name in names
    }


def on_first_use(chapter: str, names: Sequence[str]) -> Callable[[str], Any]:
    """The ``__getattr__`` of a chapter, which loads its study, and the solvers, when asked."""

    def attribute(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {chapter!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{chapter}._study"), name)

    return attribute
