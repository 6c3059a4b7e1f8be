"""Columns of numbers: sizes, durations and times.

We settle the decimal mark and the unit from the column as a whole, and Arrow reads the digits.
Times are kept as whole seconds and fractions until they are subtracted, since a float near
1.7e9 cannot hold a nanosecond.
"""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._base import Floats, Integers
from ._evidence import MOST_SECONDS
from ._names import unit_in
from ._rows import Column
from ._shapes import ATTEMPTS, COMPOUND, EPOCH_SECONDS, NUMBER, UNITS, epoch_unit, split_unit
from ._text import tidy

#: Fractions of a second are whole numbers with this many digits, the most that 64 bits hold.
DIGITS = 18

_MARKS = {".": "point", ",": "comma"}
# A spreadsheet counts the years 2000 to 2050 as these days, and no log spans a thousand of them.
_SPREADSHEET_DAYS, _MOST_DAYS = (36526, 54789), 1000
# Past about four months, a number with no unit is more likely milliseconds, or a date.
_MOST_ELAPSED = 1e7
# With fewer different steps, times may lie on a coarse grid by chance.
_FEW_TICKS = 9


def _misfits(column: Column, mark: str) -> Any:
    """The rows that are no number if `mark` is the decimal mark."""
    fits = NUMBER[mark].fullmatch
    bad = column.each(lambda shape: not fits(shape))
    grouped = column.each(lambda shape: bool((match := fits(shape)) and match["grouped"]))
    # Nobody writes 125 as 0,125.
    grouped &= grouped.any() and np.asarray(pc.match_substring_regex(column.cells, r"^\D*0"))
    return bad | grouped


def decimal_mark(column: Column, given: str, likely: str) -> str:
    """The column's decimal mark, or "" if it has no point or comma.

    `likely` holds the marks that the rest of the file shows to be decimal marks. It settles
    1.234 or 1,234 as a fraction, and never as a thousand.
    """
    used = [mark for mark in _MARKS if any(mark in shape for shape in column.shapes)]
    if given or not used:
        told = f' with decimal="{given}"' * bool(given)
        column.reject(_misfits(column, given or "."), f"is not a number{told}")
        return given
    bad = {mark: _misfits(column, mark) for mark in _MARKS}
    column.reject(bad["."] & bad[","], "is not a number")
    mark, other = sorted(_MARKS, key=lambda x: (bad[x].sum(), -bad[x].argmax(), x not in used))
    column.refuse(
        bad[mark],
        f"needs a decimal {_MARKS[other]}, but {column.cite(bad[other].argmax())} needs a "
        f"decimal {_MARKS[mark]}; write them all one way",
    )
    if not bad[other].any() and (len(used) == 2 or mark not in likely):
        column.refuse(
            column.each(lambda shape: mark in shape),
            f"is ambiguous: the {_MARKS[mark]} may be a decimal mark or a thousands separator; "
            f'give decimal="{mark}" for a fraction, or decimal="{other}" for thousands',
        )
    if "," in (mark, *used):
        column.notes.say(f"Numbers in {column.name} were read with a decimal {_MARKS[mark]}.")
    return mark


def plain(column: Column, mark: str) -> Any:
    """The numbers that `decimal_mark` has passed, as text in the one form that Arrow reads."""
    cells, mark = column.cells, mark or "."
    if mark == "," or not all(re.fullmatch(rb"[0.]+(e-?0+)?", form) for form in column.forms):
        # What follows the last digit is a unit or a wrapping.
        cells = pc.replace_substring(cells, "−", "-")
        cells = pc.replace_substring_regex(cells, rf"\D+$|[^0-9eE{mark}-]", "")
        cells = pc.replace_substring(cells, ",", ".")
    return cells.cast(pa.large_string())


def floats(column: Column, texts: Any) -> Floats:
    """The column's `plain` numbers, correctly rounded. None may be negative or infinite."""
    values = texts.cast(pa.float64()).to_numpy()
    column.reject(values < 0, "is negative")
    column.reject(np.isinf(values), "is not a finite number")
    return values + 0.0


