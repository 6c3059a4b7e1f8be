"""Executing notebooks on this machine, each in a process of its own."""

import glob
import json
import os
import platform
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import Any

from ._folder import contents, lay_out
from ._lifeline import child, printed
from ._messages import RunError
from ._signals import heed

_PACKAGES = ("qbdlib", "numpy", "scipy", "numba", "pandas", "matplotlib", "papermill")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ENDED = "the process that ran the notebook ended early"
_POLL = 0.05  # seconds between looks at a kernel: too short to notice, too long to cost anything


@dataclass(frozen=True)
class Job:
    """A notebook's text, the parameters to give it, and where to run it.

    `inputs` are files to put in its working folder, by name, for a machine that lacks them.
    That folder is a scratch one, and its tables and figures are collected, unless `cwd` is given.
    `cell_seconds` is the longest that one cell may run, if there is a limit.
    """

    notebook: str
    parameters: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, bytes] = field(default_factory=dict)
    cwd: str = ""
    shares_the_cores: bool = False
    cell_seconds: float | None = None


@dataclass(frozen=True)
class Outcome:
    """The executed notebook, its tables and figures by their paths, and what computed them."""

    notebook: str
    files: dict[str, bytes]
    versions: dict[str, str]


#: The key of each job with what came of it, in the order in which they end.
Results = Generator[tuple[Any, Outcome | RunError], None, None]


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that bear on the numbers."""
    return {"python": platform.python_version(), **{x: metadata.version(x) for x in _PACKAGES}}


def execute(
    job: Job,
    on_progress: Callable[[int], object] = lambda done: None,
    meanwhile: Callable[[], object] = lambda: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Run a job to its end, or raise `RunError`. Either way its kernel is gone on return.

    `on_progress` is told how many cells are done. `meanwhile` is called while the kernel starts.
    If it raises, the job is stopped.
    """
    with tempfile.TemporaryDirectory(prefix="qbdlib-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        with child("_kernel", scratch, _prepared(job, scratch)) as process:
            meanwhile()
            while not (scratch / "verdict").exists():
                heed()
                if cancelled():
                    raise RunError("it was cancelled")
                if process.poll() is not None:
                    raise RunError(": ".join([_ENDED, *printed(scratch)[-1:]]))
                on_progress(len(glob.glob("*.done", root_dir=scratch)))
                time.sleep(_POLL)
            if error := (scratch / "verdict").read_text(encoding="utf-8"):
                raise RunError(error)
            notebook = (scratch / "out.ipynb").read_text(encoding="utf-8")
            return Outcome(notebook, contents(scratch / "export"), versions())


def side_by_side(jobs: Iterable[tuple[Any, Job]], count: int) -> Results:
    """Take jobs as there is room among `count` kernels, and give each result as it comes.

    Closing the iterator stops the kernels that are running.
    """
    stop, waiting = threading.Event(), iter(jobs)
    running: dict[Future[Outcome], Any] = {}
    with ThreadPoolExecutor(count) as threads:
        try:
            while True:
                for key, job in islice(waiting, count - len(running)):
                    running[threads.submit(execute, job, cancelled=stop.is_set)] = key
                if not running:
                    return
                for future in wait(running, 1, FIRST_COMPLETED).done:
                    try:
                        result: Outcome | RunError = future.result()
                    except (RunError, OSError) as error:
                        result = RunError(error)
                    yield running.pop(future), result
        finally:
            stop.set()


def _prepared(job: Job, scratch: Path) -> dict[str, str]:
    """Lay out the scratch folder as `_kernel` expects it. Returns the variables for its process."""
    for folder in ("work", "export"):
        (scratch / folder).mkdir()
    lay_out(scratch / "work", job.inputs)
    orders = {"parameters": job.parameters, "cwd": job.cwd, "cell_seconds": job.cell_seconds}
    lay_out(scratch, {"in.ipynb": job.notebook.encode(), "job.json": json.dumps(orders).encode()})
    variables = {name: os.environ.get(name, "1") for name in _THREADS if job.shares_the_cores}
    # A report must not depend on the user's start-up scripts, nor enter their history.
    variables["IPYTHONDIR"] = str(scratch / "ipython")
    variables["QBDLIB_EXPORT"] = "" if job.cwd else str(scratch / "export")
    if not _has_a_cache():
        # Or the font library would complain in the report.
        variables["XDG_CACHE_HOME"] = str(scratch / "cache")
    return variables


def _has_a_cache() -> bool:
    """Whether the user has a cache folder that can be written, or can be given one."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    nearest = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    return folder.is_absolute() and os.path.isdir(nearest) and os.access(nearest, os.W_OK)
