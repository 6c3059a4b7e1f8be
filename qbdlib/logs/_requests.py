"""Which rows are whole requests, and how those requests turned out."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._base import Floats
from .._errors import ModelError
from ._columns import OUTCOMES, Columns
from ._names import says
from ._rows import BLANKS, Rows
from ._text import listed, shown

# What a column of each kind says when a request failed. A status of 4xx is an answer like another.
_FAILED = {
    "success": r"false|0|no",
    "status": r"5\d\d|KO|(status_code_)?error|fail(ed|ure)?|timeout|Non HTTP.*",
    "error": rf"(?!({'|'.join(BLANKS)}|false|no|ok|<?nil>?|[-+.e\d]+)$).*|1",
}
# With more of the time or the work than this, the answer would be about the websockets.
_MOST_IN_WEBSOCKETS = 0.2


def choose(rows: Rows, columns: Columns, starts: Callable[[], Floats]) -> None:
    """Apply `where`, and keep one row for each request. `starts` reads the times of the rows.

    To choose a service or a label makes its rows the requests, though they be parts of others.
    To leave out a request, or to choose by how it turned out, must not do that.
    """
    outcomes = [columns.roles.get(role) for role in OUTCOMES]
    for place in filter(lambda place: place not in outcomes, columns.where):
        rows.select(place, columns.where[place], True)
    _keep_whole(rows, columns.roles, starts)
    for place in filter(outcomes.__contains__, columns.where):
        rows.select(place, columns.where[place], True)
    for place, values in columns.unless.items():
        rows.select(place, values, False)
    for place in columns.metric:
        found, name = list(dict.fromkeys(rows.values(place))), shown(columns.names[place])
        if len(found) > 1:
            found.sort(key=lambda x: (x != columns.writer.metric, not says(x, "duration")))
            raise ModelError(
                f"the rows of the log are different metrics, not requests: column {name} has "
                f"{listed(list(map(shown, found)), 8)}; choose one, as in "
                f"where={{{name}: {shown(found[0])}}}"
            )


def _keep_whole(rows: Rows, roles: dict[str, int], starts: Callable[[], Floats]) -> None:
    """Leave out the rows that are parts of a request, or totals of several."""
    count = len(rows.addresses)
    if {"span", "parent"} <= roles.keys():
        trace = rows.values(roles["trace"]) + " " if "trace" in roles else ""
        spans, parents = (rows.values(roles[role]) for role in ("span", "parent"))
        inside = pd.Series(trace + parents).isin((trace + spans)[spans != ""]).to_numpy()
        rows.keep(~inside | (parents == spans))
        what = "spans inside another span of the log; to read one service's, choose it with where"
    elif "label" in roles:
        times = starts()
        count = len(times)  # Bad times may just have been skipped.
        rows.keep(~_parts_and_totals(rows, roles, times))
        what = "totals of transactions, or redirects and resources inside another sample"
    if len(rows.addresses) < count:
        rows.notes.assume(
            f"One row was kept for each request: {len(rows.addresses):,} of {count:,}. The others "
            f"are {what}."
        )
    elif "trace" in roles and "parent" not in roles:
        traces = set(rows.values(roles["trace"]))
        if 2 * len(traces) <= count and not traces & set(BLANKS):
            rows.notes.assume(
                f"Each row was taken as a request, though the {count:,} rows belong to "
                f"{len(traces):,} traces; if some are parts of others, choose the rest with where."
            )


def _parts_and_totals(rows: Rows, roles: dict[str, int], starts: Floats) -> Any:
    """JMeter's sub-samples, a-0 and a-1 inside a, and its transactions that hold other rows.

    A name alone proves nothing, so each must also overlap the other row, in the same thread.
    """

    def column(role: str, judge: Callable[[str], Any] = str) -> Any:
        return rows.values(roles[role], judge) if role in roles else np.full(len(starts), "")

    def seconds(role: str) -> Floats:
        return np.nan_to_num(pd.to_numeric(column(role), errors="coerce")) / 1000

    said = column("message", lambda text: text.partition(" :")[0])
    unsent = (column("url") == "null") & (column("type") == "") & ("type" in roles)
    is_total = (said == "Number of samples in transaction") | unsent
    labels, users = column("label"), column("user")
    wholes = column("label", lambda label: re.sub(r"-\d+$", "", label))
    lengths = seconds("elapsed")
    # A transaction's time leaves out its pauses. A middle is inside in spite of rounding.
    ends, middles = starts + lengths + seconds("idle"), starts + lengths / 2
    left_out = np.zeros(len(starts), bool)
    transactions: dict[str, int] = {}
    busy: dict[tuple[str, str], float] = {}
    for row in np.lexsort((labels != wholes, ~is_total, -ends, starts)).tolist():
        user, label = users[row], labels[row]
        if user in transactions and middles[row] <= ends[transactions[user]]:
            left_out[transactions[user]] = True
        if is_total[row]:
            transactions[user] = row
        else:
            until = busy.get((user, wholes[row]), -1) if label != wholes[row] else -1
            left_out[row] = middles[row] <= until
            busy[user, label] = max(ends[row], busy.get((user, label), 0))
    return left_out


def count_failed(rows: Rows, columns: Columns) -> int:
    """The number of requests that the log marks as failed. Its own verdict comes first."""
    failed, conditions = np.zeros(len(rows.addresses), bool), []
    for role in ["success"] if "success" in columns.roles else ["status", "error"]:
        if role in columns.roles:
            place = columns.roles[role]
            codes, values = pd.factorize(rows.values(place))
            # Among HTTP's codes these mean no answer at all. Elsewhere, 0 is often a success.
            is_http = columns.writer.title or any(re.fullmatch(r"[1-5]\d\d", x) for x in values)
            pattern = _FAILED[role] + "|0+|-1" * bool(is_http and role == "status")
            marked = np.array([bool(re.fullmatch(pattern, x, re.I)) for x in values])[codes]
            bad = values[np.unique(codes[marked & ~failed])]
            conditions += [f"{columns.names[place]}!={value}" for value in bad]
            failed |= marked
    if failed.any():
        way_out = f"; to leave them out, give {_where_with(columns, conditions)}"
        rows.notes.assume(
            f"The log marks {failed.sum():,} of its {len(failed):,} requests as failed, and they "
            f"were kept{way_out * (len(conditions) <= 8 and not failed.all())}."
        )
    return int(failed.sum())


def websockets(rows: Rows, columns: Columns, amounts: Any) -> list[str]:
    """A warning if connections that were held open bring much of `amounts`, or else a remark."""
    place = columns.roles.get("status")
    if place is None or not (held := rows.values(place, "101".__eq__, bool)).any():
        return []
    share = amounts[held].sum() / (amounts.sum() or 1)
    sentence = (
        f"Rows with status 101 are websockets, which stay open without being served. They are "
        f"{held.sum():,} of {len(held):,} and bring {share:.0%} of the total; to leave them out, "
        f"give {_where_with(columns, [columns.names[place] + '!=101'])}."
    )
    rows.notes.assume(sentence)
    return [sentence] * bool(share > _MOST_IN_WEBSOCKETS)


def _where_with(columns: Columns, conditions: list[str]) -> str:
    """The argument that adds these conditions to those that were given, for a message."""
    texts = [f"{name}={x}" for name, values in columns.options.where.items() for x in values]
    texts += conditions
    return f"where={json.dumps(texts if texts[1:] else texts[0], ensure_ascii=False)}"
