"""Stored sketches: the Avro record, and whole files of them.

Avro has no checksum of its own, and a file cut between two blocks looks complete. So the header
holds the number of records and their CRC-32, and a file is checked before any of it is used.
"""

import contextlib
import datetime as dt
import io
import tempfile
import uuid
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import fastavro
from apache_beam.io.filesystem import BeamIOError, CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.transforms.window import IntervalWindow

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.transforms._common import keys

_INSTANT = ["null", {"type": "long", "logicalType": "timestamp-micros"}]
_SPELLED_KEY = {
    "type": "record",
    "name": "SpelledKey",
    "fields": [{"name": "type", "type": "string"}, {"name": "text", "type": "string"}],
}
_SCHEMA = fastavro.parse_schema(
    {
        "type": "record",
        "name": "StoredSketch",
        "namespace": "beam_fk",
        "fields": [
            {"name": "column", "type": ["null", "string"]},
            {
                "name": "key",
                "type": ["null", "boolean", "long", "double", "string", "bytes", _SPELLED_KEY],
            },
            {"name": "window_start", "type": _INSTANT},
            {"name": "window_end", "type": _INSTANT},
            {"name": "sketch", "type": "bytes"},
        ],
    }
)
_FIELDS = {"column", "key", "window_start", "window_end", "sketch"}
_SEAL = "beam_fk.seal"
# Sketches give True back as 1, so the command notes here which columns held booleans.
_BOOLEANS = "beam_fk.booleans"
_UNFINISHED = ".beam-fk-unfinished-"
_SPOOL_BYTES = 32 << 20


class SketchFileError(ValueError):
    """A sketch file is missing or damaged. The message is one line and names the file."""


class Record(NamedTuple):
    """A stored sketch. The window's bounds are in UTC, and None for the global window."""

    column: str | None
    key: Any
    window_start: dt.datetime | None
    window_end: dt.datetime | None
    sketch: Sketch

    @classmethod
    def of(cls, column: str | None, key: Any, window: Any, sketch: Sketch) -> "Record":
        """Make the record of a sketch in a Beam window."""
        if not isinstance(window, IntervalWindow):
            return cls(column, key, None, None, sketch)
        start, end = (bound.to_utc_datetime(has_tz=True) for bound in (window.start, window.end))
        return cls(column, key, start, end, sketch)


def encode(record: Record) -> bytes:
    """Return the record as one Avro datum."""
    name, text = keys.spell(record.key)
    key = keys.parse(name, text)
    if name not in ("null", "boolean", "float", "string", "bytes") and not (
        name == "integer" and -(2**63) <= key < 2**63
    ):
        key = {"type": name, "text": text}
    return _datum({**record._asdict(), "key": key, "sketch": record.sketch.to_bytes()})


def _datum(fields: dict[str, Any]) -> bytes:
    out = io.BytesIO()
    fastavro.schemaless_writer(out, _SCHEMA, fields)
    return out.getvalue()


def _decode(fields: dict[str, Any]) -> Record:
    key = fields["key"]
    if isinstance(key, dict):
        key = keys.parse(key["type"], key["text"])
    sketch = from_bytes(fields["sketch"])
    return Record(fields["column"], key, fields["window_start"], fields["window_end"], sketch)


class _Seal:
    """The number and the checksum of a file's records, which also covers its note of booleans."""

    def __init__(self, booleans: str | None) -> None:
        self.records, self._crc = 0, zlib.crc32((booleans or "").encode())

    def add(self, datum: bytes) -> None:
        self.records += 1
        self._crc = zlib.crc32(datum, self._crc)

    def __str__(self) -> str:
        return f"{self.records} {self._crc:08x}"


def write_file(path: str, records: Iterable[Record], booleans: str | None = None) -> None:
    """Write one file. If this fails or is interrupted, an earlier file at `path` stays whole."""
    write_encoded(path, map(encode, records), booleans)


def write_encoded(path: str, data: Iterable[bytes], booleans: str | None = None) -> None:
    """Like `write_file`, for records that went through `encode`."""
    seal = _Seal(booleans)
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        for datum in data:
            seal.add(datum)
            spool.write(datum)
        spool.seek(0)
        records = (fastavro.schemaless_reader(spool, _SCHEMA) for _ in range(seal.records))
        header = {_SEAL: str(seal)} | ({_BOOLEANS: booleans} if booleans else {})
        with replacing(path) as out:
            fastavro.writer(out, _SCHEMA, records, metadata=header)


@contextlib.contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """Open a file beside `path`, which takes its name only when it is complete."""
    folder, _ = FileSystems.split(path)
    unfinished = FileSystems.join(folder, _UNFINISHED + uuid.uuid4().hex)
    try:
        with FileSystems.create(unfinished, compression_type=CompressionTypes.UNCOMPRESSED) as out:
            yield out
        FileSystems.rename([unfinished], [path])
    except BaseException:
        with contextlib.suppress(OSError):
            FileSystems.delete([unfinished])
        raise


def match_files(pattern: str) -> list[str]:
    """List the files that a path or glob names, without those still being written."""
    try:
        found = [file.path for file in FileSystems.match([pattern])[0].metadata_list]
    except BeamIOError as error:
        raise SketchFileError(f"{pattern}: cannot be listed: {error}") from error
    paths = sorted(p for p in found if not FileSystems.split(p)[1].startswith(_UNFINISHED))
    if not paths:
        raise SketchFileError(f"{pattern}: no such file")
    return paths


def read_file(path: str) -> Iterator[Record]:
    """Yield a file's records, having first checked all of it."""
    with _opened(path) as file:  # One handle for both passes, in case the file is replaced.
        _check(file)
        file.seek(0)
        yield from map(_decode, fastavro.reader(file))  # type: ignore[arg-type]


def read_booleans(path: str) -> str | None:
    """Return the text that `write_file` was given. Only `read_file` checks it for damage."""
    with _opened(path) as file:
        return fastavro.reader(file).metadata.get(_BOOLEANS)


@contextlib.contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    """Open an Avro file. Whatever goes wrong while it is read becomes a `SketchFileError`."""
    try:
        with FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            if file.read(4) != b"Obj\x01":
                raise ValueError("it does not start as Avro files do")
            file.seek(0)
            yield file
    except OSError as error:
        raise SketchFileError(f"{path}: cannot be read: {error.strerror or error}") from error
    except Exception as error:  # On damaged bytes, fastavro raises errors of any type.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise SketchFileError(f"{path}: damaged, or not a sketch file: {cause}") from error


def _check(file: IO[bytes]) -> None:
    reader: Any = fastavro.reader(file)
    if absent := _FIELDS - {field["name"] for field in reader.writer_schema.get("fields", ())}:
        raise ValueError(f"its records have no field {', '.join(sorted(absent))}")
    seal = _Seal(reader.metadata.get(_BOOLEANS))
    for fields in reader:
        seal.add(_datum(fields))
    # A file that another Avro tool rewrote has no seal; its sketches still have their checksums.
    expected = reader.metadata.get(_SEAL, str(seal))
    if expected != str(seal):
        promised = expected.partition(" ")[0]
        if promised != str(seal.records):
            raise ValueError(f"it holds {seal.records} of its {promised} records")
        raise ValueError("its checksum does not match")
