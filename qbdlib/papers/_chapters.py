"""Finding the chapters: each is a folder of this package that declares its parameters.

Nothing here imports a solver, so the command line can list and check parameters at once.
"""

from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from ._declaration import Declaration


@cache
def declarations() -> dict[str, type[Declaration]]:
    """The parameters of every chapter, by the chapter's name."""
    paths = sorted(Path(__file__).parent.glob("*/_parameters.py"))
    return {path.parent.name: _alone(path).Parameters for path in paths}


def _alone(path: Path) -> Any:
    """A chapter's module without its package, whose import would load the study and the solvers."""
    spec: Any = spec_from_file_location(f"{__package__}.{path.parent.name}.{path.stem}", path)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
