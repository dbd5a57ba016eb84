"""Parquet. A range is of row groups, and a row's number counts from the file's first."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from beam_fk._reading.common import BLOCK_BYTES, File, Path, Rows, Source, even_ranges
from beam_fk._reading.settings import InputError

_MOST_ROWS = 1 << 18
_PROBE_ROWS = 1 << 14


class ParquetSource(Source):
    def __init__(self, file: File) -> None:
        super().__init__(file)
        self._paths: dict[str, Path] = {}
        with self._open() as raw:
            parquet = _reader(raw)
            self._groups = parquet.metadata.num_row_groups
            self._learn(parquet.schema_arrow, ())
        self.columns = list(self._paths)

    def _learn(self, fields: Sequence[pa.Field], above: Path) -> None:
        for field in fields:
            path = (*above, field.name)
            name = ".".join(path)
            if pa.types.is_struct(field.type):
                self._learn(field.type, path)
            elif pa.types.is_nested(getattr(field.type, "storage_type", field.type)):
                self.lists.append(name)
            elif self._paths.setdefault(name, path) is not path:
                raise InputError(f"{self.file.name} has two columns called {name!r}; rename one")

    @contextlib.contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with self.file.open() as (raw, _):
            try:
                yield raw
            except (pa.ArrowException, OSError, UnicodeError) as error:
                cause = " ".join(str(error).split())
                raise InputError(f"{self.file.name} cannot be read as Parquet: {cause}") from None

    def divide(self, count: int) -> list[tuple[int, int]]:
        return even_ranges(self._groups, count)

    def locate(self, start: int, number: int) -> str:
        return f"row {number + 1}"

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        with self._open() as raw:
            parquet = _reader(raw)
            counts = [parquet.metadata.row_group(group).num_rows for group in range(stop)]
            first = number = sum(counts[:start])
            total = sum(counts[start:])
            groups, batch_rows = range(start, stop), _PROBE_ROWS
            if total > _PROBE_ROWS:
                batch_rows, repetitive = _probe(parquet, groups, names)
                parquet = _reader(raw, metadata=parquet.metadata, read_dictionary=repetitive)
            for batch in parquet.iter_batches(batch_rows, groups, names, use_threads=False):
                columns = {name: _column(batch, self._paths[name]) for name in names}
                numbers = range(number, number + len(batch))
                number += len(batch)
                yield Rows(columns, numbers, (number - first) / max(1, total))
            if number - first != total:
                raise OSError(f"its footer promises {total:,} rows, but it has {number - first:,}")


def _reader(raw: IO[bytes], **options: Any) -> pq.ParquetFile:
    """A reader that holds a page at a time, and not a whole row group."""
    return pq.ParquetFile(
        raw,
        coerce_int96_timestamp_unit="us",
        buffer_size=1 << 18,
        pre_buffer=False,
        page_checksum_verification=True,
        **options,
    )


def _probe(parquet: pq.ParquetFile, groups: range, names: Sequence[str]) -> tuple[int, list[str]]:
    """The rows that make a batch, and the text columns that are best left dictionary-coded.

    The footer could tell both, but pyarrow aborts the process on a damaged column's entry there.
    """
    batches, rows, size = [], 0, 0
    for batch in parquet.iter_batches(_PROBE_ROWS // 16, groups, names, use_threads=False):
        batches.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _PROBE_ROWS or size > BLOCK_BYTES:
            break
    table = pa.Table.from_batches(batches) if batches else pa.table({})
    repetitive = [
        field.name
        for field in table.schema
        if _is_text(field.type) and len(table[field.name].unique()) < rows / 4
    ]
    return min(_MOST_ROWS, 1 + 4 * BLOCK_BYTES * rows // max(1, size)), repetitive


def _column(batch: pa.RecordBatch, path: Path) -> pa.Array:
    column = batch.column(path[0])
    if path[1:]:
        column = pc.struct_field(column, list(path[1:]))
    # Arrow does not check what it reads, and the kernels trust offsets and indices.
    column.validate(full=not _is_ascii(column))
    return column


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _is_ascii(column: pa.Array) -> bool:
    """A quick test that spares checking each value's UTF-8."""
    data = column.buffers()[2] if _is_text(column.type) else None
    return data is not None and bool(np.frombuffer(data, np.uint8).max(initial=0) < 128)