def read_durations(column: Column, unit: str, resolution: float, given: str, likely: str) -> Floats:
    """The durations. A unit in a cell comes before `unit`, and "" means seconds if plausible.

    `resolution` is that of the times. A fine clock does not measure durations in whole seconds.
    `given` and `likely` are as for `decimal_mark`.
    """
    retried = column.each(lambda shape: bool(ATTEMPTS.fullmatch(shape)))
    compound = column.each(lambda shape: bool(COMPOUND.fullmatch(shape)))
    column.shapes, units = map(list, zip(*map(split_unit, column.shapes), strict=True))
    texts = plain(column, decimal_mark(column, given, likely))
    values = floats(column, pc.if_else(retried | compound, pa.scalar("0", texts.type), texts))
    for row in np.flatnonzero(retried):
        values[row] = sum(Decimal(x) for x in re.findall(r"[\d.]+", column.text(row)))
    if retried.any():
        column.notes.say(f"Retried requests had their attempts added up: {retried.sum():,}.")
    rows = np.flatnonzero(compound)
    spans = pd.to_timedelta([_for_pandas(column.text(row)) for row in rows], errors="coerce")
    values[rows] = spans.to_numpy() / np.timedelta64(1, "s")
    column.reject(~(values < 1e30), "is too large for a duration")
    is_coarse = resolution <= 1e-3 and not (values % 1).any()
    if not unit and not all(units) and (is_coarse or np.median(values) > MOST_SECONDS):
        column.fail(0, 'is in no clear unit; give duration_unit="s", "ms", "us" or "ns"')
    multiples, shifts = np.array([UNITS[each or unit or "s"][1:] for each in units]).T
    return values * multiples[column.codes] / (10.0**shifts)[column.codes]


def _for_pandas(text: str) -> str:
    """A compound duration without its wrapping or its PT, and with the word for any days."""
    return re.sub(r"^(\d+)[.-](?=\d+:)", r"\1 days ", tidy(text).lower().strip("=\"'[] pt"))


# ---- Times ----


