"""Arrow's own files and streams. Feather is such a file. A file's parts are its record batches."""

import warnings
from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa

from beam_fk._reading.columnar.source import ColumnarSource, evened
from beam_fk._reading.columnar.wide_integers import (
    IN_FOOTER,
    IN_MESSAGE,
    Overlaid,
    Redeclared,
    is_too_wide,
)
from beam_fk._reading.common import Path

_FILE, _OLD_FEATHER = b"ARRO", b"FEA1"
_END_BYTES = 10


class IpcSource(ColumnarSource):
    format_name = "Arrow"
    _overlay: tuple[int, bytes] | None = None

    def schema(self, raw: IO[bytes]) -> pa.Schema:
        self._magic = raw.read(4)
        try:
            reader = self._reader(raw)
            schema = reader.schema
        except pa.ArrowNotImplementedError as error:
            if not is_too_wide(error):
                raise
            redeclared = self._redeclare(raw)
            reader = self._reader(raw)
            schema = pa.schema(redeclared.marked(reader.schema))
        self._tops = schema.names
        self.parts = reader.num_record_batches if self._magic == _FILE else 1
        return schema

    def _redeclare(self, raw: IO[bytes]) -> Redeclared:
        """A file has its schema in a footer, and a stream in its first message."""
        is_file = self._magic == _FILE
        raw.seek(self.file.size - _END_BYTES if is_file else 4)
        size = int.from_bytes(raw.read(4), "little")
        start = self.file.size - _END_BYTES - size if is_file else 8
        raw.seek(start)
        redeclared = Redeclared(raw.read(size), IN_FOOTER if is_file else IN_MESSAGE)
        self._overlay = start, bytes(redeclared.flat)
        return redeclared

    def _reader(
        self, raw: IO[bytes], fields: Sequence[int] = ()
    ) -> pa.ipc.RecordBatchFileReader | pa.RecordBatchReader:
        raw.seek(0)
        if self._magic == _OLD_FEATHER:
            return _old_feather(raw)
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=list(fields))
        start = pa.ipc.open_file if self._magic == _FILE else pa.ipc.open_stream
        return start(Overlaid(raw, *self._overlay) if self._overlay else raw, options=options)

    def rows_before(self, raw: IO[bytes], part: int) -> int:
        return sum(len(batch) for batch, _ in self._written(raw, [0], range(part))) if part else 0

    def batches(
        self, raw: IO[bytes], stored: Sequence[Path], parts: range
    ) -> Iterator[tuple[pa.RecordBatch, float]]:
        tops = {path[0] for path in stored}
        fields = [place for place, name in enumerate(self._tops) if name in tops]
        return evened(self._written(raw, fields, parts))

    def _written(
        self, raw: IO[bytes], fields: Sequence[int], parts: range
    ) -> Iterator[tuple[pa.RecordBatch, float]]:
        reader = self._reader(raw, fields)
        if self._magic == _FILE:
            for count, part in enumerate(parts, 1):
                yield reader.get_batch(part), count / len(parts)
        else:
            for batch in reader:
                yield batch, raw.tell() / self.file.size


def _old_feather(raw: IO[bytes]) -> pa.RecordBatchReader:
    import pyarrow.feather

    with warnings.catch_warnings(action="ignore"):
        return pyarrow.feather.read_table(raw, use_threads=False).to_reader()
