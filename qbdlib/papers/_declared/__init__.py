"""The parameters of each chapter, in a module of its name.

Nothing here imports a solver, so the command line can list and check them at once.
"""

import importlib
import pkgutil
from functools import cache

from ._declaration import Declaration, Parameter

__all__ = ["Declaration", "Parameter", "declarations"]


@cache
def declarations() -> dict[str, type[Declaration]]:
    """The declaration of every chapter, by the chapter's name."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    return {name: importlib.import_module(f"{__name__}.{name}").Parameters for name in names}