@dataclass(frozen=True)
class Instants:
    """Exact times: whole steps of `multiple` seconds, and fractions of a step.

    `resolution` is the value in seconds of the last digit that was written. Times are local if
    they are dates in no known zone.
    """

    whole: Integers
    fractions: Integers
    resolution: float
    multiple: int = 1
    is_local: bool = False

    def __getitem__(self, rows: Any) -> "Instants":
        return replace(self, whole=self.whole[rows], fractions=self.fractions[rows])

    def from_first(self) -> Floats:
        """Seconds from the earliest time."""
        lowest = np.flatnonzero(self.whole == self.whole.min())
        return self.since(self[lowest[self.fractions[lowest].argmin()]])

    def since(self, other: "Instants") -> Floats:
        """Seconds after `other`, subtracted exactly so that the origin does not matter."""
        borrow, rest = np.divmod(self.fractions - other.fractions, 10**DIGITS)
        whole = self.whole - other.whole + borrow
        nanoseconds, finer = np.divmod(rest, 10 ** (DIGITS - 9))
        # A count of nanoseconds below 2**53 is exact, and one division rounds it correctly.
        exact = (finer == 0) & (whole < 9_000_000)
        steps = np.where(exact, (whole * 1e9 + nanoseconds) / 1e9, whole + rest / 10**DIGITS)
        return steps * self.multiple

    def summed(self) -> "Instants":
        """The running totals, for times that are gaps."""
        high, low = map(np.cumsum, np.divmod(self.fractions, 10**9))
        carry, high = np.divmod(high + low // 10**9, 10 ** (DIGITS - 9))
        fractions = high * 10**9 + low % 10**9
        return replace(self, whole=np.cumsum(self.whole) + carry, fractions=fractions)

    def tick(self) -> float:
        """The resolution, or a coarser one where the last digits are plainly padding."""
        gaps = np.diff(np.sort(self.from_first()))
        steps = gaps[gaps > 0]
        if _FEW_TICKS <= len(steps) < len(gaps):
            tick = float(f"{steps.min():.3g}")
            is_round = tick == 60 or f"{tick:e}".startswith("1.000")
            if is_round and np.abs(steps / tick - np.round(steps / tick)).max() < 1e-3:
                return max(tick, self.resolution)
        return self.resolution


def read_numbers(column: Column, mark: str, unit: str, gaps: bool) -> Instants:
    """The times, or the gaps between them, in a column of numbers."""
    texts = plain(column, mark)
    values = floats(column, texts)
    unit = unit or _detect(column, values, gaps)
    _, multiple, shift = UNITS[unit]
    reach = np.cumsum(np.minimum(values, 1e30)) if gaps else values
    column.refuse(reach >= 10.0 ** (17 + shift), "is too large for a time; check time_unit")
    decimals = column.each(lambda x: re.split("[eE]", x)[0].partition(mark or ".")[2].count("0"))
    if any("e" in shape.lower() for shape in column.shapes):
        powers = pc.struct_field(pc.extract_regex(texts, r"[eE](?P<power>.*)"), "power")
        decimals -= powers.cast(pa.int64()).fill_null(0).to_numpy()
    if decimals.max() + shift > DIGITS or not values.all():
        # Arrow's decimals hold 38 digits, and cannot be rescaled by more than that.
        texts = pc.replace_substring_regex(texts, r"(\.\d{19})\d+", r"\1")
        texts = pc.if_else(values < 10.0 ** (shift - DIGITS), pa.scalar("0", texts.type), texts)
    last = int(decimals.max()) + shift
    if last < 0 and not gaps and epoch_unit(values[0]) and len(np.unique(values)) < len(values):
        column.fail(0, "has lost its last digits, as in a spreadsheet; export the times in full")
    # With `shift` fewer decimals, the same digits are the time in seconds.
    exact = texts.cast(pa.decimal128(38, DIGITS - shift), safe=False)
    seconds = exact.view(pa.decimal128(38, DIGITS)).cast(pa.int64(), safe=False).to_numpy()
    # The fraction fits in the low 64 bits of the decimal, so the product may wrap round.
    fractions = np.frombuffer(exact.buffers()[1], np.int64, 2 * len(exact))[::2]
    resolution = multiple / 10 ** min(max(last, 0), DIGITS)
    return Instants(seconds, fractions - seconds * 10**DIGITS, resolution, multiple)


def _detect(column: Column, values: Floats, gaps: bool) -> str:
    """The unit, from the size of the numbers and the name of the column."""
    named = unit_in(column.name)
    middle = float(np.quantile(values, 0.5, method="higher"))
    ask = 'give time_unit="s", "ms", "us" or "ns"'
    if not gaps and (unit := epoch_unit(middle)):
        since = f"{UNITS[unit][0]} since 1970"
        if named in ("", unit):
            low, high = (10 ** UNITS[unit][2] * limit for limit in EPOCH_SECONDS)
            far = f"is far from the other times, which look like {since}; correct the row, or {ask}"
            column.reject((values < low) | (values > high), far)
            column.notes.say(f"Times were read as {since}.")
            return unit
        column.refuse(
            values.min() > middle / 2,
            f"looks like {since}, but the column's name says {UNITS[named][0]}; "
            f'give time_unit="{unit}" or time_unit="{named}"',
        )
    if named:
        column.notes.say(f"Times were read as {UNITS[named][0]}, as the column's name says.")
        return named
    low, high = _SPREADSHEET_DAYS
    column.refuse(
        not gaps and low <= values.min() and values.max() <= high and np.ptp(values) < _MOST_DAYS,
        "is ambiguous: it may count days, as spreadsheets do, or seconds; "
        'give time_unit="d" or time_unit="s"',
    )
    column.refuse(
        values > _MOST_ELAPSED,
        f'is in no clear unit; {ask}, or for a date a time_format such as "%Y%m%d%H%M"',
    )
    span = values[1:].sum() if gaps else np.ptp(values)
    column.notes.assume(
        f"Times were read as elapsed seconds, so the log spans {span:,.7g} s; give time_unit if "
        "they are in another unit."
    )
    return "s"
