"""Executing notebooks on a Dask cluster that shares no disk with this machine."""

import contextlib
import logging
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from . import _sources
from ._execute import Job, Outcome, execute
from ._messages import CommandError, RunError, tell

_PATIENCE = 10  # seconds, for the scheduler to answer


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        import distributed
    except ImportError:
        raise CommandError(
            "--scheduler needs Dask; install qbdlib with its 'cluster' extra, as in "
            'pip install ".[cluster]"'
        ) from None
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks for what is reported here in a line
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise CommandError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_PATIENCE)


def on_workers(
    client: Any, jobs: Iterable[tuple[Any, Job]], count: int | None
) -> Iterator[tuple[Any, Outcome | RunError]]:
    """As `side_by_side`, on a cluster. A job's key is a point, whose run names the files to send.

    The scheduler gives the job of a worker that dies to another.
    """
    waiting = iter(jobs)
    running: dict[Any, Any] = {}
    sent: dict[Path, Any] = {}
    threads, looked = -1, 0.0
    while True:
        if time.monotonic() > looked + 2 or not running:
            before, threads, looked = threads, _threads(client), time.monotonic()
            if before and not threads:
                tell("The cluster has no workers. Waiting for one; Ctrl-C stops.")
        for point, job in islice(waiting, max((count or 2 * threads or 1) - len(running), 0)):
            running[_submit(client, job, point.run.paths, sent)] = point
        if not running:
            return
        for future in [future for future in running if future.done()]:
            try:
                result = future.result()
            except Exception as error:
                result = RunError(_cause(error))
            yield running.pop(future), result
        time.sleep(0.1)


def _threads(client: Any) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except (OSError, AttributeError):
        pass
    raise RunError("the scheduler was lost; finished points are kept, so run the sweep again")


def _submit(client: Any, job: Job, paths: dict[str, Path], sent: dict[Path, Any]) -> Any:
    """Send each file once, as a task: scattered data would be lost with the worker holding it."""
    for path in paths.values():
        if path not in sent:
            sent[path] = client.submit(bytes, path.read_bytes(), pure=False)
    names = {name: f"{name}/{path.name}" for name, path in paths.items()}
    job = replace(job, parameters={**job.parameters, **names})
    files = {names[name]: sent[path] for name, path in paths.items()}
    return client.submit(_work, job, files, _sources.library_digest(), pure=False)


def _work(job: Job, files: dict[str, bytes], library: str) -> Outcome:
    """The task on a worker. Dask cannot interrupt one, so it watches for being cancelled."""
    from distributed import get_worker

    if library != _sources.library_digest():
        raise RunError("the worker has another version of qbdlib; install the same one everywhere")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def cancelled() -> bool:
        return task.state == "cancelled" or worker.status.name in ("closing", "closed")

    return execute(replace(job, inputs=files), cancelled)


def _cause(error: Exception) -> str:
    if type(error).__name__ == "KilledWorker":
        return "every worker that tried it died"
    return str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
