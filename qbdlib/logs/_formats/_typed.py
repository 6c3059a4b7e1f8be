"""Parquet files and DataFrames. A field of a struct is named with dots, and lists are left out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from ..._errors import ModelError
from .._source import MAX_BYTES, Source, limit_columns
from .._text import ANY_FORMAT, decoded, encoded
from ._table import SAMPLE, Batch, Table, as_text, flattened

# The rows in a batch: enough that Python's share of the work is small.
_ROWS = 1 << 16
# How the names start of the types whose values are raw bytes, such as a UUID.
_OPAQUE = ("fixed_size", "extension")


class _Typed(Table):
    """Columns that have types, as the text that a file would have."""

    row_word = "row"

    def __init__(self, source: Any, schema: Any) -> None:
        has_text = [not (x.num_fields or str(x).startswith(_OPAQUE)) for x in schema.types]
        self._keys = np.flatnonzero(has_text).tolist()
        fields = list(map(schema.field, self._keys))
        super().__init__(source, [field.name for field in fields], [])
        self.units = {n: x.type.unit for n, x in enumerate(fields) if pa.types.is_duration(x.type)}
        columns = next(self._batches(list(range(len(fields))), SAMPLE), []) if fields else []
        cells = (map(decoded, column.to_pylist()) for column in columns)
        self.sample = list(map(list, zip(*cells, strict=True)))

    def read(self, places: list[int], values: list[int]) -> Iterator[Batch]:
        first = 1
        for columns in self._batches(places, _ROWS):
            yield first + np.arange(len(columns[0])), columns
            first += len(columns[0])

    def _batches(self, places: list[int], count: int) -> Iterator[list[Any]]:
        """The columns at `places` as text, in batches of at most `count` rows."""
        raise NotImplementedError


class Frame(_Typed):
    """A DataFrame. Its index counts as columns if it has a name or holds times."""

    kind, name = "a DataFrame", "the DataFrame"

    def __init__(self, frame: Any) -> None:
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        items = [(x.name or "time", x) for x in levels if x.name or x.dtype.kind in "mM"]
        items = [*(item for item in items if item[0] not in frame), *frame.items()]
        names = [str(name) for name, _ in items]
        self._table = flattened(pa.table([_array(values) for _, values in items], names))
        super().__init__(None, self._table.schema)

    def _batches(self, places: list[int], count: int) -> Iterator[list[Any]]:
        for rows in self._table.select([self._keys[x] for x in places]).to_batches(count):
            yield list(map(as_text, rows.columns))


def _array(values: Any) -> Any:
    """A Series in Arrow's types, or as text if it mixes types or has one that Arrow lacks."""
    with suppress(pa.ArrowException, OverflowError, UnicodeError, TypeError):
        uncoded = np.asarray(values) if values.dtype == "category" else values
        array = pa.array(uncoded, from_pandas=True)
        # pandas pads every time to one resolution, which would hide the clock's own tick.
        for unit in ("s", "ms", "us") if pa.types.is_timestamp(array.type) else ():
            with suppress(pa.ArrowInvalid):
                return array.cast(pa.timestamp(unit, array.type.tz))
        if not str(array.type).startswith(_OPAQUE):
            return array
    return pa.array([b"" if pd.isna(x) is True else encoded(str(x)) for x in values], pa.binary())


class Parquet(_Typed):
    """The limits apply to the rows and bytes that the file declares, and to its text as read."""

    kind = "Parquet"

    def __init__(self, source: Source) -> None:
        self.source = source
        with self._opened() as file:
            about, schema = file.metadata, flattened(file.schema_arrow.empty_table()).schema
            limit_columns(source.name, about.num_columns)
            groups = [about.row_group(n) for n in range(about.num_row_groups)]
            chunks = [group.column(n) for group in groups for n in range(about.num_columns)]
        size = sum(chunk.total_uncompressed_size for chunk in chunks)
        source.take(size, sum(group.num_rows for group in groups))
        # Text that is written as differences cannot be read as a dictionary.
        self._deltas = [chunk for chunk in chunks if "BYTE_ARRAY" in "".join(chunk.encodings)]
        super().__init__(source, schema)

    def _batches(self, places: list[int], count: int) -> Iterator[list[Any]]:
        names = [self.header[place] for place in places]
        deltas = [chunk for chunk in self._deltas if chunk.path_in_schema in names]
        # Each row may repeat the whole of the one before, so a batch must be few enough to fit.
        for chunk in deltas:
            if "DELTA_BYTE_ARRAY" in chunk.encodings:
                count = min(count, max(MAX_BYTES // (chunk.total_uncompressed_size + 1), 1))
        coded = set(names) - {chunk.path_in_schema for chunk in deltas}
        with self._opened(read_dictionary=coded) as file:
            # A dictionary inside a struct cannot be read across row groups.
            for group in range(file.num_row_groups):
                for rows in file.iter_batches(count, [group], names, use_threads=False):
                    table = flattened(pa.table(rows))
                    yield [self._text(table[name].chunk(0)) for name in names]

    def _text(self, column: Any) -> Any:
        if pa.types.is_dictionary(column.type):
            # A small dictionary can stand for any amount of text, so it is measured first.
            lengths = pc.binary_length(as_text(column.dictionary))
            self.source.take(pc.sum(lengths.take(column.indices)).as_py() or 0, 0)
        elif not pa.types.is_primitive(column.type):
            self.source.take(column.nbytes, 0)
        return as_text(column)

    @contextmanager
    def _opened(self, **options: Any) -> Iterator[Any]:
        try:
            with pa.OSFile(self.source.path) as data, parquet.ParquetFile(data, **options) as file:
                yield file
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise ModelError(
                f"{self.source.name} is a Parquet file that is damaged, cut short or of a kind "
                f"that cannot be read ({str(error)[:100]!r}); copy it again. {ANY_FORMAT}"
            ) from None
