"""What an answer rests on, what calls for care, and what rules advice out, as plain text."""

import math
from collections.abc import Iterator

import numpy as np

from .models import agree, drift
from .phrases import counted, plain, pooling, tail, times
from .plan import Planner
from .sizing import SHORTEST
from .workload import clumping

# These thresholds are rules of thumb, which docs/fitting.md lists.
# A percentile is rough with fewer requests than this beyond it.
_FEW_REQUESTS = 10
# The parts of all the work in one request, and of all the time in one gap, that are suspect.
_LARGE_SHARE, _LONG_SILENCE = 0.1, 0.5
# Failures dominate a log if they make up this part of it.
_DOMINANT = 0.5
# Open traffic cannot keep servers busier than this for long without an ever longer queue.
_SATURATED = 0.95
# The part of the requests that share a timestamp, and the size of hidden batches, worth a word.
_MANY_TIES, _CLUMPED = 0.01, 4.0
# Rank correlations below which recovered work shrinks in a crowd, and sizes are not the work.
_SHRINKING, _UNRELATED = -0.15, 0.3
# Work that had to be evened out by so low a power varies too little for the servers to be shared.
_LOW_POWER = 0.5
_NO_TEST = "Their agreement is therefore no test of the model."
_DURATIONS_ALONE = "To plan from the durations alone, give duration_column and no size_column."
_MORE_SERVERS = "Give servers (the cores or workers of one machine) and machines as they were."


def assumptions(plan: Planner) -> Iterator[str]:
    """What was taken for granted between the log and the replay, as plain text."""
    workload, pool = plan.workload, plan.pool
    if loop := plan.loop:
        yield (
            f"The log was replayed as a closed loop of {counted(loop.size, 'user')}. Each waits "
            "for a reply, and then pauses for as long as the log shows, or not at all where its "
            "requests overlap. Give loop=open if requests were sent on a schedule, answered or not."
        )
    elif workload.step:
        yield (
            f"The clock moves in steps of {plain(workload.step)} s, so each request was moved to "
            "a random time within its step. Give clock_step=0 if equal times are true batches."
        )
    elif np.mean(np.diff(workload.trace.times) == 0) >= _MANY_TIES:
        yield (
            "Requests with one timestamp were taken to arrive at one instant. If the clock is "
            "coarse, give its step in seconds as clock_step."
        )
    if workload.log.durations is not None and not (workload.is_loop_known or workload.ceiling):
        yield (
            "The requests were taken to arrive whether or not earlier ones had been answered. If "
            "the log is from a load test whose users wait for each reply, give loop=closed."
        )
    if workload.from_durations:
        yield (
            f"The durations were taken to be measured on {pooling(pool)}; give servers and "
            "machines if there were more. Work is in seconds, so one such server has a speed of 1."
        )
        if workload.is_calibrated:
            yield (
                "The log does not show which requests shared a server, so the work was adjusted "
                f"until the replay was close to the measured times. {_NO_TEST}"
            )
        elif workload.obeys_limit:
            yield f"The work is chosen so that the replay repeats the measured times. {_NO_TEST}"
    elif pool.total > 1:
        yield f"The system was taken to be {pooling(pool)}, as servers and machines say."
    if pool.limit:
        yield (
            f"At most {counted(pool.limit, 'request')} can be in service on a machine, and the "
            "rest wait in order of arrival. Each server that is added to a pool raises that "
            "limit in proportion."
        )
    if not workload.obeys_limit:
        yield (
            "The measured durations cannot have come from a system with that limit, so the "
            "system that was measured was taken to have none."
        )
    if not (plan.is_capacity_given or workload.from_durations):
        estimated = (
            "it is estimated from the measured durations, which helps the replay to agree with them"
        )
        how = estimated if plan.speed else "the tables use twice the average load"
        yield f"No capacity was given, so {how}."


def objections(plan: Planner) -> Iterator[str]:
    """The reasons to give no advice, each with what to pass.

    A log that is misread trips the later tests as well, so only the first cause is named.
    """
    workload, log = plan.workload, plan.workload.log
    if log.failed >= _DOMINANT * len(log):
        yield (
            f"{log.failed:,} of {counted(len(log), 'request')} failed. The time that a "
            "failure takes says nothing of the work of serving a request. Use the log of a "
            "healthy run. The option where can keep the successes, to plan for those alone."
        )
    elif log.warnings:
        yield from log.warnings
    elif workload.ceiling:
        yield (
            f"This log looks like a closed loop, such as a load test: the number of requests in "
            f"flight sits at a ceiling of {workload.ceiling:,}. Users who wait for each reply send "
            "faster to a faster server, so a replay of fixed arrivals would advise too little. "
            "Give loop=closed to replay it by user, or loop=open if the senders did not wait."
        )
    elif plan.loop and workload.is_blurred:
        yield (
            "This is a closed loop, but the log's clock is too coarse to show the users' pauses. "
            "Use a log with a finer clock, or give loop=open if the senders did not wait."
        )
    elif not workload.is_loop_known and log.users is not None and len(set(log.users)) < len(log):
        yield (
            "The log names its users, as a load test does, but does not show them waiting for each "
            "reply: it has no durations, or a user's requests overlap. Give loop=closed if the "
            "senders waited for replies, or loop=open if they did not."
        )
    else:
        yield from _misfits(plan)


