"""A Parquet file of a Delta table, with the table's columns and without its deleted rows."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from beam_fk._reading.columnar.parquet import ParquetSource
from beam_fk._reading.common import File, Path, Rows, Source, TableField, dotted


class DeltaSource(Source):
    """The file of a table with no rows has no bytes, and is never opened."""

    def __init__(self, file: File) -> None:
        super().__init__(file)
        assert file.membership
        self._deleted = file.membership.deleted
        self._parquet = ParquetSource(file) if file.size else None
        self.lists = [dotted(field.path) for field in file.membership.fields if field.is_list]
        fields = [
            field
            for field in file.membership.fields
            if not field.is_list and not (len(field.path) == 1 and field.path[0] in file.partitions)
        ]
        self.name_fields(field.path for field in fields)
        self._types = {field.path: field.type for field in fields if field.type}
        self._stored = _stored_names(fields, self._parquet) if self._parquet else {}

    def divide(self, count: int) -> list[tuple[int, int]]:
        return self._parquet.divide(count) if self._parquet else [(0, 0)]

    def locate(self, start: int, number: int) -> str:
        return self._parquet.locate(start, number) if self._parquet else "its start"

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        if not self._parquet:
            return
        paths = {name: self.paths[name] for name in names}
        stored = [self._stored[path] for path in paths.values() if path in self._stored]
        deleted = self._deleted_from(self._parquet, start)
        for rows in self._parquet.rows(stored, start, stop):
            count = len(rows.numbers)
            rows.columns = {name: self._column(path, rows) for name, path in paths.items()}
            if deleted[:count].any():
                kept = np.ones(count, bool)
                kept[: len(deleted)] = ~deleted[:count]
                rows.columns = {name: array.filter(kept) for name, array in rows.columns.items()}
                rows.numbers = rows.numbers[0] + np.flatnonzero(kept)
            deleted = deleted[count:]
            yield rows

    def _deleted_from(self, parquet: ParquetSource, start: int) -> np.ndarray:
        """Whether each row from this row group on is deleted. It may end before the file does."""
        if not self._deleted:
            return np.empty(0, bool)
        bits = np.unpackbits(np.frombuffer(zlib.decompress(self._deleted), np.uint8))
        with parquet.open() as raw:
            return bits.view(bool)[parquet.rows_before(raw, start) :]

    def _column(self, path: Path, rows: Rows) -> pa.Array:
        if path not in self._stored:
            return pa.nulls(len(rows.numbers))
        column = rows.columns[self._stored[path]]
        return column.cast(self._types[path], safe=False) if path in self._types else column


def _stored_names(fields: list[TableField], parquet: ParquetSource) -> dict[Path, str]:
    """The file's name for each of the table's fields that it has."""
    names: dict[Path | int | None, str] = {}
    for name, path in parquet.paths.items():
        leaf = parquet.leaves[path]
        names[_folded(leaf.stored)] = names[leaf.field_id] = name
    keys = {f.path: _folded(f.stored) if f.field_id is None else f.field_id for f in fields}
    return {path: names[key] for path, key in keys.items() if key in names}


def _folded(path: Path) -> Path:
    """A table's names stand for its files' in any letter case."""
    return tuple(key.lower() for key in path)
