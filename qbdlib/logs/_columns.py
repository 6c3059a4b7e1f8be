"""Which columns hold the times, the sizes and the durations, and what the times mark."""

import re
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import NoReturn

import pandas as pd

from .._errors import ModelError
from ._evidence import writer_of
from ._formats import Table
from ._names import amount_unit, find, is_span, last_unit, may_be_work, named, says
from ._options import Options
from ._shapes import MAX_CELL, epoch_unit, is_number, shape_of, spelling, split_unit
from ._source import MAX_COLUMNS
from ._text import ANY_FORMAT, Notes, listed, shown, tidy, undecoded

# The places of some columns, and their names.
Picked = dict[int, str]
#: The roles of the columns that say how a request turned out.
OUTCOMES = ("status", "success", "error")
# The roles that a column's name alone can show.
_ROLES = (*OUTCOMES, "trace", "span", "parent")
_AS_ENDS = "for end times, duration_column"


class Columns:
    """The user's choice of columns, completed where the names leave one reading.

    Attributes:
        names: The name of every column.
        time: One column, or a date and a time of day.
        sizes: The columns to add up, or none if the work is to be recovered.
        duration: One column or none. If `duration_is_time`, it has the other end of each request.
        start: The column that such ends count from, if they are not on the clock of `time`.
        duration_is_extra: Whether nobody asked for the durations, and the log can do without.
        size_unit: What the names of the sizes say that they count, if they do.
        duration_unit: The unit of the durations, if it is known.
        time_is: "start", "end" or "gap".
        is_by_convention: Whether only the habit of the writer says so.
        time_unit: The unit of the times, if the format fixes it.
        time_is_elapsed: Whether the times are small numbers, and no dates.
        where: The values that a request has in some columns.
        unless: The values that it does not have.
        roles: The columns that say who sent a request, how it turned out and what it is part of.
        metric: The columns that say which quantity a row holds.
        writer: The program that wrote the log.
    """

    def __init__(self, table: Table, options: Options, notes: Notes) -> None:
        self._table, self.options, self._notes = table, options, notes
        self.names = [tidy(name[: 5 * MAX_CELL]) for name in table.header]
        look_up = partial(named, table.header, table.numbers)
        self.time = look_up("time_column", options.time_column, 2)
        self.sizes = look_up("size_column", options.size_column, MAX_COLUMNS)
        self.duration = look_up("duration_column", options.duration_column)
        for other, picked in (("size_column", self.sizes), ("duration_column", self.duration)):
            if self.time.keys() & picked.keys():
                raise ModelError(
                    f"time_column and {other} both name {shown(getattr(options, other))}; "
                    f"give two of {self._offered(range(len(self.names)))}"
                )
        if len({last_unit(name) for name in self.sizes.values()} - {""}) > 1:
            raise ModelError(
                f"size_column={shown(options.size_column)} adds columns whose names give different "
                "units; convert them to one unit"
            )
        told = "".join(self.names[place] for place in self.duration)
        self.writer = writer = writer_of(table, options, told)
        # A table with no header has the writer's names for its columns.
        self._known = list(writer.fields[: len(self.names)]) * (self.names[:2] == ["1", "2"])
        self._find = cache(partial(find, self._known or table.header))
        self.where = {p: x for name, x in writer.where.items() for p in self._find(name)}
        self.unless: dict[int, list[str]] = {}
        for name, values in options.where.items():
            place = min(look_up("where", name.removesuffix("!") or name))
            chosen = self.unless if name.endswith("!") else self.where
            chosen[place] = [*chosen.get(place, []), *values]
        self.roles = self._find_roles()
        stamps = self._sort_by_kind()
        self.time = self.time or self._find_time(self._saying(stamps, "offset", "moment"))
        self.time_is_elapsed = min(self.time) not in self._stamps
        usual = [unit for x, unit in writer.times.items() if self._places([x]) == list(self.time)]
        self.time_unit = table.units.get(min(self.time), "".join(usual))
        self._quantity: Picked = {}
        self._is_mixed = False
        self.metric = self._find_metric()
        self.time_is, self.is_by_convention = self._meaning()
        self.duration_is_extra = False
        # Rows of several metrics are refused once they are read, when all can be listed.
        if not self.duration and not self._is_mixed:
            self._find_amounts()
        self._pair_duration(min(self.duration, default=-1))
        units = set(map(amount_unit, map(self._meant, self.sizes)))
        self.size_unit = units.pop() if len(units) == 1 else ""

    def _sort_by_kind(self) -> list[int]:
        """Judge each column by its first cells. Returns all that look like dates."""
        time_format = self.options.time_format
        self._numeric = self._holding(lambda cell: is_number(shape_of(cell)))
        self._measures = self._holding(lambda cell: is_number(split_unit(shape_of(cell))[0]))
        self._labels = [p for p in self._numeric if not self.names[p].strip(" #")]
        self._labels += self._saying(self._numeric, "label")
        self._timed = self._places([*self.writer.durations, *self.writer.phases])
        stamps = self._holding(lambda x: spelling(shape_of(x), time_format) or _is_epoch(x))
        amounts = self._labels + self._saying(self._numeric, "size")
        amounts += self._saying(self._measures, "no stamp") + self._timed
        self._stamps = [place for place in stamps if place not in amounts]
        # Readings of a clock that does not count from 1970, such as a process's own.
        taken = amounts + stamps + self._saying(self._numeric, "work", "duration")
        self._readings = [p for p in self._saying(self._numeric, "stamp") if p not in taken]
        return stamps

    def _pair_duration(self, place: int) -> None:
        """Settle whether the column of durations holds times, and from what they then count."""
        self.start: Picked = {}
        others = [p for p in self._readings if p != place]
        if place in self._readings and others and not self.time_is_elapsed:
            first = min(others, key=lambda p: pd.to_numeric(self._table.cells(p)[0], "coerce"))
            self.start = {first: self.names[first]}
        is_told = self.options.duration_unit and place in self._measures and not self.start
        times = self._stamps + self._readings + self._other_ends()
        self.duration_is_time = place in times and not is_told
        self.duration_unit = self._unit(place) if self.duration else ""

    def _find_roles(self) -> dict[str, int]:
        """The first column for each role, such as the status, that any column has."""
        known = self._known or self.names
        found = {role: [p for p, name in enumerate(known) if says(name, role)] for role in _ROLES}
        # Zipkin calls a span's own id just that.
        found["span"] += self._places(["id"] * bool(found["trace"]))
        found |= {role: self._places(names) for role, names in self.writer.roles.items()}
        return {role: places[0] for role, places in found.items() if places}

    def _places(self, names: Iterable[str]) -> list[int]:
        """The columns that have these names, in the order of the names."""
        return [place for name in names if name for place in self._find(name)]

    def _holding(self, test: Callable[[str], object]) -> list[int]:
        """The columns where at least half of the first cells that are filled pass `test`."""
        columns = map(self._table.cells, range(len(self.names)))
        passed = ([bool(test(cell)) for cell in cells] for cells in columns)
        return [place for place, some in enumerate(passed) if 2 * sum(some) >= len(some) > 0]

    def _saying(self, places: Iterable[int], *meanings: str, but: Iterable[str] = ()) -> list[int]:
        """The columns whose names have any of these `meanings`, and none of the others."""
        names = self.names
        return [p for p in places if says(names[p], *meanings) and not says(names[p], *but)]

    def _free(self, places: Iterable[int]) -> list[int]:
        """Those of the columns that have no use yet."""
        taken = {*self.time, *self.sizes, *self.duration, *self._labels, *self.where}
        return [place for place in places if place not in taken]

    def _offered(self, places: Iterable[int]) -> str:
        """These columns for a message, each with its first value."""
        firsts = [(self.names[place], x) for place in places for x in self._table.cells(place)[:1]]
        return listed([f"{shown(name)} (as in {shown(cell)})" for name, cell in firsts])

    def _picked(self, what: str, places: list[int]) -> Picked:
        """Take these columns for the times or the sizes, and say so."""
        picked = {place: self.names[place] for place in places}
        self._notes.say(f"The {what} were taken from the column {'+'.join(picked.values())}.")
        if any(undecoded(self._table.header[place]) for place in places):
            self._notes.say("That name is not UTF-8; give encoding if it is shown wrongly.")
        return picked

    def _ask(self, what: str, choices: dict[str, list[int]]) -> NoReturn:
        """Refuse to guess. `choices` has the columns that each option could name."""
        ways = [f"{name}, one of {self._offered(some)}" for name, some in choices.items() if some]
        if not ways:
            raise ModelError(
                f"no column of the log seems to hold the {what}; give {next(iter(choices))}, or "
                f"time_format or separator if the columns are misread: they are "
                f"{self._offered(range(len(self.names)))}. {ANY_FORMAT}"
            )
        raise ModelError(
            f"it is not clear which column of the log holds the {what}; give {'; or '.join(ways)}"
        )

    def _find_time(self, last_resort: list[int]) -> Picked:
        """The one column of times, or a date and a time of day. Plainer evidence is tried first."""
        stamps, numeric = self._free(self._stamps), self._free(self._numeric)
        timed = self._saying(numeric, "time", but=("work", "spent"))
        found = (
            self._free(self._places(self.writer.times))[:1]
            or stamps
            or self._saying(timed, "time", but=("duration", "gap", "step"))
            or self._saying(numeric, "gap")
            or self._saying(timed, "offset")
            or [p for p in self._saying(numeric, "end") if not is_span(self.names[p])]
            or self._saying(numeric, "moment")
            or self._free(last_resort)
        )
        if len(found) == 2 and stamps:
            shapes = {p: shape_of(self._table.cells(p)[0]) for p in found}
            dates = [p for p in found if re.fullmatch(r"[^:]*0[-/. ][^:]*[-/. ]0+", shapes[p])]
            hours = [p for p in found if re.fullmatch(r"00?:00:00\S*( ?[ap]m)?", shapes[p])]
            if len(dates) == len(hours) == 1:
                return self._picked("times", dates + hours)
        rest = [place for place in found if self._marks(place) != "end"]
        if list(map(self._marks, rest)) == ["start"]:
            found = rest
        if len(found) != 1:
            self._ask("times", {"time_column": found or numeric})
        return self._picked("times", found)

    def _marks(self, place: int) -> str:
        """Whether a name speaks of a start or of an end alone."""
        name = self.names[place]
        if place in self._places([self.writer.end]):
            return "end"
        if place not in self._stamps and says(name, "duration", "size"):
            return ""
        start = says(name, "start")
        end = says(name, "end") or (place in self._stamps and says(name, "done"))
        return "" if start == end else "start" if start else "end"

    def _meaning(self) -> tuple[str, bool]:
        """What the times mark, and whether only the writer's habit says so."""
        place = max(self.time)
        if self.options.time_is:
            return self.options.time_is, False
        if place not in self._stamps and says(self.names[place], "gap"):
            return "gap", False
        return self._marks(place) or self.writer.time_is, not self._marks(place)

    def _other_ends(self) -> list[int]:
        """The columns whose names pair them with the time: its end, or its start."""
        wanted = {"start": "end", "end": "start"}.get(self.time_is)
        alike = self._numeric if self.time_is_elapsed else self._stamps
        if wanted == "end" and not self.time_is_elapsed and self._readings[1:]:
            alike = [p for p in alike if self._marks(p) == wanted] or self._readings
        return [p for p in alike if self._marks(p) == wanted and p not in self.time]

    def _find_metric(self) -> list[int]:
        """In a table with a row for each metric, the metric's name tells what the values are."""
        cells = self._table.cells
        values = self._places(self.writer.sizes or ()) or [*self.sizes, *self.duration]
        values = values or self._free(self._numeric)
        if not values or self._saying(values, "size", "work", "duration"):
            return []
        texts = [p for p in range(len(self.names)) if p not in self._numeric and cells(p)]
        places = self._saying(texts, "metric")
        if self._saying(values, "value") and not self.writer.title:
            tags = self._saying(texts, "tag")
            places += [p for p in tags if any(map(_is_quantity, cells(p)))]
        for place in places:
            if self.options.format and self.writer.metric:
                self.where.setdefault(place, [self.writer.metric])
            found = self.where.get(place) or list(set(cells(place)) - {*self.unless.get(place, [])})
            is_open = not self.where or place in self.where or bool(self.writer.metric)
            self._is_mixed |= len(found) > 1 and is_open
            if len(values) == len(found) == 1:
                self._quantity = {values[0]: found[0]}
        return places

    def _meant(self, place: int) -> str:
        """The name of what a column measures."""
        return self._quantity.get(place, self.names[place])

    def _is_span(self, place: int) -> bool:
        """Whether a column holds lengths of time, by its name or as its writer has it."""
        name = self._meant(place)
        if self.writer.name == "k6":
            return is_span(name) or bool(re.match("http_req_(?!failed)", name))
        return is_span(name) or place in self._timed

    def _unit(self, place: int) -> str:
        """The unit of a column of durations, if anything gives one."""
        name = self._meant(place)
        suffixes = (split_unit(shape_of(cell)) for cell in self._table.cells(place))
        written = self._table.units.get(place) or next((unit for _, unit in suffixes if unit), "")
        usual = self.writer.unit * (place in self._timed)
        return self.options.duration_unit or written or last_unit(name) or usual

    def _find_amounts(self) -> None:
        """Choose the sizes and the durations. A duration is no size unless the user says so."""
        ends = self._other_ends()
        times = self._stamps + self._readings + ends
        measures = [place for place in self._free(self._measures) if place not in times]
        spans = [p for p in measures if self._is_span(p) or p not in self._numeric]
        amounts = [place for place in measures if place not in spans]
        must_shift = self.time_is == "end" and not self.is_by_convention
        spans += [p for p in self.sizes if must_shift and self._is_span(p)]
        plain = [p for p in spans if says(self._meant(p), "duration") or p in self._table.units]
        plain = [place for place in plain if not says(self._meant(place), "phase")]
        known = [p for p in self._places(self.writer.durations) if p in spans][:1]
        plain, ends = known or plain, self._free(ends)
        sure = [p for p in plain if len(plain) == 1 and self._unit(p)] or ends
        lasting = sure if len(sure) == 1 else plain if len(plain) == 1 else []

        if not self.sizes:
            usual = amounts if self.writer.sizes is None else self._places(self.writer.sizes)
            sizes = [p for p in self._places(["size"]) if p in amounts]
            sizes = sizes or [p for p in usual if p in amounts]
            is_alone = len(measures) == 1 and not (ends or plain or must_shift or self.writer.title)
            if is_alone and measures[0] in self._numeric and may_be_work(self._meant(measures[0])):
                sizes, spans = measures, []
            # Beside a duration, the only other number may be anything, such as a count of users.
            is_clear = self.writer.sizes or not spans + ends
            if len(sizes) == 1 and (is_clear or says(self._meant(sizes[0]), "size", "work")):
                self.sizes = self._picked("sizes", sizes)
            elif not lasting or (sizes and not self.writer.prefers_durations):
                # A time that is not plainly a response time may be the work itself.
                sizes += [p for p in spans if p in self._numeric and p not in plain]
                self._ask("sizes", {"size_column": sizes, "duration_column": spans, _AS_ENDS: ends})
        if must_shift and not lasting:
            raise ModelError(
                f"the times in column {shown('+'.join(self.time.values()))} mark when requests "
                "ended, so their arrivals need durations; give duration_column"
                + (f", one of {self._offered(spans + ends)}" if spans + ends else "")
                + ', or time_is="start" to take the times as arrivals'
            )
        self.duration_is_extra = bool(self.sizes) and not must_shift
        # A call by column numbers takes the log as it is written.
        by_number = re.fullmatch(r"[\d+ ]+", self.options.time_column) and self.time_is == "end"
        if lasting and not (self.duration_is_extra and (by_number or lasting != sure)):
            self.duration = {lasting[0]: self.names[lasting[0]]}
        elif unread := [p for p in plain or spans + ends if p not in self.sizes]:
            self._notes.assume(
                f"No durations were read, though the log has {self._offered(unread)}; to use such "
                "a column, give it as duration_column."
            )
        elif unread := [p for p in self._places(self._table.added) if p in measures]:
            self._notes.assume(
                f"No durations were read, though the lines also have {self._offered(unread)}; to "
                'use one, give it as duration_column, and name the server: format="nginx", '
                '"apache", "tomcat9", "tomcat10" or "gunicorn".'
            )
        for place in self.sizes:
            if self._is_span(place):
                self._notes.assume(
                    f"The column {self.names[place]} was taken as work. If it is a measured "
                    "response time, it includes waiting: give it as duration_column instead."
                )


def _is_quantity(cell: str) -> bool:
    return says(cell, "duration", "size") and "/" not in cell


def _is_epoch(cell: str) -> bool:
    whole = re.fullmatch(r"\s*(\d{9,19})(?:[.,]\d*)?\s*", cell)
    return bool(whole and epoch_unit(int(whole[1])))
