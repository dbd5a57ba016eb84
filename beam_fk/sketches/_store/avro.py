"""Whole Avro files of records (docs/maintainers/store.md).

Avro has no checksum of its own, and a file cut between two blocks looks complete. So the header
holds the number of records and their CRC-32, and a file is checked before any of it is used.
"""

import contextlib
import io
import itertools
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any, NamedTuple

from beam_fk.sketches._core import from_bytes
from beam_fk.sketches._keys import parse
from beam_fk.sketches._store import datum
from beam_fk.sketches._store.files import LOCAL, Files, SketchFileError, replacing
from beam_fk.sketches._store.records import Booleans, Record, Records
from beam_fk.sketches._store.spans import micros_of

_SEAL, _BOOLEANS, _REVISIONS = "beam_fk.seal", "beam_fk.booleans", "beam_fk.revisions"
_BLOCK_BYTES = 1 << 16
_BATCH_BYTES = 4 << 20
_SPOOL_BYTES = 32 << 20


class Notes(NamedTuple):
    """What a file's header says of its records. `revisions` is for the job that wrote the file."""

    booleans: Booleans
    revisions: str


def write_file(
    path: str, parts: Iterable[Records], booleans: Booleans | None = None, files: Files = LOCAL
) -> None:
    """Write one file. If this fails or is interrupted, an earlier file at `path` stays whole."""
    rows = itertools.chain.from_iterable(part.rows() for part in parts)
    write_encoded(path, itertools.starmap(datum.encode, rows), Notes(booleans or {}, ""), files)


def write_encoded(path: str, data: Iterable[bytes], notes: Notes, files: Files) -> None:
    """Like `write_file`, for records that went through `encode`."""
    import fastavro

    listed = {column: sorted(places) for column, places in notes.booleans.items() if places}
    booleans = json.dumps(listed) if listed else ""
    marker, total, checksum = os.urandom(16), 0, zlib.crc32(booleans.encode())
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        for count, block in _blocks(data):
            total, checksum = total + count, zlib.crc32(block, checksum)
            spool.writelines([datum.long(count), datum.long(len(block)), block, marker])
        spool.seek(0)
        texts = {_SEAL: f"{total} {checksum:08x}", _BOOLEANS: booleans, _REVISIONS: notes.revisions}
        header, metadata = io.BytesIO(), {name: text for name, text in texts.items() if text}
        fastavro.writer(header, datum.SCHEMA, [], metadata=metadata, sync_marker=marker)
        with replacing(path, files) as out:
            out.write(header.getvalue())
            shutil.copyfileobj(spool, out, _BATCH_BYTES)


def _blocks(data: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    block, size = [], 0
    for record in data:
        block.append(record)
        size += len(record)
        if size >= _BLOCK_BYTES:
            yield len(block), b"".join(block)
            block, size = [], 0
    if block:
        yield len(block), b"".join(block)


def read_file(path: str, files: Files = LOCAL) -> Iterator[Records]:
    """Yield a file's records, a few megabytes at a time, having first checked all of it."""
    import fastavro

    with _opened(path, files) as file:  # One handle for both passes, in case it is replaced.
        blocks: Any = fastavro.block_reader(file)
        fields = [field["name"] for field in blocks.writer_schema.get("fields", ())]
        if absent := set(Record._fields) - set(fields):
            raise ValueError(f"its records have no field {', '.join(sorted(absent))}")
        ours = fields == list(Record._fields) and _is_sealed(blocks)
        file.seek(0)
        data: Iterable[bytes]
        if ours:
            data = (piece for _, piece in _pieces(fastavro.block_reader(file)))
        else:
            _check_rewritten(fastavro.reader(file))
            file.seek(0)
            data = map(_encoded, fastavro.reader(file))
        batch = bytearray()
        for piece in data:
            batch += piece
            if len(batch) >= _BATCH_BYTES:
                yield datum.decode_all(bytes(batch))
                batch.clear()
        if batch:
            yield datum.decode_all(bytes(batch))


def _pieces(blocks: Any) -> Iterator[tuple[int, bytes]]:
    return ((block.num_records, block.bytes_.getvalue()) for block in blocks)


def _seal_of(pieces: Iterable[tuple[int, bytes]], header: Mapping[str, str]) -> str:
    total, checksum = 0, zlib.crc32(header.get(_BOOLEANS, "").encode())
    for count, data in pieces:
        total, checksum = total + count, zlib.crc32(data, checksum)
    return f"{total} {checksum:08x}"


def _is_sealed(blocks: Any) -> bool:
    """Whether the blocks hold the very bytes that were written."""
    return blocks.metadata.get(_SEAL) == _seal_of(_pieces(blocks), blocks.metadata)


def _check_rewritten(reader: Any) -> None:
    """Another Avro tool may have dropped the seal, and then each sketch's own checksum must do."""
    expected = reader.metadata.get(_SEAL)
    if expected is None:
        for fields in reader:
            from_bytes(fields["sketch"])
        return
    found = _seal_of(((1, _encoded(fields)) for fields in reader), reader.metadata)
    held, promised = found.partition(" ")[0], expected.partition(" ")[0]
    if held != promised:
        raise ValueError(f"it holds {held} of its {promised} records")
    if found != expected:
        raise ValueError("its checksum does not match")


def _encoded(fields: Any) -> bytes:
    key, start, end = fields["key"], fields["window_start"], fields["window_end"]
    key = parse(key["type"], key["text"]) if isinstance(key, dict) else key
    span = None if start is None or end is None else (micros_of(start), micros_of(end))
    return datum.encode(fields["column"], key, span, fields["sketch"])


def read_notes(path: str, files: Files = LOCAL) -> Notes:
    """Read a file's header. Only `read_file` checks it for damage."""
    import fastavro

    with _opened(path, files) as file:
        header = fastavro.block_reader(file).metadata
        listed = json.loads(header.get(_BOOLEANS, "{}"))
        booleans = {column: set(map(tuple, places)) for column, places in listed.items()}
        return Notes(booleans, header.get(_REVISIONS, ""))


@contextlib.contextmanager
def _opened(path: str, files: Files) -> Iterator[IO[bytes]]:
    """Open an Avro file. Whatever goes wrong while it is read becomes a `SketchFileError`."""
    try:
        with files.open(path) as file:
            if file.read(4) != b"Obj\x01":
                raise ValueError("it does not start as Avro files do")
            file.seek(0)
            yield file
    except OSError as error:
        raise SketchFileError(f"{path}: cannot be read: {error.strerror or error}") from error
    except Exception as error:  # On damaged bytes, fastavro raises errors of any type.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise SketchFileError(f"{path}: damaged, or not a sketch file: {cause}") from error
