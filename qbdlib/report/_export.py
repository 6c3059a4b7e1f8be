"""Tables and figures as files, for a run that asks for them."""

import os
import re
from pathlib import Path

from .._errors import ModelError

#: The environment variable that names the folder. Without it nothing is written.
VARIABLE = "QBDLIB_EXPORT"


def destination(kind: str, name: str, ending: str) -> Path | None:
    """Where the table or figure of this name goes, if it is to be written."""
    folder = os.environ.get(VARIABLE)
    if not folder:
        return None
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ModelError(f"name={name!r} names a file, so keep to letters, digits, '_' and '-'")
    path = Path(folder, kind, f"{name}.{ending}")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
