"""Which columns of a Parquet file can be counted from their pages, and those counts as arrays."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from beam_fk._reading.columnar import pages
from beam_fk._reading.columnar.pages import Unsuitable, require
from beam_fk._reading.columnar.thrift import ABSENT, Picker

# Row groups are counted together until their columns have this many cells.
_CELLS = 1 << 23
# pyarrow would tell these too, but it aborts the process where they are damaged.
_CHUNKS = Picker(
    {"file": (1,), "codec": (3, 4), "size": (3, 7), "data": (3, 9), "dictionary": (3, 11)},
    within=(4, 1),
)
_TEXT = pa.large_binary()
# For each of Parquet's types, what its pages hold, and Arrow's types that hold the same bits.
_TYPES = {
    "INT32": (pa.int32(), (pa.int32(), pa.uint32(), pa.date32())),
    "INT64": (pa.int64(), (pa.int64(), pa.uint64())),
    "FLOAT": (pa.float32(), (pa.float32(),)),
    "DOUBLE": (pa.float64(), (pa.float64(),)),
    "BYTE_ARRAY": (_TEXT, (pa.large_string(), _TEXT)),
}
_WIDER = {
    **dict.fromkeys((pa.string(), pa.string_view()), pa.large_string()),
    **dict.fromkeys((pa.binary(), pa.binary_view()), _TEXT),
    **dict.fromkeys((pa.int8(), pa.int16(), pa.uint8(), pa.uint16()), pa.int32()),
}


class Tallies:
    """Gives columns as runs of equal values, which keep their counts and not their order."""

    def __init__(self, raw: IO[bytes], footer: bytes, parquet: pq.ParquetFile) -> None:
        self._raw, self._parquet, about = raw, parquet, parquet.metadata
        self.rows = [about.row_group(group).num_rows for group in range(about.num_row_groups)]
        paths = parquet.reader.column_paths
        self._columns, self._width = {tuple(path): at for at, path in enumerate(paths)}, len(paths)
        self._schema = parquet.schema_arrow
        self._chunks = _CHUNKS.all_of(np.frombuffer(footer, np.uint8), len(self.rows) * len(paths))

    def runs(self, groups: range, columns: int) -> list[range]:
        """Divide row groups into those that are counted together."""
        cells = np.cumsum([0, *self.rows[groups.start : groups.stop]])[:-1] * float(columns)
        firsts = groups.start + np.flatnonzero(np.diff(cells // _CELLS, prepend=-1))
        return list(map(range, firsts, [*firsts[1:], groups.stop]))

    def column(self, path: tuple[str, ...], groups: range) -> pa.Array | None:
        try:
            return self._column(path, groups)
        except (Unsuitable, pa.ArrowInvalid):
            return None

    def _column(self, path: tuple[str, ...], groups: range) -> pa.Array:
        require(len(path) == 1 and path in self._columns)
        described = self._parquet.schema.column(place := self._columns[path])
        require(not described.max_repetition_level and described.physical_type in _TYPES)
        (stored, alike), kind = _TYPES[described.physical_type], self._schema.field(path[0]).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        require(not isinstance(kind, pa.BaseExtensionType))
        require((wide := _WIDER.get(kind, kind)) in alike)
        nullable = bool(described.max_definition_level)
        tallies = [pages.tally_of(*chunk, nullable) for chunk in self._chunks_of(place, groups)]
        require(tallies)
        runs = pages.as_runs(tallies, stored)
        (values := runs.values.view(wide)).validate(full=True)
        values = values.cast(kind) if pa.types.is_integer(kind) else values
        return pa.RunEndEncodedArray.from_arrays(runs.run_ends, values)

    def _chunks_of(self, place: int, groups: range) -> Iterator[tuple[bytes, int, int]]:
        """Yield the bytes, the codec and the rows of a column in each row group that has any."""
        require(self._chunks)
        for group in filter(self.rows.__getitem__, groups):
            at, rows = group * self._width + place, self.rows[group]
            chunk = {name: int(each[at]) for name, each in (self._chunks or {}).items()}
            start = (
                chunk["dictionary"] if 0 < chunk["dictionary"] < chunk["data"] else chunk["data"]
            )
            require(chunk["file"] == ABSENT and start > 0)
            require(0 < chunk["size"] <= pages.most_bytes(rows) and rows < 2**31)
            require(start + chunk["size"] <= self._raw.seek(0, 2))
            self._raw.seek(start)
            yield self._raw.read(chunk["size"]), chunk["codec"], rows


Columns = dict[str, pa.Array]


def side_by_side(streams: Sequence[Iterator[Columns]]) -> Iterator[Columns]:
    """Join the columns of streams that have the same number of rows, in batches of any sizes."""
    held: list[Columns] = [{} for _ in streams]
    while True:
        for place, stream in enumerate(streams):
            if not _length(held[place]):
                held[place] = next(filter(_length, stream), {})
        if not (rows := min(map(_length, held))):
            if any(held):
                raise OSError("its columns differ in length")
            return
        yield {name: array[:rows] for columns in held for name, array in columns.items()}
        held = [{name: array[rows:] for name, array in columns.items()} for columns in held]


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))
