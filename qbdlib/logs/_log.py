"""The arrival times and sizes of a series of requests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as check
from .._base import Floats, Immutable, finite
from .._errors import ModelError
from ..numerics._attained_service import attained_service


class RequestLog(Immutable):
    """Requests in order of arrival. Those that arrive together keep the order given.

    Args:
        arrival_times: When each request arrives, in any order: seconds, or NumPy or pandas times.
            They are kept as seconds from the first request.
        sizes: The work that each request brings, which may be 0. If there are only `durations`,
            the sizes are the seconds of work on one server of speed 1 that explain them, and
            ``sizes_from_durations`` is true.
        durations: The measured response time of each request in seconds, if known.
        time_column: What the times are called.
        size_column: What the sizes are called.
        duration_column: What the durations are called.
        notes: Plain sentences on how the log was read. The assumptions are added to them.
        assumptions: Plain sentences on what was taken for granted, such as a unit of time.
        skipped: The number of bad rows that were left out.
        skipped_lines: The line numbers of the first few.
        tick: The resolution of the clock in seconds, if known.
        files: The files that were read.
        users: Who sent each request, if a load test says so. A user waits for each reply.
        failed: How many of the requests the log marks as failed. They are among the others.
        size_unit: What the sizes count, such as "bytes", "tokens" or "seconds", or "" if unknown.
        format: The program that is known to have written the log, such as "haproxy", or "".
        warnings: Reasons not to plan from this reading. They are added to the assumptions.
    """

    arrival_times: Floats
    sizes: Floats
    durations: Floats | None
    sizes_from_durations: bool
    time_column: str
    size_column: str
    duration_column: str | None
    notes: tuple[str, ...]
    assumptions: tuple[str, ...]
    skipped: int
    skipped_lines: tuple[int, ...]
    tick: float | None
    files: tuple[str, ...]
    users: NDArray[Any] | None
    failed: int
    size_unit: str
    format: str
    warnings: tuple[str, ...]
    _shown = ("arrival_times", "sizes", "time_column", "size_column")

    def __init__(
        self,
        arrival_times: ArrayLike,
        sizes: ArrayLike | None = None,
        *,
        durations: ArrayLike | None = None,
        time_column: str = "time",
        size_column: str = "size",
        duration_column: str = "duration",
        notes: Sequence[str] = (),
        assumptions: Sequence[str] = (),
        skipped: int = 0,
        skipped_lines: Sequence[int] = (),
        tick: float | None = None,
        files: Sequence[str] = (),
        users: ArrayLike | None = None,
        failed: int = 0,
        size_unit: str = "",
        format: str = "",
        warnings: Sequence[str] = (),
    ) -> None:
        times = _from_first(arrival_times)
        said, assumed = _texts(notes), _texts(warnings) + _texts(assumptions)
        order = np.argsort(times, kind="stable")
        if np.any(np.diff(times) < 0):
            said += ("The rows were out of order, and have been sorted by time.",)
        times = times[order]
        stays = None if durations is None else _amounts("durations", durations, len(times))[order]
        if sizes is not None:
            work = _amounts("sizes", sizes, len(times))[order]
        elif stays is None:
            raise ModelError("a log needs sizes, or durations from which to recover them")
        else:
            work = finite(lambda: attained_service(times, stays, lambda n: 1 / n), "the work")
            size_column, size_unit = "work", "seconds"
            assumed += (
                "The work of each request was recovered from the measured durations, as if the "
                "requests present shared the server equally and waited for nothing else.",
            )
        if users is not None and np.shape(users) != times.shape:
            raise ModelError(f"users needs {len(times):,} names, one for each of arrival_times")
        if check.whole("failed", failed) > len(times):
            raise ModelError(f"failed={failed} is more than the {len(times):,} requests")
        self._set(
            arrival_times=times,
            sizes=work,
            durations=stays,
            sizes_from_durations=sizes is None,
            time_column=str(time_column),
            size_column=str(size_column),
            duration_column=None if stays is None else str(duration_column),
            notes=tuple(dict.fromkeys(said + assumed)),
            assumptions=tuple(dict.fromkeys(assumed)),
            skipped=check.whole("skipped", skipped),
            skipped_lines=tuple(check.whole("skipped_lines", line) for line in skipped_lines),
            tick=None if tick is None else float(check.rates("tick", tick, 0, zero=True)),
            files=_texts(files),
            users=None if users is None else np.array(users, object)[order],
            failed=int(failed),
            size_unit=str(size_unit),
            format=str(format),
            warnings=_texts(warnings),
        )

    def __len__(self) -> int:
        return len(self.sizes)


def _texts(given: Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given))


def _amounts(name: str, values: Any, count: int) -> Floats:
    if getattr(getattr(values, "dtype", None), "kind", None) == "m":
        values = np.asarray(values) / np.timedelta64(1, "s")
    amounts = check.rates(name, values, zero=True)
    check.length(name, amounts, count, "one for each of arrival_times")
    return amounts


def _from_first(values: ArrayLike) -> Floats:
    """Seconds from the earliest time. Whole numbers and dates are subtracted before rounding."""
    dtype = getattr(values, "dtype", None)
    if dtype is not None and getattr(dtype, "kind", None) in ("M", "m"):
        # The base of a pandas type with a time zone is the plain type, in UTC.
        stamps = np.asarray(values, dtype=dtype.base)
        known = stamps[~np.isnat(stamps)]
        values = (stamps - (known.min() if known.size else stamps)) / np.timedelta64(1, "s")
    times = check.arrival_times(values)
    if not len(times):
        raise ModelError("arrival_times is empty; a log needs at least one request")
    return (times - times.min()).astype(float)
