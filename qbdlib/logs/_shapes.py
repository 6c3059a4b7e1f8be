"""What a cell holds, told from its shape: a number, a duration, a date, or none of these.

The shape of a cell is its text with every digit set to 0. A million cells have few shapes, so
Python judges each shape once, and Arrow then converts all the cells.
"""

import re
from functools import lru_cache

from .._errors import ModelError
from ._text import tidy

# No number or date is longer, and the patterns that judge a cell are slow on long text.
MAX_CELL = 200
_ZEROS = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    """The shape of a cell, without the wrapping that keeps it as text in a spreadsheet."""
    shape = tidy(text.strip()[:MAX_CELL]).translate(_ZEROS).replace("−", "-")
    return re.sub(r"""^(?:="(.*)"|'(.*?)'?|"(.*)"|\[(.*)\])$""", r"\1\2\3\4", shape).strip()


# ---- Numbers and durations ----


def _number(mark: str, other: str) -> re.Pattern[str]:
    """The shapes of numbers with this decimal mark, whose thousands the `other` may part."""
    # The second kind of grouping is the Indian one: 12,34,567.
    grouped = rf"0{{1,3}}(?P<gap>[{other} '’_])000(?:(?P=gap)000)*|00?(?:[{other}]00)+[{other}]000"
    return re.compile(
        rf"[+-]?(?=[{mark}]?0)(?:0*|(?P<grouped>{grouped}))(?:[{mark}]0*)?"
        r"(?(grouped)|(?:[eE][+-]?0{1,3})?)"
    )


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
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
_SHORT = {"sec": "s", "msec": "ms", "milli": "ms", "usec": "us", "μs": "us", "micro": "us"}
_SHORT |= {"nsec": "ns", "nano": "ns", "min": "min"}
_SHORT |= {name[:-1]: unit for unit, (name, _, _) in UNITS.items()}
#: The seconds since 1970 that pass for a date: 1989 to 2103.
EPOCH_SECONDS = (6e8, 4.2e9)
# As a clock shows it, with any days in front, and as Go and ISO 8601 write it: 1m2.5s, PT1M2.5S.
COMPOUND = re.compile(
    r"(0{1,9}( days?,? |[.-]))?0{1,9}:00:00(\.0+)?"
    r"|(pt(?=0)|(?=0+[hm] ?0.*s))(0{1,9}h ?)?(0{1,9}m ?)?(0{1,9}(\.0+)?s)?",
    re.I,
)
# nginx writes the seconds of each attempt when it tries several upstreams: 0.004, 1.496 : 0.020.
ATTEMPTS = re.compile(r"(0+\.000|-)((, ?| : |;)(0+\.000|-))+")


def is_number(shape: str) -> bool:
    """Whether a shape is a number under either decimal mark."""
    return any(pattern.fullmatch(shape) for pattern in NUMBER.values())


def unit_named(word: str) -> str:
    """The unit that a word stands for, or ""."""
    word = word.strip().casefold()
    return word if word in UNITS else _SHORT.get(word) or _SHORT.get(word.removesuffix("s"), "")


def epoch_unit(value: float) -> str:
    """The unit in which a number is a recent time since 1970, or ""."""
    low, high = EPOCH_SECONDS
    fits = (u for u in ("s", "ms", "us", "ns") if low <= value / 10 ** UNITS[u][2] <= high)
    return next(fits, "")


def split_unit(shape: str) -> tuple[str, str]:
    """The number and the unit in a shape such as 00.0ms. The unit is "" if there is none."""
    if COMPOUND.fullmatch(shape) or ATTEMPTS.fullmatch(shape):
        return "0", "s"
    match = re.fullmatch(r"(.*0) ?([^\W\d]+)", shape)
    unit = unit_named(match[2]) if match else ""
    return (match[1], unit) if match and unit else (shape, "")


# ---- Dates and times of day ----

_MONTHS = "january february march april may june july august september october november december"
MONTHS = {name: n for n, full in enumerate(_MONTHS.split(), 1) for name in (full, full[:3])}
MONTHS["sept"] = 9

_OFFSET = r"(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
# The shapes that each code of `strptime` stands for.
_CODES = {
    "Y": "(?P<year>0000)",
    "y": "(?P<year>00)",
    "m": "(?P<month>00?)",
    "M": "(?P<minute>00?)",
    "S": "(?P<second>00?)",
    "f": "(?P<fraction>0+)",
    "p": r"(?P<half>[ap])\.? ?m(?![a-z]*/)\.?",
    "z": f"(?:(?P<utc>z)|{_OFFSET})",
    "Z": r"(?P<zone>z|ut|[a-z]{2,4}[tz]|utc|msk|[a-z]+(?:/[a-z_-]+)+)",
    "%": "%",
    **dict.fromkeys("de", "(?P<day>00?)"),
    **dict.fromkeys("HI", "(?P<hour>00?)"),
    **dict.fromkeys("bB", rf"(?P<name>{'|'.join(MONTHS)})\.?"),
    **dict.fromkeys("aA", r"[^\W\d]+"),
}

