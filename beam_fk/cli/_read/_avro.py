"""Avro container files.

A range is of bytes, and holds the blocks whose preceding sync marker starts in it. A row's number
counts the records before it in its range. The blocks are framed here so that a file can be divided
and damage is noticed; fastavro decodes the records.
"""

import bz2
import contextlib
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import fastavro
import pyarrow as pa

from beam_fk.cli._read._errors import InputError, quoted
from beam_fk.cli._read._files import File
from beam_fk.cli._read._source import BLOCK_BYTES, Rows, Source
from beam_fk.cli._read._values import Path, to_arrow, values_at

_MAGIC = b"Obj\x01"
_SYNC_BYTES = 16
_MOST_RECORDS = 1 << 15
_MOST_FIELDS = 100_000
_WHOLE_RECORD = "value"


def _snappy(data: bytes) -> bytes:
    size = _unsigned(io.BytesIO(data))
    if size > 32 * len(data):
        raise ValueError("a block claims more bytes than it can hold")
    block = pa.decompress(data[:-4], size, "snappy", asbytes=True)
    if zlib.crc32(block) != int.from_bytes(data[-4:]):
        raise ValueError("a block fails its checksum")
    return block


_CODECS: dict[str, Callable[[bytes], bytes]] = {
    "null": bytes,
    "deflate": lambda data: zlib.decompress(data, -zlib.MAX_WBITS),
    "snappy": _snappy,
    "zstandard": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(),
    "bzip2": bz2.decompress,
    "xz": lzma.decompress,
}


class AvroSource(Source):
    def __init__(self, file: File) -> None:
        super().__init__(file)
        self._paths: dict[str, Path] = {}
        with self._open() as raw:
            if raw.read(len(_MAGIC)) != _MAGIC:
                raise ValueError("it does not start as an Avro file does")
            metadata: Any = fastavro.schemaless_reader(raw, {"type": "map", "values": "bytes"})
            self._first_marker = raw.tell()
            self._marker = _exactly(raw, _SYNC_BYTES)
            self._codec = metadata.get("avro.codec", b"null").decode()
            if self._codec not in _CODECS:
                raise ValueError(f"its codec {quoted(self._codec)} is not one of Avro's own")
            self._schema = json.loads(metadata["avro.schema"])
            named: dict[str, Any] = {}
            self._learn(fastavro.parse_schema(self._schema, named), (), named, ())
        self.columns = list(self._paths)

    def _learn(self, schema: Any, path: Path, named: dict[str, Any], within: Path) -> None:
        name = ".".join(path) or _WHOLE_RECORD
        if len(self._paths) + len(self.lists) > _MOST_FIELDS:
            raise ValueError(f"it has more fields than the limit of {_MOST_FIELDS:,}")
        for branch in schema if isinstance(schema, list) else [schema]:
            branch = named.get(branch, branch) if isinstance(branch, str) else branch
            kind = branch["type"] if isinstance(branch, dict) else branch
            if kind in ("record", "error") and branch["name"] not in within:
                for field in branch["fields"]:
                    deeper = (*within, branch["name"])
                    self._learn(field["type"], (*path, field["name"]), named, deeper)
            elif kind in ("record", "error", "array", "map"):
                self.lists.append(name)
            elif kind != "null" or schema == "null":
                self._paths[name] = path
        if name in self._paths and name in self.lists:
            self.lists = [other for other in self.lists if other != name]

    @contextlib.contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with self.file.open() as (raw, _):
            try:
                yield raw
            except Exception as error:  # fastavro meets damage with errors of every kind.
                cause = "it is cut short" if isinstance(error, EOFError) else str(error)[:200]
                raise InputError(f"{self.file.name} cannot be read as Avro: {cause}") from None

    def locate(self, start: int, number: int) -> str:
        with self._open() as raw:
            number += sum(count for count, _ in self._blocks(raw, 0, start))
        return f"record {number + 1}"

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        with self._open() as raw:
            number = 0
            for records in self._batches(raw, start, stop):
                done = min(1, (raw.tell() - start) / (stop - start))
                rows = Rows({}, range(number, number + len(records)), done)
                number += len(records)
                for name in names:
                    rows.columns[name], reasons = to_arrow(values_at(records, self._paths[name]))
                    rows.reject(reasons, name)
                yield rows

    def _batches(self, raw: IO[bytes], start: int, stop: int) -> Iterator[list[Any]]:
        # With its count before it and a zero after it, a block is an Avro array: one call reads it.
        schema = fastavro.parse_schema({"type": "array", "items": self._schema})
        records: list[Any] = []
        size = 0
        for count, packed in self._blocks(raw, start, stop):
            data = _CODECS[self._codec](packed)
            if count > max(len(data), _MOST_RECORDS):
                raise ValueError("a block claims more records than it can hold")
            array = io.BytesIO()
            fastavro.schemaless_writer(array, "long", count)
            array.write(data + b"\0" * (count > 0))
            array.seek(0)
            decoded: Any = fastavro.schemaless_reader(array, schema)
            if len(decoded) != count or array.read(1):
                raise ValueError("a block does not hold the records that it claims")
            records += decoded
            size += len(data)
            if len(records) >= _MOST_RECORDS or size >= BLOCK_BYTES:
                yield records
                records, size = [], 0
        if records:
            yield records

    def _blocks(self, raw: IO[bytes], start: int, stop: int) -> Iterator[tuple[int, bytes]]:
        """The number of records and the packed bytes of each block in a range."""
        marker = self._next_marker(raw, max(start, self._first_marker), stop)
        while marker < stop and raw.seek(marker + _SYNC_BYTES) < self.file.size:
            count, size = _unsigned(raw), _unsigned(raw)
            if count % 2 or size % 2:  # Zigzag coding makes these the negative numbers.
                raise ValueError("a block has a negative size")
            if size // 2 > self.file.size - raw.tell():
                raise EOFError
            packed = _exactly(raw, size // 2)
            marker = raw.tell()
            if _exactly(raw, _SYNC_BYTES) != self._marker:
                raise ValueError("a block does not end with the file's sync marker")
            yield count // 2, packed

    def _next_marker(self, raw: IO[bytes], start: int, stop: int) -> int:
        for offset in range(start, stop, 1 << 16):
            raw.seek(offset)
            if (found := raw.read((1 << 16) + _SYNC_BYTES).find(self._marker)) >= 0:
                return offset + found
        return stop


def _exactly(raw: IO[bytes], size: int) -> bytes:
    data = raw.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _unsigned(raw: IO[bytes]) -> int:
    number = 0
    for shift in range(0, 70, 7):
        (byte,) = _exactly(raw, 1)
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number
    raise ValueError("a block's size is no number")
