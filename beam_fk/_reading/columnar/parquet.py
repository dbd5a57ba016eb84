"""Parquet. Its parts are row groups."""

import base64
import re
from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from beam_fk._reading.columnar.source import MOST_BYTES, MOST_ROWS, ColumnarSource
from beam_fk._reading.columnar.tallies import Columns, Tallies, side_by_side
from beam_fk._reading.columnar.wide_integers import IN_MESSAGE, Overlaid, Redeclared, is_too_wide
from beam_fk._reading.common import BLOCK_BYTES, Path, Rows

_PROBE_ROWS = 1 << 14
# A smaller file is read before the kernels that count pages are loaded.
_TALLIED_BYTES = 1 << 18
_CODABLE = (
    *(pa.string(), pa.large_string(), pa.string_view()),
    *(pa.binary(), pa.large_binary(), pa.binary_view()),
)
# In the footer, the key is followed by the value's length and the value, in base64.
_ARROW_SCHEMA = re.compile(rb"ARROW:schema\x18[\x80-\xff]*.(/////[A-Za-z0-9+/]+=*)", re.DOTALL)
_MESSAGE_START = 8


class ParquetSource(ColumnarSource):
    format_name = "Parquet"
    _overlay: tuple[int, bytes] | None = None

    def schema(self, raw: IO[bytes]) -> pa.Schema:
        try:
            parquet = self._reader(raw)
        except pa.ArrowNotImplementedError as error:
            if not is_too_wide(error):
                raise
            redeclared = self._redeclare(raw)
            parquet = self._reader(raw)
            schema = pa.schema(redeclared.marked(parquet.schema_arrow))
        else:
            schema = parquet.schema_arrow
        self.parts = parquet.metadata.num_row_groups
        return schema

    def _footer(self, raw: IO[bytes]) -> bytes:
        raw.seek(self.file.size - 8)
        raw.seek(self.file.size - (size := 8 + int.from_bytes(raw.read(4), "little")))
        return raw.read(size)

    def _redeclare(self, raw: IO[bytes]) -> Redeclared:
        start = self.file.size - len(footer := self._footer(raw))
        *_, found = None, *_ARROW_SCHEMA.finditer(footer)
        if found is None or len(found[1]) % 4:
            raise OSError("its Arrow schema is damaged")
        message = base64.b64decode(found[1])
        redeclared = Redeclared(message[_MESSAGE_START:], IN_MESSAGE)
        changed = base64.b64encode(message[:_MESSAGE_START] + redeclared.flat)
        self._overlay = start + found.start(1), changed
        return redeclared

    def _reader(
        self, raw: IO[bytes], footer: pq.FileMetaData | None = None, coded: Sequence[str] = ()
    ) -> pq.ParquetFile:
        """A reader that holds a page at a time, and not a whole row group."""
        return pq.ParquetFile(
            Overlaid(raw, *self._overlay) if self._overlay else raw,
            metadata=footer,
            read_dictionary=coded,
            coerce_int96_timestamp_unit="us",
            buffer_size=1 << 18,
            pre_buffer=False,
            page_checksum_verification=True,
        )

    def rows_before(self, raw: IO[bytes], part: int) -> int:
        return _rows_in(self._reader(raw), range(part)) if part else 0

    def batches(
        self, raw: IO[bytes], stored: Sequence[Path], parts: range
    ) -> Iterator[tuple[pa.RecordBatch, float]]:
        parquet, names = self._reader(raw), list(dict.fromkeys(map(".".join, stored)))
        total, read, batch_rows = _rows_in(parquet, parts), 0, _PROBE_ROWS
        if total > _PROBE_ROWS:
            batch_rows, repetitive = _probe(parquet, parts, names)
            parquet = self._reader(raw, parquet.metadata, repetitive)
        for batch in parquet.iter_batches(batch_rows, parts, names, use_threads=False):
            read += len(batch)
            yield batch, read / max(1, total)
        if read != total:
            raise OSError(f"its footer promises {total:,} rows, but it has {read:,}")

    def tallies(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        if self.file.size < _TALLIED_BYTES or start == stop:
            yield from self.rows(names, start, stop)
            return
        with self.open() as raw:
            reader = self._reader(raw)
            tallies = Tallies(raw, self._footer(raw), reader)
            first, *later = tallies.runs(range(start, stop), len(names))
            streams, others = [], []
            for name in names:
                if (counted := self._tally(tallies, name, first)) is None:
                    others.append(name)
                else:
                    streams.append(self._tallied(tallies, name, counted, later))
            if others:
                streams.append(rows.columns for rows in self.rows(others, start, stop))
            total, read = sum(tallies.rows[start:stop]), 0
            for columns in side_by_side(streams):
                numbers = range(read, read := read + len(columns[names[0]]))
                yield Rows(columns, numbers, read / total)

    def _tally(self, tallies: Tallies, name: str, groups: range) -> pa.Array | None:
        leaf = self.leaves[self.paths[name]]
        return None if leaf.frequency else tallies.column(leaf.stored, groups)

    def _tallied(
        self, tallies: Tallies, name: str, first: pa.Array, later: list[range]
    ) -> Iterator[Columns]:
        yield {name: first}
        for groups in later:
            if (counted := self._tally(tallies, name, groups)) is None:
                yield from (
                    rows.columns for rows in self.rows([name], groups.start, later[-1].stop)
                )
                return
            yield {name: counted}


def _rows_in(parquet: pq.ParquetFile, groups: range) -> int:
    return sum(parquet.metadata.row_group(group).num_rows for group in groups)


def _probe(parquet: pq.ParquetFile, groups: range, names: Sequence[str]) -> tuple[int, list[str]]:
    """The rows that make a batch, and the columns that are best left dictionary-coded.

    The footer could tell both, but pyarrow aborts the process on a damaged column's entry there.
    It keeps the dictionaries only of text and bytes, and of those only outside records.
    """
    batches, rows, size = [], 0, 0
    for batch in parquet.iter_batches(_PROBE_ROWS // 16, groups, names, use_threads=False):
        batches.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _PROBE_ROWS or size > BLOCK_BYTES:
            break
    table = pa.Table.from_batches(batches) if batches else pa.table({})
    repetitive = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type in _CODABLE and len(column.unique()) < rows / 4 and _is_one(parquet, name):
            repetitive.append(name)
            # Some room stays for the values, in case they stop repeating.
            size -= column.nbytes - max(4 * rows, column.nbytes // 8)
    return min(MOST_ROWS, 1 + MOST_BYTES * rows // max(1, size)), repetitive


def _is_one(parquet: pq.ParquetFile, name: str) -> bool:
    """False if pyarrow could take the name for a nested field's too."""
    return "." not in name or sum(".".join(p) == name for p in parquet.reader.column_paths) == 1
