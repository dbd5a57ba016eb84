"""ReadTables: the command's file readers, for any pipeline."""

import logging
import os
from collections.abc import Iterable, Sequence

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions, GoogleCloudOptions
from apache_beam.pvalue import PBegin
from apache_beam.typehints.decorators import IOTypeHints

from beam_fk._reading import Notice, ReadOptions, patterns_in, plan_input, summary
from beam_fk.transforms._tables.planned import ReadPlanned, TablesAndNotices

_LOGGER = logging.getLogger("beam_fk")


class ReadTables(beam.PTransform):
    """Reads CSV, JSON, Parquet, Avro, Arrow, ORC and text files, and Delta tables, as Arrow tables.

    How a file is written is found from its contents when the pipeline is built, so the files must
    exist by then. Guesses that could be wrong, and rows that were skipped, are logged as warnings;
    `with_outputs` gives them to the pipeline instead.

    Args:
        paths: a file, folder, glob or URL, or a list of them.
        columns: the columns to read, a nested field by its dotted path. Without it, all but lists
            and maps. The cells of CSV files are text.
        time: a column to read as UTC timestamps. It is in the tables whatever `columns` says.
        weight: a column to read as whole numbers. It is in the tables whatever `columns` says.
        format: "csv", "jsonl", "json", "parquet", "avro", "arrow", "orc" or "text".
        delimiter: the character that separates the cells of a CSV file.
        quoting: "csv" if double quotes enclose cells, or "none" if they are text like any other.
        encoding: the text encoding, by one of Python's names.
        header: the line, counted from 1, with a CSV file's column names. With 0 there is none,
            and the columns are called "1", "2" and so on.
        time_format: how to read `time`: "dmy", "mdy" or "ymd" for dates; "s", "ms", "us" or "ns"
            since 1970; "excel" for its day numbers; or a `strptime` pattern.
        decimal: "point" or "comma", the decimal mark in `weight`.
        skip_bad_rows: leave out and count the rows that cannot be read, instead of failing.
    """

    def __init__(
        self,
        paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        columns: str | Sequence[str] | None = None,
        *,
        time: str | None = None,
        weight: str | None = None,
        format: str | None = None,
        delimiter: str | None = None,
        quoting: str | None = None,
        encoding: str | None = None,
        header: int | None = None,
        time_format: str | None = None,
        decimal: str | None = None,
        skip_bad_rows: bool = False,
    ) -> None:
        super().__init__()
        self._patterns = patterns_in(paths)
        self._columns = _names(columns)
        for argument, name in (("time", time), ("weight", weight)):
            if not isinstance(name, str | None):
                raise TypeError(f"{argument} must be a column's name, not {name!r}")
        if time_format is not None and time is None:
            raise ValueError("time_format= needs time=, the column to read in that format")
        if decimal is not None and weight is None:
            raise ValueError("decimal= needs weight=, the column that has that mark")
        self._time, self._weight = time, weight
        self._options = ReadOptions(
            format, delimiter, encoding, header, time_format, decimal, skip_bad_rows, quoting
        )
        self._with_notices = False

    def with_outputs(self) -> "ReadTables":
        """Make the transform give two outputs, `tables` and `notices`, as a named tuple.

        A notice has the fields `file`, `place` (such as "line 50", or None), `message` and
        `skipped_rows`. The last is 0 for a guess, and its sum is the number of rows left out.
        """
        self._with_notices = True
        return self

    def display_data(self) -> dict[str, str]:
        shown = {"paths": self._patterns, "columns": self._columns, **vars(self._options)}
        shown |= {"time": self._time, "weight": self._weight}
        return {name: str(value) for name, value in shown.items() if value is not None}

    def default_type_hints(self) -> IOTypeHints:
        """None, since Beam warns of a hint for two outputs."""
        return IOTypeHints.empty()

    def expand(self, begin: PBegin) -> beam.PCollection | TablesAndNotices:
        options = begin.pipeline.options
        # It stays open: the pipeline may outlive this process, and needs any copies of pipes.
        planned = plan_input(
            self._patterns,
            self._columns,
            weight=self._weight,
            time=self._time,
            options=self._options,
            workers=options.view_as(DirectOptions).direct_num_workers or os.cpu_count() or 1,
            scratch=options.view_as(GoogleCloudOptions).temp_location,
            in_place=True,
        )
        outputs = ReadPlanned(planned).expand(begin)
        if self._with_notices:
            return outputs
        _ = outputs.notices | "All" >> beam.combiners.ToList() | "Log" >> beam.Map(_log)
        return outputs.tables


def _names(columns: str | Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    names = list(columns) if isinstance(columns, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"columns must be a column's name or a list of names, not {columns!r}")
    return [columns] if isinstance(columns, str) else names


def _log(notices: list[Notice]) -> None:
    for line in summary(notices):
        _LOGGER.warning("%s", line)