def _misfits(plan: Planner) -> Iterator[str]:
    """Where the durations contradict the system that is replayed."""
    workload = plan.workload
    # With sizes and a capacity, the replay owes nothing to the durations, and they test it below.
    rests_on_durations = workload.from_durations or not plan.is_capacity_given
    if rests_on_durations and workload.utilisation > _SATURATED and not workload.is_loop_known:
        yield (
            f"{_saturation(plan)} If it really was saturated, give loop=closed for a load test "
            "whose users wait for each reply, or else loop=open."
        )
    elif workload.crowding() < min(_SHRINKING, -4 / math.sqrt(len(workload.log))):
        yield (
            "Requests that arrive in a crowd seem to bring less work than the rest. Unless they "
            "really are smaller, the system had more servers, or its requests waited for something "
            f"else. {_MORE_SERVERS} If the log has a column of work, give it as size_column."
        )
    elif workload.power <= _LOW_POWER:
        yield (
            "The durations vary less than sharing would make them. Unless the requests are nearly "
            "equal, the system had more servers or a limit, or its requests waited for something "
            f"else. {_MORE_SERVERS} Give limit if it had one."
        )
    if workload.relevance() < _UNRELATED:
        yield (
            f"Larger requests hardly took longer, so the {workload.unit} do not seem to "
            f"measure the work. {_DURATIONS_ALONE}"
        )
    elif plan.measured is not None and not agree(plan.measured, plan.today.times):
        yield (
            f"The replay does not reproduce the measured times. It gives "
            f"{times(plan.target, plan.today.times)}, and the log's durations have "
            f"{times(plan.target, plan.measured)}. Check total_capacity, servers, machines and "
            f"limit. {_DURATIONS_ALONE}"
        )


def _saturation(plan: Planner) -> str:
    return (
        f"The durations would keep the servers busy {plan.workload.utilisation:.0%} of "
        "the time. Either the system was saturated, or it had more servers, or its requests mostly "
        f"waited for something else. The work is right only in the first case. {_MORE_SERVERS}"
    )


def warnings(plan: Planner) -> Iterator[str]:
    """What calls for care, but does not rule advice out."""
    workload, target, load = plan.workload, plan.target, plan.load
    log, is_long = workload.requests, len(workload.log) >= SHORTEST
    if not plan.keeps_up():
        yield (
            f"The capacity, {plain(plan.capacity, 6)}, is not above the average load, "
            f"{plain(load, 6)}. The steady-state models are unstable: the backlog grows for "
            "as long as such traffic lasts. The replay is finite only because the log ends."
        )
    if workload.utilisation > _SATURATED and workload.is_loop_known:
        yield _saturation(plan)
    if plan.fails_often and (failed := workload.log.failed / len(log)) < _DOMINANT:
        yield (
            f"{failed:.1%} of the requests failed, which is more than the "
            f"{100 * (1 - target.level):.3g}% that the target allows to be late. If they failed "
            f"early, serving them would take up to {plain(1 / (1 - failed))} times the log's work."
        )
    if plan.worst and is_long and clumping(workload.log, workload.step) > _CLUMPED:
        yield (
            "The number of requests jumps from one step of the clock to the next, as if they came "
            "in batches that the clock hides. If they do, the capacity that is needed lies between "
            "the answer and the worst case. A log with a finer clock would settle it."
        )
    if not plan.loop and (loads := drift(plan)):
        yield (
            f"The load drifts, so a steady state is doubtful. Over {len(loads)} equal parts "
            f"of the log it runs from {plain(min(loads))} to {plain(max(loads))} "
            f"{workload.unit} per second. Plan from the replay, or from a log of the "
            "busiest period."
        )
    largest = log.sizes.max() / log.sizes.sum()
    if is_long and largest > _LARGE_SHARE:
        yield (
            f"One request brings {largest:.0%} of all the work. The average load and the "
            "models rest on it, and another log of the same traffic may differ much."
        )
    silence = np.diff(log.arrival_times).max() / log.arrival_times[-1]
    if is_long and silence > _LONG_SILENCE:
        yield (
            f"One gap between requests takes {silence:.0%} of the log's time, and lowers "
            "the average load. Look for a stray timestamp, or for two periods in one file."
        )
    if len(log) * (1 - target.level) < _FEW_REQUESTS - 1e-6:
        yield (
            f"With {len(log):,} requests, fewer than {_FEW_REQUESTS} lie beyond "
            f"{tail(target)}. That percentile and the fits are rough; use a longer log."
        )
