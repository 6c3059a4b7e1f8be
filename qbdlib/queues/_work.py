"""The work that jobs brought, from the times that they were measured to take."""

from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats, finite
from .._models.shares import ONE_SERVER, Share, check_share, read_share
from ..laws._arrivals import as_arrival_times
from ..numerics._attained_service import attained_service


def work_from_durations(
    arrival_times: ArrayLike, durations: ArrayLike, share: Share = ONE_SERVER
) -> Floats:
    """The size of each job, in the order given, for which `replay` returns these durations.

    The starts and ends tell how many jobs are present at each time, and a job's size is the
    integral of ``share(n)`` over its stay. The servers have speed 1, so sizes are in the unit of
    the times. Any durations can be explained in this way: only a prediction at another load
    tests whether the system shares its servers as `share` says.

    Args:
        arrival_times: When each job arrives, as numbers in any order. Equal times are fine.
        durations: The measured sojourn time of each job, which may be 0.
        share: While n jobs are present, each is served at ``share(n)``.
    """
    times = as_arrival_times(arrival_times).astype(float)
    stays = check.rates("durations", durations, zero=True)
    check.length("durations", stays, len(times), "one for each of arrival_times")
    check_share(share)
    if not len(times):
        return stays
    finite(lambda: (times + stays).max() - times.min(), "the end of the last job")
    return finite(
        lambda: attained_service(times, stays, lambda counts: read_share(share, counts)), "the work"
    )
