"""Times written as dates, and the way from a local clock to UTC.

No one `strptime` format fits a column that mixes spellings, and a parser that guesses would hide
the dates that have two readings. So the table of spellings says which digits of each shape are
which part, and pandas then applies the calendar and the zones.
"""

import re
from collections import defaultdict
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from .._base import Floats, Integers
from .._errors import ModelError
from ._numbers import DIGITS, Instants
from ._options import Options, zone_named
from ._rows import Column
from ._shapes import MONTHS, spelling

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DAY = 86400
_STEPS = {"second": 1, "minute": 60, "hour": 3600}
# Hours ahead of UTC. CST and BST mean other zones in Asia, so they count only beside a partner.
_HOURS = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_HOURS |= {"NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6}
_HOURS |= {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}
_PARTNERS = {"CST": ("CDT", -6), "BST": ("GMT", 1)}
# A log written as requests finish is out of order by up to about this many seconds.
_JITTER = 300


def _numbers(match: re.Match[str], cells: Any, form: bytes) -> dict[str, Integers]:
    """The number in each named part of cells that all have one `form`, or 0 for no such part."""
    text = np.frombuffer(cells.buffers()[2], np.uint8, len(cells) * len(form))
    digits = text.reshape(len(cells), -1).T[np.frombuffer(form, np.uint8) == ord("0")] - ord("0")
    numbers: dict[str, Any] = defaultdict(lambda: np.zeros(len(cells), np.int32))
    for name in filter(match.group, match.groupdict()):
        start, end = (match.string.count("0", 0, place) for place in match.span(name))
        # Only a fraction needs the wider type, which is slower.
        tens: Any = np.full(len(cells), 10, np.int64 if name == "fraction" else np.int32)
        numbers[name] = np.polyval(digits[start:end][:DIGITS], tens)
    return numbers


class _Parts:
    """The parts of every date in a column. Each array has an entry for each row.

    Attributes:
        date: The year, the month and the day, or for an `open` date three numbers as written.
        open: Whether the order of the three is unknown, as in 01/02/03.
        long: Whether the year has four digits.
        undated: Whether there is only a time of day.
        yearless: Whether the year is missing.
        clock: The whole seconds since midnight, to which `fractions` add.
        offsets: The seconds ahead of UTC, where `zoned` says that they are written.
        zones: For the name of each zone, the rows that have it and no offset.
        resolution: The seconds that the finest digit of any row stands for.
    """

    def __init__(self, column: Column, options: Options) -> None:
        count = len(column.codes)
        self.date = np.empty((3, count), np.int32)
        self.open, self.long, self.zoned, self.undated, self.yearless = np.zeros((5, count), bool)
        self.clock, self.offsets = np.zeros((2, count), np.int32)
        self.fractions = np.empty(count, np.int64)
        self.zones: dict[str, Any] = defaultdict(lambda: np.zeros(count, bool))
        self.resolution = float(_DAY)
        bad = np.zeros(count, bool)
        for code, rows in pd.Series(column.codes).groupby(column.codes).indices.items():
            match = spelling(column.shapes[code], options.time_format)
            assert match
            has = {name: text for name, text in match.groupdict().items() if text}
            part = _numbers(match, column.cells.take(rows), column.forms[code])
            year_digits = len(has.get("year") or has.get("three", ""))
            self.open[rows], self.long[rows] = "one" in has, year_digits == 4
            if "one" in has:
                self.date[:, rows] = part["one"], part["two"], part["three"]
            else:
                year, day = part["year"], part["day"]
                if year_digits == 2 and options.date_order == "ymd" and not options.time_format:
                    year, day = day, year
                named = 0 if "month" in has else MONTHS[has.get("name", "jan").casefold()]
                self.date[:, rows] = year, part["month"] + named, day + ("day" not in has)
                self.undated[rows], self.yearless[rows] = "day" not in has, "year" not in has
            hour, second = part["hour"], part["second"]
            wrong = (part["minute"] > 59) | (second > 60)
            if "half" in has:
                afternoon = has["half"].lower() == "p"
                wrong |= (hour > 23) | ((hour == 0) if afternoon else (hour > 12))
                hour = hour % 12 + 12 * afternoon
            # A fraction belongs to the last part written, so T21.5 is 21:30.
            step = next((length for name, length in _STEPS.items() if name in has), _DAY)
            decimals = len(has.get("fraction", ""))
            self.resolution = min(self.resolution, step / 10**decimals)
            self.fractions[rows] = part["fraction"].astype("i8") * 10 ** max(DIGITS - decimals, 0)
            if decimals and step > 1:
                more, rest = np.divmod(self.fractions[rows] // 10 ** (DIGITS - 9) * step, 10**9)
                second, self.fractions[rows] = second + more, rest * 10 ** (DIGITS - 9)
            self.clock[rows] = clock = 3600 * hour + 60 * part["minute"] + second
            hour, minute = part["zone_hour"], part["zone_minute"]
            bad[rows] = wrong | (clock > _DAY) | (hour > 18) | (minute > 59)
            # The zone Etc/GMT+5 is five hours behind UTC.
            behind = (has.get("sign") == "-") != (has.get("zone", "").upper() == "ETC/GMT")
            self.offsets[rows] = (3600 * hour + 60 * minute) * (-1 if behind else 1)
            if "sign" in has or "utc" in has:
                self.zoned[rows] = True
            elif "zone" in has:
                self.zones[has["zone"].upper()][rows] = True
        column.reject(bad, "is not a time of day")

    def days(self, order: str) -> tuple[Integers, Any]:
        """Days since 1970 with open dates read in `order`, and which rows are then no date."""
        year, month, day = np.where(self.open, self.date[list(map(order.index, "ymd"))], self.date)
        # A year of two digits is completed as `strptime` does it.
        year = np.where(self.long, year, year + np.where(year < 69, 2000, 1900))
        codes, keys = pd.factorize(10_000 * year + 100 * month + day)
        days = pd.to_datetime(keys.astype(str), format="%Y%m%d", errors="coerce").to_numpy("M8[D]")
        days = days[codes]
        # Years 1 and 9999 are what databases write for a missing date.
        return days.view(np.int64), np.isnat(days) | (year < 1900) | (year > 2999) | (day > 31)


def read_dates(column: Column, options: Options) -> Instants:
    """The times in a column of dates."""
    parts = _Parts(column, options)
    _check_partial(column, parts, options)
    readings = [_DAY * days + parts.clock for days in _days(column, parts, options)]
    is_local = not (options.time_zone or parts.zones or parts.zoned.any())
    first, *others = (x - _offsets(column, parts, x, options) for x in readings)
    # Dates that are equally far apart in either order may still differ in daylight saving.
    if any(np.ptp(first - other) for other in others):
        column.refuse(parts.open, 'is ambiguous; give date_order="dmy" or date_order="mdy"')
    return Instants(first, parts.fractions, parts.resolution, is_local=is_local)


def _days(column: Column, parts: _Parts, options: Options) -> list[Integers]:
    """The days since 1970 under each order of day, month and year that the dates allow."""
    orders = [options.date_order or "ymd"]
    if parts.open.any() and not options.date_order:
        orders = ["dmy", "mdy"] if parts.long[parts.open].any() else list(_ORDERS)
    days, bad = {}, {}
    for order in orders:
        days[order], bad[order] = parts.days(order)
    fits = [order for order in orders if not bad[order].any()]
    if not fits:
        given = f' with date_order="{options.date_order}"' * bool(options.date_order)
        column.reject(np.all(list(bad.values()), 0), f"is not a date{given * any(parts.open)}")
        row = min(bad.values(), key=np.sum).argmax()
        other = next(order for order in orders if not bad[order][row])
        unlike = f"has the {_ORDERS[other]}, unlike {column.cite(bad[other].argmax())}"
        column.fail(row, f"{unlike}; write all dates in one date_order")
    for order in fits[1:]:
        if np.ptp(days[order] - days[fits[0]]):
            row = (days[order] != days[fits[0]]).argmax()
            ways = " or ".join(f'date_order="{x}" for {days[x][row].astype("M8[D]")}' for x in fits)
            unclear = "is ambiguous: the order of day, month and year is not clear"
            column.fail(row, f"{unclear}; give {ways}")
    if len(fits) == 1 < len(orders):
        chosen = _ORDERS[fits[0]]
        column.notes.say(f"Dates were read with the {chosen}, the only order that fits all.")
    return [days[order] for order in fits]


def _check_partial(column: Column, parts: _Parts, options: Options) -> None:
    """Allow times without a date or a year only where the missing part cannot matter."""
    for missing, what in ((parts.undated, "date"), (parts.yearless, "year")):
        if not missing.all():
            column.reject(missing, f"has no {what}, unlike other rows; add it")
    if parts.undated.all():
        steps = np.diff(parts.clock)
        is_newest_first = (steps <= _JITTER).all() and (steps > -_DAY / 2).all()
        if (steps < -_JITTER).any() and not is_newest_first and not options.time_format:
            column.fail(
                int((steps < -_JITTER).argmax()) + 1,
                "has no date and is earlier than the row before, so it may be on the next day; "
                'join two columns as in time_column="date+time", or give time_format="%H:%M:%S" '
                "if all rows are of one day",
            )
        column.notes.assume("The times have no date, and were taken to be of one day.")
    elif parts.yearless.all():
        months = parts.date[1]
        if months.min() <= 2:
            column.refuse(months > 2, "has no year, which the gaps depend on here; add the year")
        column.notes.assume("The dates have no year, and were taken to be of one year.")
    elif len(parts.clock) > 1 and not parts.clock.any() and not parts.fractions.any():
        column.notes.assume(
            "The dates have no time of day, so each day's requests arrive together. If another "
            'column has it, join the two as in time_column="date+time".'
        )


# ---- Time zones ----


def _offsets(column: Column, parts: _Parts, clock: Any, options: Options) -> Integers:
    """How far each row's clock is ahead of UTC, up to a constant."""
    offsets, known = parts.offsets.astype(np.int64), parts.zoned.copy()
    hours = _HOURS | {name: x for name, (partner, x) in _PARTNERS.items() if partner in parts.zones}
    for name, marked in parts.zones.items():
        rows = np.flatnonzero(marked)
        if "/" in name:
            try:
                zone = zone_named(name)
            except ModelError:
                column.fail(rows[0], "names a time zone that is not known; correct it")
            offsets[rows] = _local_offsets(column, rows, clock[rows], zone)
            known[rows] = True
        elif name in hours or marked.all():
            offsets[rows], known[rows] = 3600 * hours.get(name, 0), True
    rest = np.flatnonzero(~known)
    if not len(rest):
        if np.ptp(offsets):
            column.notes.say("The times have several offsets from UTC, and were put on one clock.")
    elif options.time_zone and not parts.yearless.any():
        offsets[rest] = _local_offsets(column, rest, clock[rest], options.time_zone)
        column.notes.say(f"Times without an offset were read in the zone {options.time_zone}.")
    elif known.any() or parts.zones:
        column.fail(
            rest[0],
            "is ambiguous: it has no clear time zone, and other rows have another; "
            'give its time_zone, such as "UTC" or "Europe/Berlin"',
        )
    elif parts.yearless.any():
        if options.time_zone:
            column.notes.say("The times have no year, so time_zone was not used.")
    else:
        _refuse_clock_change(column, clock)
        if np.ptp(clock) > 3600:
            column.notes.assume(
                "The times have no zone, and were taken as written; give time_zone if daylight "
                "saving began or ended during the log."
            )
    return offsets


def _local_offsets(column: Column, rows: Integers, clock: Integers, zone: tzinfo) -> Floats:
    """The offsets in `zone` of these rows, whose clocks show `clock`."""
    local = pd.to_datetime(clock, unit="s")

    def offsets(is_summer: bool) -> Floats:
        utc = local.tz_localize(zone, np.full(len(rows), is_summer), "NaT").tz_convert(None)
        return (local - utc).total_seconds().to_numpy(copy=True)

    # The offset at the first and at the second occurrence of each time.
    first, second = offsets(True), offsets(False)
    as_written = 'time_zone="UTC" to take the times as written'
    for row in rows[np.isnan(first)]:
        skipped = f"does not exist in {zone}, where daylight saving skips it"
        column.fail(row, f"{skipped}; check time_zone, or give {as_written}")
    twice = first > second
    direction, back = _steps_back(clock)
    ordered = (twice[back] & twice[back + 1]).all()
    for day in np.unique(clock[twice] // _DAY):
        hour = np.flatnonzero(twice & (clock // _DAY == day))
        turns = np.intersect1d(back, hour)
        if not ordered or len(turns) != 1:
            column.fail(
                rows[hour[0]],
                f"is ambiguous: daylight saving repeats it in {zone}, and the order of the rows "
                f"does not tell which is meant; add offsets to the times, or give {as_written}",
            )
        later = hour[hour > turns[0]] if direction > 0 else hour[hour <= turns[0]]
        first[later] = second[later]
    return first


def _steps_back(clock: Integers) -> tuple[int, Integers]:
    """1 if the oldest row comes first and -1 if not, and the rows after which the order breaks."""
    steps = np.diff(clock)
    direction = 1 if (steps > 0).sum() > (steps < 0).sum() else -1
    return direction, np.flatnonzero(direction * steps < -_JITTER)


def _refuse_clock_change(column: Column, clock: Integers) -> None:
    """Refuse times without a zone that run in order, but for a night when clocks go back."""
    _, back = _steps_back(clock)
    if len(back) > max(1, len(clock) // 100):
        return
    for row in back.tolist():
        before, after = pd.to_datetime(clock[row : row + 2], unit="s")
        night = before + timedelta(hours=1)
        # Europe, North America and Australia set their clocks back on these Sunday nights.
        is_night = night.weekday() == 6 and night.hour <= 4
        is_season = (after.month, after.day > 7) in ((10, True), (11, False), (4, False))
        if is_night and is_season and clock[row] // 3600 == clock[row + 1] // 3600:
            column.fail(
                row + 1,
                f"follows {column.cite(row)}, as if daylight saving ended and repeated the hour; "
                'give a time_zone such as "Europe/Berlin", or "UTC" to take the times as written',
            )
