"""Which columns hold the times and the sizes."""

import difflib
import re
import unicodedata
from collections.abc import Callable

from .._errors import ModelError
from ._cells import MAX_CELL, shape_of, shown, tidy
from ._epochs import epoch_unit, words
from ._numbers import is_number
from ._options import Options
from ._source import recode, undecoded
from ._spellings import spelling

_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]
_CODE_PAGES += ["cp850", "cp866", "mac_roman"]
_TIME_WORDS = {"time", "times", "timestamp", "ts", "t", "date", "datetime", "epoch", "arrival"}
_TIME_WORDS |= {"arrivals", "arrived", "start", "when"}
_SIZE_WORDS = {"size", "sizes", "bytes", "tokens", "work", "length"}
_LABEL_WORDS = {"id", "index", "row", "status", "code", "port", "unnamed"}
_DURATION_WORDS = {"response", "service", "processing", "wait", "waiting", "cpu", "taken", "run"}
_DURATION_WORDS |= {"inter", "gap", "delta"}


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold().strip("#'\" ")


def _loose(name: str) -> str:
    return re.sub(r"[ _-]", "", _key(name))


def find(header: list[str], name: str) -> dict[int, str]:
    """The columns called `name`, as the file spells them. The closest kind of match wins."""
    pages = _CODE_PAGES if not name.isascii() and undecoded("".join(header)) else _CODE_PAGES[:1]
    for key in (tidy, _key, _loose):
        wanted = key(name)
        found = {
            place: recode(cell, page).strip().lstrip("\ufeff")
            for page in reversed(pages)
            for place, cell in enumerate(header)
            if len(cell) <= 5 * MAX_CELL and key(recode(cell, page)) == wanted
        }
        if found:
            return found
    return {}


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    shape = shape_of(cell[:MAX_CELL])
    return "0" in shape and bool(is_number(shape) or spelling(shape))


def familiar(header: list[str]) -> int:
    """How many of a time and a size the names suggest."""
    # The T of an ISO date is no name.
    names = [name[:MAX_CELL] for name in header if not re.search(r"\d{3}|\d[/:]\d", name)]
    used = {word for name in names for word in words(name)}
    return bool(used & _TIME_WORDS) + bool(used & _SIZE_WORDS)


def choose(
    header: list[str], rows: list[list[str]], options: Options, notes: list[str]
) -> tuple[dict[int, str], dict[int, str]]:
    """The places and names of the time column, or of a date and a time, and of the size column."""
    time = _named(header, "time_column", options.time_column)
    size = _named(header, "size_column", options.size_column)
    if time.keys() & size.keys():
        raise ModelError(
            f"time_column and size_column both name {shown(options.size_column)}; "
            f"give two of {_listed(header)}"
        )

    def holding(test: Callable[[str], object]) -> list[int]:
        """The free columns where at least half of the first cells that are filled pass `test`."""
        places = []
        for place in sorted(set(range(len(header))) - time.keys() - size.keys()):
            cells = [row[place][:MAX_CELL] for row in rows if row[place:] and row[place].strip()]
            if cells and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells):
                places.append(place)
        return places

    def called(places: list[int], some: set[str]) -> list[int]:
        return [place for place in places if some.intersection(words(header[place]))]

    def only(parameter: str, places: list[int]) -> dict[int, str]:
        if len(places) != 1:
            raise ModelError(
                f"it is not clear which column of the log holds the {parameter[:4]}s; "
                f"give {parameter}, one of {_listed(header)}"
            )
        name = tidy(header[places[0]])
        notes.append(f"The {parameter[:4]}s were taken from the column {name}.")
        if undecoded(header[places[0]]):
            notes.append("That name is not UTF-8; give encoding if it is shown wrongly.")
        return {places[0]: name}

    numeric = holding(lambda cell: is_number(shape_of(cell)))
    labels = called(numeric, _LABEL_WORDS) + [p for p in numeric if not header[p].strip(" #")]
    if not time:
        stamps = holding(lambda cell: spelling(shape_of(cell), options.time_format) or _epoch(cell))
        timed = set(called(numeric, _TIME_WORDS)) - set(called(numeric, _DURATION_WORDS))
        stamps = [p for p in stamps if p not in labels + called(numeric, _SIZE_WORDS)]
        time = only("time_column", stamps or sorted(timed))
    if not size:
        others = set(numeric) - set(labels) - set(holding(_epoch)) - time.keys()
        others |= set(called(numeric, {"size"})) - time.keys()
        size = only("size_column", sorted(others & find(header, "size").keys() or others))
    return time, size


def _epoch(cell: str) -> bool:
    whole = re.fullmatch(r"\s*(\d{9,19})(?:[.,]\d*)?\s*", cell)
    return bool(whole and epoch_unit(int(whole[1])))


def _named(header: list[str], parameter: str, name: str) -> dict[int, str]:
    if not name.strip():
        return {}
    found = find(header, name)
    if len(found) == 1:
        return found
    if found:
        places = " and ".join(str(place + 1) for place in sorted(found)[:5])
        way_out = "give encoding" if undecoded("".join(header)) else "rename all but one"
        raise ModelError(f"{parameter}={shown(name)} fits columns {places} of the log; {way_out}")
    if parameter == "time_column" and name.count("+") == 1:
        date, time = (find(header, half) for half in name.split("+"))
        if len(date) == len(time) == 1 and date != time:
            return date | time
    keys = {_key(cell[:MAX_CELL]): cell for cell in header if cell.strip()}
    near = difflib.get_close_matches(_key(name), keys, 1) or [k for k in keys if _key(name) in k]
    hint = f"did you mean {shown(keys[near[0]].strip())}? Its" if near else "its"
    message = f"{parameter}={shown(name)} is not a column of the log; {hint} columns are "
    message += _listed(header)
    if undecoded("".join(header)):
        message += '. The names are not UTF-8: give their encoding, such as encoding="cp1251"'
    raise ModelError(message)


def _listed(header: list[str]) -> str:
    names = [shown(name.strip()) for name in header if name.strip()]
    return ", ".join(names[:30]) + (f" and {len(names) - 30:,} more" if len(names) > 30 else "")