# The usual spellings are regular expressions in which those codes stand for the parts.
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = "%d(?:st|nd|rd|th)?"
_YEAR = "(?P<year>0000|00)"
_FRACTION = "(?:(?:[.,]|:(?=000(?!0)))%f)?"
_CLOCK = f"%H(?P<colon>[:.-])%M(?:(?P=colon)%S{_FRACTION})?(?: ?%p)?"
# After an offset, Go, JavaScript and Java add the zone's name, which says nothing more.
_ZONE = rf"(?: ?%Z(?:(?<=z)\[.*\])?)?(?: ?{_OFFSET}(?: [a-z]{{3,5}}| ?\(.*\)|\[.*\])?)?"
_DATES = [
    r"%Y[-/.] ?%m[-/.] ?%d\.?",
    r"%Y ?[年년] ?%m ?[月월] ?%d ?[日일]",
    r"(?P<one>00?)[-/.] ?(?P<two>00?)[-/.] ?(?P<three>0000|00)\.?",
    rf"{_DAY}\.?[-/ ]?(?:of )?%b,?[-/ ]?{_YEAR}",
    rf"%b[-/ ]?{_DAY}(?:, ?|[-/ ]){_YEAR}",
    rf"%Y[-/ ]%b[-/ ]{_DAY}",
]
# A colon may follow a short year only before a whole time, or 30 Nov 23:10:05 would be in 2023.
_TIME = rf"(?:(?:[t_-]|(?<=0000):|:(?=00:00:00)|,? (?:at |[-@] )?|,){_CLOCK}{_ZONE})?"
# Where no marks part them, the numbers must have two digits each.
_ISO_DATE = "%Y(?P<dash>-?)(?P<month>00)(?P=dash)(?P<day>00)"
_COMPACT = "%Y(?P<month>00)(?P<day>00)[t _-]?(?P<hour>00):?(?P<minute>00):?(?P<second>00)"
_SPELLINGS = [
    # ISO 8601 may stop at the hour or the minute, so T21-05 is 21:00 at UTC−5.
    f"{_ISO_DATE}t(?P<hour>00)(?::?(?P<minute>00))?(?:[.,]%f)?{_ZONE}",
    f"{_WEEKDAY}%b {_DAY},? {_CLOCK}{_ZONE}(?: %Y)?",
    *(_WEEKDAY + date + _TIME for date in _DATES),
    _COMPACT + _FRACTION + _ZONE,
    # Without seconds, 17:04 could be minutes and seconds, as a spreadsheet shows them.
    f"(?=0+:00:00){_CLOCK}{_ZONE}",
]


@lru_cache(maxsize=16)
def patterns(time_format: str) -> list[re.Pattern[str]]:
    """The pattern of a `strptime` format, or all the usual spellings if there is none."""
    spellings = [_as_spelling(time_format)] if time_format else _SPELLINGS
    expanded = (re.sub("%(.)", lambda code: _CODES[code[1]], each) for each in spellings)
    try:
        return [re.compile(each, re.I) for each in expanded]
    except re.error:
        raise ModelError(f"time_format={time_format!r} gives one part of the time twice") from None


def _as_spelling(time_format: str) -> str:
    """A `strptime` format in the notation of the usual spellings."""
    text = " ".join(time_format.split()).replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    text = re.sub(r"^\[(.*)\]$", r"\1", text)
    pieces = re.findall(r"%S[.,]%f|%-?.?|.", text)
    codes = [piece[-1] for piece in pieces if piece[0] == "%"]
    if not codes or not set(codes) <= set(_CODES):
        raise ModelError(
            f'time_format={time_format!r} must be a pattern such as "%d/%m/%Y %H:%M:%S", '
            f"made of {' '.join('%' + code for code in sorted(_CODES) if code != '%')}"
        )

    def translate(piece: str) -> str:
        if piece.startswith("%S"):
            # Many writers leave out a fraction that is zero, and many users leave out %f.
            return "%S" + (_FRACTION if len(piece) > 2 or "f" not in codes else "")
        return "%" + piece[-1] if piece[0] == "%" else re.sub(r"\d", "0", re.escape(piece))

    return "".join(map(translate, pieces))


def spelling(shape: str, time_format: str = "") -> re.Match[str] | None:
    """The parts of a shape that is a date or a time."""
    return next(filter(None, (p.fullmatch(shape) for p in patterns(time_format))), None)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a duration or a date."""
    shape = shape_of(cell)
    return "0" in shape and bool(is_number(split_unit(shape)[0]) or spelling(shape))


# ---- What keeps a cell from being read, as the end of a sentence about it, or else "" ----


def size_fault(shape: str) -> str:
    """What keeps a shape from being a size."""
    return "" if is_number(shape) else "is not a finite number"


def duration_fault(shape: str) -> str:
    """What keeps a shape from being a duration."""
    return size_fault(split_unit(shape)[0])


def time_fault(time_format: str, shape: str) -> str:
    """What keeps a shape from being a time."""
    if time_format:
        return "" if spelling(shape, time_format) else f"does not fit time_format={time_format!r}"
    if is_number(shape) or spelling(shape):
        return ""
    if re.fullmatch(r"00?:00(?:[.,]0+)?", shape):
        return (
            "has no date, and may have lost its hour in a spreadsheet; export the times in full, "
            'or give time_format="%M:%S" or "%H:%M"'
        )
    if "0" not in shape:
        return "is not a time; correct it, or remove the row if it is a total or a remark"
    return 'is not a time in a known spelling; correct it, or give a time_format such as "%d.%m.%Y"'
