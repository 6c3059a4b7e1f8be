"""Executing notebooks side by side on this machine."""

import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from ._execute import Job, Outcome, execute
from ._messages import RunError

Key = TypeVar("Key")


def side_by_side(
    jobs: Iterable[tuple[Key, Job]], count: int
) -> Generator[tuple[Key, Outcome | RunError], None, None]:
    """Take jobs as there is room among `count` kernels, and give each result as it comes.

    Closing the iterator stops the kernels that are running.
    """
    stop, waiting = threading.Event(), iter(jobs)
    running: dict[Future[Outcome], Key] = {}
    with ThreadPoolExecutor(count) as threads:
        try:
            while True:
                for key, job in islice(waiting, count - len(running)):
                    running[threads.submit(execute, job, stop.is_set)] = key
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
