"""A file that any worker can open."""

import contextlib
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Iterator
from typing import IO, NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from beam_fk._reading.common.compression import DAMAGE, SUFFIXES, compression_of, decompressed
from beam_fk._reading.common.fields import Path
from beam_fk._reading.common.storage import open_path
from beam_fk._reading.settings import InputError

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_PARTITION = re.compile(r"([^/\\=]+)=([^/\\]*)(?=[/\\])")


class TableField(NamedTuple):
    """A field in a table's schema, and what its files call it."""

    path: Path
    stored: Path
    is_list: bool = False
    field_id: int | None = None
    """If the files know it by a number instead."""
    type: pa.DataType | None = None
    """If the files may differ in that."""


class Membership(NamedTuple):
    """What a table's log says of one of its files."""

    fields: list[TableField]
    partitions: dict[str, pa.Scalar]
    deleted: bytes | None
    """A bit for each row, packed by numpy and compressed by zlib."""


@dataclasses.dataclass(frozen=True)
class File:
    """`path` is where the bytes are, and `name` is what the user calls them."""

    path: str
    name: str
    size: int
    compression: str | None = None
    membership: Membership | None = None

    @property
    def suffix(self) -> str:
        """The suffix that tells the format: `.csv` for `A.CSV.gz`."""
        stem, suffix = os.path.splitext(self.name.lower())
        return os.path.splitext(stem)[1] if suffix in SUFFIXES else suffix

    @functools.cached_property
    def partitions(self) -> dict[str, pa.Scalar]:
        """The columns that folders such as `day=2024-01-31/`, or a table's log, give every row."""
        if self.membership:
            return self.membership.partitions
        return {
            name: pa.scalar(None if value in ("", _HIVE_NULL) else unquote(value), pa.string())
            for name, value in _PARTITION.findall(self.name)
        }

    @property
    def innermost_partitions(self) -> list[str]:
        """Those with no other folder between them and the file."""
        if self.membership:
            return list(self.partitions)
        folders = reversed(re.split(r"[/\\]", self.name)[:-1])
        return [f.partition("=")[0] for f in itertools.takewhile(lambda f: "=" in f, folders)]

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
