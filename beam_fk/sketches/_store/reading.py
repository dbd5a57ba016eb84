"""Reading stored sketches without a pipeline."""

import os
from collections.abc import Collection, Iterator

from beam_fk.sketches._store.avro import read_file
from beam_fk.sketches._store.files import SketchFileError, match_files
from beam_fk.sketches._store.records import Record


def read(pattern: str | os.PathLike[str], column: str | None = None) -> Iterator[Record]:
    """Yield the records of the files that `WriteSketches` or `beam-fk profile --save` wrote.

    Each has `column`, `key`, `window_start`, `window_end` and `sketch`. They come as stored, so a
    key and window may have several, whose sketches add up. No file, a damaged file, or a column
    that no file holds raises ValueError.

    Args:
        pattern: a local path or glob.
        column: the column to read. Without it, every column is read.
    """
    if not isinstance(column, str | None):
        raise TypeError(f"column must be a name, not {column!r}")
    pattern = os.fspath(pattern)
    return _records(match_files([pattern]), pattern, column)


def _records(paths: list[str], pattern: str, column: str | None) -> Iterator[Record]:
    columns: set[str | None] = set()
    for path in paths:
        for records in read_file(path):
            columns.update(records.columns)
            if column is not None:
                records = records.take([n for n, c in enumerate(records.columns) if c == column])
            try:
                yield from records
            except ValueError as error:
                raise SketchFileError(f"{path}: {error}") from error
    if column is not None and columns:
        check_columns(columns, column, pattern)


def check_columns(columns: Collection[str | None], wanted: str | None, source: str) -> None:
    """Refuse a column that is absent, and a mix, which would merge into nonsense."""
    if (len(columns) > 1) if wanted is None else (wanted not in columns):
        listed = ", ".join(sorted(map(repr, columns)))
        raise ValueError(f"{source} holds sketches of {listed}; choose one of these with column=")
