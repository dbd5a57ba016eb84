"""Plan and read the input."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.io.filesystems import FileSystems
from pyarrow import csv, parquet

from beam_fk.cli._read._errors import InputError
from beam_fk.cli._read._options import ReadOptions


@dataclasses.dataclass(frozen=True)
class Input:
    paths: list[str]
    columns: list[str]
    by: str | None
    weight: str | None
    time: str | None
    size: int
    notes: list[str]
    parts: dict[str, list[str]]

    def progress(self) -> tuple[int, int]:
        return 0, 0


def _load(path: str) -> pa.Table:
    if path.endswith(".parquet"):
        return parquet.read_table(path)
    types = dict.fromkeys(csv.open_csv(path).schema.names, pa.string())
    options = csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
    return csv.read_csv(path, convert_options=options)


@contextlib.contextmanager
def plan_input(
    patterns: Sequence[str],
    columns: Sequence[str] = (),
    *,
    by: str | None = None,
    weight: str | None = None,
    time: str | None = None,
    options: ReadOptions | None = None,
    workers: int = 1,
    scratch: str | None = None,
) -> Iterator[Input]:
    files = [file for match in FileSystems.match(patterns) for file in match.metadata_list]
    if not files:
        raise InputError(f"no file matches {patterns[0]}")
    names = _load(files[0].path).column_names
    columns = list(columns) or [name for name in names if name not in (by, weight, time)]
    parts = {name: name.split(",") for name in columns}
    for label, name in (("\0by", by), ("\0weight", weight), ("\0time", time)):
        if name:
            parts[label] = name.split(",")
    for name in (name for group in parts.values() for name in group if name not in names):
        raise InputError(f"no column {name!r}; the columns are {', '.join(names)}")
    paths, size = [f.path for f in files], sum(f.size_in_bytes for f in files)
    yield Input(
        paths, columns, by and "\0by", weight and "\0weight", time and "\0time", size, [], parts
    )


def _read(path: str, planned: Input) -> Iterator[pa.Table]:
    types = {planned.weight: pa.int64(), planned.time: pa.timestamp("us", "UTC")}
    for batch in _load(path).to_batches():
        arrays = {}
        for label, names in planned.parts.items():
            array = batch[names[0]] if len(names) == 1 else batch.select(names).to_struct_array()
            arrays[label] = array.cast(types[label]) if label in types else array
        yield pa.table(arrays)


class ReadInput(beam.PTransform):
    def __init__(self, planned: Input) -> None:
        super().__init__()
        self._input = planned

    def expand(self, begin: Any) -> Any:
        return begin | beam.Create(self._input.paths) | beam.FlatMap(_read, self._input)


def skipped_rows(result: Any, planned: Input) -> tuple[int, list[str]]:
    return 0, []
