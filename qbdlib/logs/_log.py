"""The arrival times and sizes of a series of requests."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, Immutable
from .._errors import ModelError


class RequestLog(Immutable):
    """Requests in order of arrival. Those that arrive together keep the order given.

    Args:
        arrival_times: When each request arrives, in any order: seconds, or NumPy or pandas times.
            They are kept as seconds from the first request.
        sizes: The work that each request brings, which may be 0.
        time_column: What the times are called.
        size_column: What the sizes are called.
        notes: Plain sentences on how the log was read.
    """

    arrival_times: Floats
    sizes: Floats
    time_column: str
    size_column: str
    notes: tuple[str, ...]
    _shown = ("arrival_times", "sizes", "time_column", "size_column")

    def __init__(
        self,
        arrival_times: ArrayLike,
        sizes: ArrayLike,
        *,
        time_column: str = "time",
        size_column: str = "size",
        notes: Sequence[str] = (),
    ) -> None:
        times = _from_first(arrival_times)
        work = check.rates("sizes", sizes, zero=True)
        check.length("sizes", work, len(times), "one for each of arrival_times")
        said = (notes,) if isinstance(notes, str) else tuple(map(str, notes))
        if np.any(np.diff(times) < 0):
            order = np.argsort(times, kind="stable")
            times, work = times[order], work[order]
            said += ("The rows were out of order, and have been sorted by time.",)
        self._set(arrival_times=times, sizes=work, notes=said)
        self._set(time_column=str(time_column), size_column=str(size_column))

    def __len__(self) -> int:
        return len(self.sizes)


def _from_first(values: ArrayLike) -> Floats:
    """Seconds from the earliest time. Whole numbers and dates are subtracted before rounding."""
    dtype = getattr(values, "dtype", None)
    if dtype is not None and getattr(dtype, "kind", None) in ("M", "m"):
        # The base of a pandas type with a time zone is the plain type, in UTC.
        stamps = np.asarray(values, dtype=dtype.base)
        known = stamps[~np.isnat(stamps)]
        values = (stamps - (known.min() if known.size else stamps)) / np.timedelta64(1, "s")
    times = check.numbers("arrival_times", values, 1)
    check.refuse("arrival_times", times, np.isinf(times), "must be finite")
    if not len(times):
        raise ModelError("arrival_times is empty; a log needs at least one request")
    given = np.asarray(values)
    if given.dtype.kind in "iu" and given.min() > 0:
        return (given - given.min()).astype(float)
    return times - times.min()
