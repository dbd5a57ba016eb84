"""From paths, globs, folders and pipes to files that any worker can open."""

import contextlib
import dataclasses
import glob
import os
import re
import shutil
import sys
import tempfile
import urllib.parse
import uuid
from collections.abc import Iterator, Sequence
from typing import IO, Any

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from beam_fk._reading.compression import DAMAGE, SUFFIXES, compression_of, decompressed
from beam_fk._reading.errors import InputError

_GLOB = re.compile(r"[*?[]")
_EXTRAS = {"gs": "gcp", "s3": "aws", "azfs": "azure", "hdfs": "hadoop"}
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclasses.dataclass(frozen=True)
class File:
    """`path` is where the bytes are, and `name` is what the user calls them."""

    path: str
    name: str
    size: int
    compression: str | None = None

    @property
    def suffix(self) -> str:
        """The suffix that tells the format: `.csv` for `A.CSV.gz`."""
        stem, suffix = os.path.splitext(self.name.lower())
        return os.path.splitext(stem)[1] if suffix in SUFFIXES else suffix

    @property
    def partitions(self) -> dict[str, str | None]:
        """The columns that folders such as `day=2024-01-31/` give to every row."""
        folders = re.findall(r"([^/\\=]+)=([^/\\]*)(?=[/\\])", self.name)
        return {
            name: None if value in ("", _HIVE_NULL) else urllib.parse.unquote(value)
            for name, value in folders
        }

    def inspected(self) -> "File":
        """The file with its compression known."""
        return dataclasses.replace(self, compression=compression_of(self.head(16), self.name))

    def head(self, size: int) -> bytes:
        with self.open() as (stream, _):
            return stream.read(size)

    @contextlib.contextmanager
    def open(self) -> Iterator[tuple[Any, IO[bytes]]]:
        """The contents, and the stored bytes beneath them, whose position tells the progress."""
        try:
            with FileSystems.open(self.path, compression_type=CompressionTypes.UNCOMPRESSED) as raw:
                if not self.compression:
                    yield raw, raw
                    return
                try:
                    with decompressed(raw, self.compression, self.name) as stream:
                        yield stream, raw
                except DAMAGE as error:
                    raise InputError(
                        f"{self.name} is damaged or cut short ({self.compression}: {error})"
                    ) from None
        except OSError as error:
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}") from None


class Spool(contextlib.ExitStack):
    """Holds copies of input that can be read only once, or only from its start."""

    def __init__(self, folder: str | None) -> None:
        super().__init__()
        self._folder = folder

    def copy(self, stream: IO[bytes], name: str) -> File:
        if self._folder is None:
            self._folder = self.enter_context(tempfile.TemporaryDirectory(prefix="beam-fk-"))
        path = FileSystems.join(self._folder, f"input-{uuid.uuid4().hex}")
        self.callback(_remove, path)
        with FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED) as sink:
            shutil.copyfileobj(stream, sink, 1 << 20)
            return File(path, name, sink.tell())


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        FileSystems.delete([path])


def find_files(patterns: Sequence[str], spool: Spool) -> list[File]:
    """The files in the order given, those of one glob by name, and none of them twice."""
    files: dict[str, File] = {}
    for pattern in dict.fromkeys(patterns):
        try:
            found = _matches(pattern, spool)
        except OSError as error:
            raise InputError(f"{pattern} cannot be read: {error.strerror or error}") from None
        if not found and os.path.isdir(pattern):
            raise InputError(f"the folder {pattern} holds no files")
        if not found:
            problem = "no file matches" if _GLOB.search(pattern) else "no such file:"
            raise InputError(f"{problem} {pattern}")
        for file in found:
            files.setdefault(file.path, file)
    return list(files.values())


def _matches(pattern: str, spool: Spool) -> list[File]:
    if pattern == "-":
        return [spool.copy(sys.stdin.buffer, "standard input")]
    if scheme := FileSystems.get_scheme(pattern):
        return _remote(pattern, scheme)
    pattern = os.path.expanduser(pattern)
    if os.path.isdir(pattern):
        pattern = os.path.join(glob.escape(pattern), "**")
    elif os.path.isfile(pattern):
        return [_local(pattern, spool)]
    elif os.path.exists(pattern):
        with open(pattern, "rb") as pipe:
            return [spool.copy(pipe, pattern)]
    # Beam's own matching would walk the whole tree below, even for `*.csv`.
    paths = [path for path in glob.glob(pattern, recursive=True) if _is_data(path, pattern)]
    if not any(map(os.path.isfile, paths)) and not pattern.endswith("**"):
        return [file for path in sorted(paths) for file in _matches(path, spool)]
    return [_local(path, spool) for path in sorted(paths) if os.path.isfile(path)]


def _local(path: str, spool: Spool) -> File:
    real = os.path.realpath(path)
    if os.path.exists(real):
        return File(real, path, os.path.getsize(real))
    with open(path, "rb") as unlinked:  # As /dev/stdin is for a shell's here-document.
        return spool.copy(unlinked, path)


def _remote(pattern: str, scheme: str) -> list[File]:
    try:
        FileSystems.get_filesystem(pattern)
    except ValueError:
        cure = f"install apache-beam[{_EXTRAS[scheme]}]" if scheme in _EXTRAS else "copy it here"
        raise InputError(f"Beam has no file system for {scheme}://; {cure}") from None
    below = pattern.rstrip("/") + "/**"
    for attempt in [below] if pattern.endswith("/") else [pattern, below]:
        (match,) = FileSystems.match([attempt])
        found = {
            entry.path: entry.size_in_bytes
            for entry in match.metadata_list
            if _is_data(entry.path, attempt) and not entry.path.endswith("/")
        }
        if found:
            break
    return [File(path, path, size) for path, size in sorted(found.items())]


def _is_data(path: str, pattern: str) -> bool:
    """False for what a wildcard finds of a job's leavings: `_SUCCESS`, `_temporary/`, `.crc`."""
    spelled = re.split(r"[/\\]", pattern)
    if spelled[-1].startswith(("_", ".")):
        return True
    parts = re.split(r"[/\\]", path)
    return not any(
        part.startswith(("_", ".")) and "=" not in part and glob.escape(part) not in spelled
        for part in parts
    )
