"""Times written as numbers, and the exact step from whole seconds and fractions to floats."""

import re

import numpy as np

from .._base import Floats, Integers
from ._cells import Column, Group
from ._numbers import floats, parts

# For each unit: its name, and its length as a multiple and a negative power of ten of a second.
UNITS = {
    "s": ("seconds", 1, 0),
    "ms": ("milliseconds", 1, 3),
    "us": ("microseconds", 1, 6),
    "ns": ("nanoseconds", 1, 9),
    "min": ("minutes", 60, 0),
    "h": ("hours", 3600, 0),
    "d": ("days", 86400, 0),
}
# Fractions of a second are whole numbers with this many digits.
DIGITS = 18

_SHORT = {"sec": "s", "msec": "ms", "milli": "ms", "usec": "us", "μs": "us", "micro": "us"}
_SHORT |= {"nsec": "ns", "nano": "ns", "min": "min"}
_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103
_SPREADSHEET_DAYS = (36526, 54789)  # 2000 to 2050
_MOST_ELAPSED = 1e7


def unit_named(word: str) -> str:
    """The unit that a word stands for, or ""."""
    word = word.strip().casefold()
    names = _SHORT | {name[:-1]: unit for unit, (name, _, _) in UNITS.items()}
    return word if word in UNITS else names.get(word) or names.get(word.removesuffix("s"), "")


def words(name: str) -> list[str]:
    """The words in a name such as arrival_time or ArrivalTime."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def epoch_unit(value: float) -> str:
    """The unit in which a number is a recent time since 1970, or ""."""
    low, high = _EPOCH_SECONDS
    fits = (u for u in ("s", "ms", "us", "ns") if low <= value / 10 ** UNITS[u][2] <= high)
    return next(fits, "")


def fraction(group: Group, places: range, zeros: int = 0) -> Integers:
    """The digits after a decimal mark and `zeros` zeros, in units of 10**-DIGITS."""
    room = max(DIGITS - zeros, 0)
    return group.number(places[:room]) * 10 ** max(room - len(places), 0)


def from_first(seconds: Integers, fractions: Integers) -> Floats:
    """Seconds from the earliest time, subtracted exactly so that the origin does not matter."""
    first = seconds.min()
    borrow, rest = np.divmod(fractions - fractions[seconds == first].min(), 10**DIGITS)
    whole = seconds - first + borrow
    nanoseconds, finer = np.divmod(rest, 10 ** (DIGITS - 9))
    # A count of nanoseconds below 2**53 is exact, and one division rounds it correctly.
    exact = (finer == 0) & (whole < 9_000_000)
    return np.where(exact, (whole * 1e9 + nanoseconds) / 1e9, whole + rest / 10**DIGITS)


def read_numbers(column: Column, mark: str, unit: str, notes: list[str]) -> Floats:
    """Seconds from the first request, for a column of numbers."""
    values = floats(column, mark)
    unit = unit or _detect(column, values, notes)
    _, multiple, shift = UNITS[unit]
    column.refuse(values >= 10.0 ** (17 + shift), "is too large for a time; check time_unit")
    seconds, fractions = np.empty((2, len(column)), np.int64)
    coarse = True
    for group in column.groups():
        match = parts(group, mark)
        before = len(group.places(match, "whole"))
        places = range(before + len(group.places(match, "fraction")))
        powers = group.part(match, "power") * (-1 if match["power_sign"] == "-" else 1)
        for power in np.unique(powers).tolist():
            some = group.where(powers == power)
            point = before + power - shift
            cut = max(point, 0)
            padding = min(max(point - len(places), 0), DIGITS)
            coarse = coarse and padding > 0
            seconds[some.rows] = some.number(places[:cut]) * 10**padding
            fractions[some.rows] = fraction(some, places[cut:], cut - point)
    if coarse and epoch_unit(values[0]) and len(np.unique(values)) < len(values):
        column.fail(0, "has lost its last digits, as in a spreadsheet; export the times in full")
    return from_first(seconds, fractions) * multiple


def _detect(column: Column, values: Floats, notes: list[str]) -> str:
    """The unit, from the size of the numbers and the name of the column."""
    # In time_of_day, the last word is no unit.
    said = [word for word in words(column.name) if word not in ("day", "d")]
    named = next(filter(None, map(unit_named, reversed(said))), "")
    middle = float(np.quantile(values, 0.5, method="higher"))
    ask = 'give time_unit="s", "ms", "us" or "ns"'
    if unit := epoch_unit(middle):
        name, _, shift = UNITS[unit]
        if named in ("", unit):
            low, high = (10**shift * limit for limit in _EPOCH_SECONDS)
            column.refuse(
                (values < low) | (values > high),
                f"is far from the other times, which look like {name} since 1970; "
                f"correct the row, or {ask}",
            )
            notes.append(f"Times were read as {name} since 1970.")
            return unit
        if values.min() > middle / 2:
            column.fail(
                0,
                f"looks like {name} since 1970, but the column's name says "
                f'{UNITS[named][0]}; give time_unit="{unit}" or time_unit="{named}"',
            )
    if named:
        notes.append(f"Times were read as {UNITS[named][0]}, as the column's name says.")
        return named
    low, high = _SPREADSHEET_DAYS
    if low <= values.min() and values.max() <= high and np.ptp(values) < 1000:
        column.fail(
            0,
            "is ambiguous: it may count days, as spreadsheets do, or seconds; "
            'give time_unit="d" or time_unit="s"',
        )
    column.refuse(
        values > _MOST_ELAPSED,
        f'is in no clear unit; {ask}, or for a date a time_format such as "%Y%m%d%H%M"',
    )
    notes.append("Times were read as elapsed seconds; give time_unit if they are in another unit.")
    return "s"
