"""The container: a header, and blocks of records between sync markers.

A range is of bytes, and holds the blocks whose preceding sync marker starts in it. A row's number
counts the records before it in its range.
"""

import bz2
import contextlib
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import fastavro
import pyarrow as pa

from beam_fk._reading.avro.schema import WHOLE_RECORD, Decoder, Schema
from beam_fk._reading.common import BLOCK_BYTES, File, Path, Rows, Source
from beam_fk._reading.settings import InputError
from beam_fk._times import quoted

_MAGIC = b"Obj\x01"
_SYNC_BYTES = 16
_MOST_VALUES = 1 << 19
_NO_VALUE = "the value is a list, a map or a record, which is no item"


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
        with self._open() as raw:
            if raw.read(len(_MAGIC)) != _MAGIC:
                raise ValueError("it does not start as an Avro file does")
            metadata = fastavro.schemaless_reader(raw, {"type": "map", "values": "bytes"})
            assert isinstance(metadata, dict)
            self._first_marker = raw.tell()
            self._marker = _exactly(raw, _SYNC_BYTES)
            self._codec = metadata.get("avro.codec", b"null").decode()
            if self._codec not in _CODECS:
                raise ValueError(f"its codec {quoted(self._codec)} is not one of Avro's own")
            self._schema = Schema(json.loads(metadata["avro.schema"]))
        self.name_fields(path or (WHOLE_RECORD,) for path in self._schema.paths)
        self.lists = self._schema.lists

    @contextlib.contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with self.file.open() as (raw, _):
            try:
                yield raw
            except Exception as error:  # A damaged schema raises errors of every kind.
                cause = "it is cut short" if isinstance(error, EOFError) else str(error)[:200]
                raise InputError(f"{self.file.name} cannot be read as Avro: {cause}") from None

    def locate(self, start: int, number: int) -> str:
        with self._open() as raw:
            number += sum(count for count, _ in self._blocks(raw, 0, start))
        return f"record {number + 1}"

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        with self._open() as raw:
            paths = {name: self._stored(self.paths[name]) for name in names}
            decoder, number = Decoder(self._schema, paths), 0
            for blocks, count in self._batches(raw, start, stop, _MOST_VALUES // (len(names) or 1)):
                done = min(1, (raw.tell() - start) / (stop - start))
                rows = Rows({}, range(number, number + count), done)
                number += count
                for name, values, others in decoder.decode(blocks, count):
                    rows.columns[name] = values
                    rows.reject(dict.fromkeys(others, _NO_VALUE), name)
                yield rows

    def _stored(self, path: Path) -> Path:
        """A file of bare values has no field, and its column a name all the same."""
        return path if path in self._schema.paths else ()

    def _batches(
        self, raw: IO[bytes], start: int, stop: int, enough: int
    ) -> Iterator[tuple[list[bytes], int]]:
        """Unpacked blocks, and the number of records in them."""
        blocks, records, size = [], 0, 0
        for count, packed in self._blocks(raw, start, stop):
            blocks.append(_CODECS[self._codec](packed))
            if count > max(len(blocks[-1]), _MOST_VALUES):
                raise ValueError("a block claims more records than it can hold")
            records, size = records + count, size + len(blocks[-1])
            if records >= enough or size >= BLOCK_BYTES:
                yield blocks, records
                blocks, records, size = [], 0, 0
        if size or records:
            yield blocks, records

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
