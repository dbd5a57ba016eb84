"""ReadSketches."""

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.sketches._keys import identity
from beam_fk.sketches._store import SketchFileError, check_columns, match_files, read_file
from beam_fk.transforms._common import metrics
from beam_fk.transforms._revisions import declare_revisions, stored
from beam_fk.transforms._storing.arguments import checked_column, checked_path
from beam_fk.transforms._storing.filesystems import BEAM_FILES


class ReadSketches(beam.PTransform):
    """Reads the `(key, sketch)` pairs that `WriteSketches` or `beam-fk profile --save` wrote.

    Each pair's timestamp is the end of its window, so `beam.WindowInto` followed by
    `MergeSketches.PerKey` rolls them up. A damaged file, or no file at all, fails the pipeline.

    Args:
        pattern: a path or glob, on any of Beam's file systems.
        column: the column to read. It must be given if the files hold several.
    """

    def __init__(self, pattern: str | os.PathLike[str], *, column: str | None = None) -> None:
        super().__init__()
        self._pattern, self._column = checked_path("pattern", pattern), checked_column(column)

    def display_data(self) -> dict[str, str]:
        return {"pattern": self._pattern, "column": self._column or ""}

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        read = beam.ParDo(_ReadFileFn(self._column)).with_output_types(tuple[Any, Sketch])
        found = (
            begin
            | "Pattern" >> beam.Create([self._pattern])
            | "Match" >> beam.FlatMap(_match)
            | "Spread" >> beam.Reshuffle()
            | "Read" >> read.with_outputs("columns", main="pairs")
        )
        found.columns.element_type = Any
        _ = (
            found.columns
            | "Columns" >> beam.combiners.ToSet().without_defaults()
            | "CheckColumns" >> beam.Map(check_columns, self._column, self._pattern)
        )
        declare_revisions(found.pairs, False)
        return found.pairs


def _match(pattern: str) -> list[str]:
    return match_files([pattern], BEAM_FILES)


class _ReadFileFn(beam.DoFn):
    def __init__(self, column: str | None) -> None:
        self._column = column

    def process(self, path: str) -> Iterator[Any]:
        columns: set[str | None] = set()
        for records in read_file(path, BEAM_FILES):
            columns.update(records.columns)
            if self._column is None:
                check_columns(columns, None, path)
            rows = [row for row in records.rows() if self._column in (None, row[0])]
            metrics.SKETCHES_READ.inc(len(rows))
            for column, key, span, data in rows:
                try:
                    sketch = from_bytes(data)
                except ValueError as error:
                    raise SketchFileError(f"{path}: {error}") from error
                if span is None:
                    yield key, sketch
                else:
                    sketch.internal.marks = (stored(column, identity(key), span),)
                    yield TimestampedValue((key, sketch), Timestamp(micros=span[1] - 1))
        for column in columns:
            yield beam.pvalue.TaggedOutput("columns", column)
