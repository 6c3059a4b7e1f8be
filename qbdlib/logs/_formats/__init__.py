"""The layouts of logs. Each turns a file or a DataFrame into a `Table` of text."""

import re
from itertools import pairwise

from ..._errors import ModelError
from .._names import familiar
from .._options import Options
from .._source import Source, Tally
from .._text import ANY_FORMAT, Notes
from .._writers import WRITERS
from ._access import Access, is_access_log
from ._delimited import Delimited
from ._records import W3C, JsonLines, Records, is_pairs, is_w3c, matched, pairs
from ._table import SAMPLE, Table, is_remark
from ._typed import Frame, Parquet

__all__ = ["W3C", "Access", "Frame", "Table", "open_tables"]

# A layout shows in the start of a line, and its pattern may be slow to fail on a long one.
_ENOUGH = 5000


def open_tables(files: list[str], options: Options, tally: Tally, notes: Notes) -> list[Table]:
    """The files as tables, those with rows first. Rotation leaves empty files behind."""
    sources = [Source(file, options.encoding, tally, notes) for file in files]
    tables = list(filter(None, (_open(source, options, notes) for source in sources)))
    if not tables:
        raise ModelError(f"{sources[0].name} is empty; it needs a row for each request")
    filled = [table for table in tables if table.sample]
    for one, other in pairwise(sorted(filled, key=lambda table: table.sample[:SAMPLE])):
        if one.sample[:SAMPLE] == other.sample[:SAMPLE]:
            short, long = sorted([one.source.path, other.source.path], key=len)
            if re.fullmatch(rf"{re.escape(short)}\.(gz|bz2|xz|zst)", long):
                raise ModelError(f"the log {long!r} is a packed copy of {short!r}; leave one out")
            notes.assume(
                f"Both {short} and {long} were counted, though they start with the same rows."
            )
    if files[1:]:
        notes.say(f"The rows of {len(files):,} files were put together.")
    return sorted(tables, key=lambda table: not table.sample)


def _open(source: Source, options: Options, notes: Notes) -> Table | None:
    """The table in a file, by what its first lines look like, or None if the file is empty."""
    if source.is_parquet:
        return Parquet(source)
    head = source.head()
    if not any(map(str.strip, head)):
        return None
    filled = [line for line in head if not is_remark(line)]
    first = filled[0] if filled else ""
    if options.pattern:
        return Records(source, head, "the given pattern", matched(options.pattern))
    if is_w3c(head):
        return W3C(source, head)
    # Any value is a line of JSON, so the first object may come late.
    rest = [line for line in filled if not re.fullmatch(r'\s*([\w.+-]+|"[^"]*"|\[.*\])\s*', line)]
    if any(re.match(r'\s*\{\s*".*\}\s*$', line) for line in rest[:2]):
        return JsonLines(source, head)
    if re.match(r'\s*(\[\s*)?\{\s*("|$)|\s*\[\s*$|\s*<(\?xml|!doctype|html)', first, re.I):
        raise ModelError(
            f"{source.name} is one JSON, XML or HTML document, not a row for each request; "
            f"export it as CSV, or as JSON Lines with one object on each line. {ANY_FORMAT}"
        )
    # A call by column numbers, or a header above the lines, asks for a plain table.
    asked = options.time_column + options.size_column + options.duration_column
    has_header = familiar([first]) and not re.search(r"\d", first)
    is_table = not options.format and (has_header or re.fullmatch(r"[\d+ ]+", asked))
    starts = [] if is_table else [line[:_ENOUGH] for line in filled]
    for writer in [WRITERS[options.format]] if options.format else WRITERS.values():
        if writer.line:
            parse = matched(re.compile(writer.line.replace("\n", "")))
            some = [line for line in starts if not re.search(writer.others, line)][:SAMPLE]
            if 2 * sum(map(bool, map(parse, some))) >= max(len(some) * (not options.format), 1):
                return Records(source, head, f"{writer.title}'s layout", parse, writer)
    if is_access_log(filled, options) and not options.separator:
        return Access(source, filled)
    if options.format == "logfmt" or is_pairs(starts[:SAMPLE]):
        return Records(source, head, "pairs of keys and values", pairs(starts), WRITERS["logfmt"])
    return Delimited(source, head, options, notes)
