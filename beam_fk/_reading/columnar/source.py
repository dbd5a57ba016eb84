"""What the columnar formats share: from an Arrow schema to columns, and from batches to rows."""

import abc
import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, ClassVar

import pyarrow as pa

from beam_fk._reading.columnar.types import StoredField, as_items, storage_of, stored_field
from beam_fk._reading.common import (
    BLOCK_BYTES,
    File,
    Path,
    Rows,
    Source,
    dotted,
    even_ranges,
    index_names,
    is_remote,
)
from beam_fk._reading.settings import InputError

MOST_ROWS = 1 << 20
MOST_BYTES = 4 * BLOCK_BYTES

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


class ColumnarSource(Source):
    """A range is of the file's parts, such as row groups. A row's number counts from its start."""

    format_name: ClassVar[str]

    def __init__(self, file: File) -> None:
        super().__init__(file)
        self.leaves: dict[Path, StoredField] = {}
        self.parts = 1
        with self.open() as raw:
            self._learn(self.schema(raw), ())
        self._name_index()
        self.name_fields(self.leaves)

    @abc.abstractmethod
    def schema(self, raw: IO[bytes]) -> pa.Schema:
        """Read the file's schema, and set `parts`."""

    @abc.abstractmethod
    def batches(
        self, raw: IO[bytes], stored: Sequence[Path], parts: range
    ) -> Iterator[tuple[pa.RecordBatch, float]]:
        """Batches with at least these fields, each with the share of the parts read by then."""

    @abc.abstractmethod
    def rows_before(self, raw: IO[bytes], part: int) -> int: ...

    def _learn(self, fields: Iterable[pa.Field], above: Path) -> None:
        for field in fields:
            path, kind = (*above, field.name), storage_of(field.type)
            if pa.types.is_struct(kind):
                self._learn(kind, path)
            elif pa.types.is_nested(kind) and not pa.types.is_union(kind):
                self.lists.append(dotted(path))
            elif path in self.leaves:
                name = dotted(path)
                raise InputError(f"{self.file.name} has two columns called {name!r}; rename one")
            else:
                self.leaves[path] = stored_field(path, field)

    def _name_index(self) -> None:
        tops = [path[0] for path in self.leaves]
        levels = [name for name in tops if _UNNAMED_INDEX.fullmatch(name)]
        for level, name in zip(levels, index_names(len(levels), tops), strict=True):
            if name not in tops and (level,) in self.leaves:
                self.leaves[name,], self.aliases[level] = self.leaves.pop((level,)), name

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.file.open() as (raw, _):
            try:
                # Arrow reads its own kind of file without a copy, and without the GIL.
                with (
                    contextlib.nullcontext(raw)
                    if is_remote(self.file.path)
                    else pa.OSFile(self.file.path) as opened
                ):
                    yield opened
            except (pa.ArrowException, OSError, UnicodeError) as error:
                cause = " ".join(str(error).split())
                name = self.file.name
                raise InputError(f"{name} cannot be read as {self.format_name}: {cause}") from None

    def divide(self, count: int) -> list[tuple[int, int]]:
        return even_ranges(self.parts, count)

    def locate(self, start: int, number: int) -> str:
        with self.open() as raw:
            return f"row {self.rows_before(raw, start) + number + 1}"

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        paths = {name: self.paths[name] for name in names}
        leaves = {name: self.leaves[path] for name, path in paths.items() if path in self.leaves}
        stored, number = [leaf.stored for leaf in leaves.values()], 0
        with self.open() as raw:
            for batch, done in self.batches(raw, stored, range(start, stop)):
                columns = {name: _column(batch, leaf) for name, leaf in leaves.items()}
                yield Rows(columns, range(number, number + len(batch)), done)
                number += len(batch)


def _column(batch: pa.RecordBatch, leaf: StoredField) -> pa.Array:
    column = batch.column(leaf.stored[0])
    for key in leaf.stored[1:]:
        column.validate()
        while not pa.types.is_struct(column.type):
            is_coded = pa.types.is_dictionary(column.type)
            column = column.dictionary_decode() if is_coded else column.storage
        column = column.flatten()[column.type.get_field_index(key)]
    return as_items(column, leaf)


def evened(
    batches: Iterable[tuple[pa.RecordBatch, float]],
) -> Iterator[tuple[pa.RecordBatch, float]]:
    """Batches of a good size, from those that a writer happened to make."""
    waiting: list[pa.RecordBatch] = []
    size, done = 0, 0.0
    for batch, done in batches:
        batch.validate(full=True)
        waiting.append(batch)
        size += batch.get_total_buffer_size() + len(batch)
        if size >= BLOCK_BYTES // 4:
            yield from _cut(waiting, size, done)
            waiting, size = [], 0
    if waiting:
        yield from _cut(waiting, size, done)


def _cut(
    batches: list[pa.RecordBatch], size: int, done: float
) -> Iterator[tuple[pa.RecordBatch, float]]:
    table = pa.Table.from_batches(batches)
    # Dictionaries may differ between batches, and Arrow cannot join every kind of them.
    if table.num_columns and not any("dictionary" in str(kind) for kind in table.schema.types):
        batches = table.combine_chunks().to_batches()
    most = min(MOST_ROWS, 1 + MOST_BYTES * len(table) // max(1, size))
    for batch in batches:
        for start in range(0, len(batch), most):
            yield batch.slice(start, most), done
