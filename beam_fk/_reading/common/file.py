"""A file that any worker can open."""

import contextlib
import dataclasses
import os
import re
import urllib.parse
from collections.abc import Iterator
from typing import IO

from beam_fk._reading.common.compression import DAMAGE, SUFFIXES, compression_of, decompressed
from beam_fk._reading.common.storage import open_path
from beam_fk._reading.settings import InputError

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
    def open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The contents, and the stored bytes beneath them, whose position tells the progress."""
        try:
            with open_path(self.path) as raw:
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
