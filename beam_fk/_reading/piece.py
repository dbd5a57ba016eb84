"""A worker's unit of work: part of one file, read into tables of the columns asked for."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from beam_fk._reading.common import Rows, Source
from beam_fk._reading.lookalikes import lookalikes
from beam_fk._reading.weights import parse_weights
from beam_fk._times import parse_times


@dataclasses.dataclass(frozen=True)
class Projection:
    """The tables' columns, each with the file's columns that make it up."""

    parts: dict[str, list[str]]
    weight: str | None = None
    time: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    any_order: bool = False
    """Whether only the counts of each column matter."""


@dataclasses.dataclass(frozen=True)
class Piece:
    source: Source
    start: int
    stop: int
    size: int
    """Its share of the file's bytes."""
    projection: Projection
    first: bool
    """Whether the input starts here."""

    def rows(self, names: list[str]) -> Iterator[Rows]:
        """The file's own columns, those that its folders name, and nulls for any other."""
        own, partitions = self.source.paths, self.source.file.partitions
        constants = {name: partitions.get(name) for name in names if name not in own}
        stored = [name for name in names if name in own] or list(own)[:1]
        read = self.source.tallies if self.projection.any_order else self.source.rows
        for rows in read(stored, self.start, self.stop):
            rows.columns |= {n: _repeated(v, len(rows.numbers)) for n, v in constants.items()}
            yield rows

    def tables(self) -> Iterator[tuple[pa.Table, Rows]]:
        """Each table without its bad rows, and the batch that tells of those."""
        parts = self.projection.parts
        names = list(dict.fromkeys(name for names in parts.values() for name in names))
        for batch, rows in enumerate(self.rows(names)):
            table = pa.table({label: self._column(label, rows) for label in parts})
            if rows.bad:
                table = table.filter(~np.isin(np.asarray(rows.numbers), list(rows.bad)))
            if self.first and not batch:
                rows.notes += lookalikes(rows.columns)
            yield table, rows

    def _column(self, label: str, rows: Rows) -> pa.Array:
        projection = self.projection
        name, *others = names = projection.parts[label]
        if others:
            fields = [str(position) for position in range(len(names))]
            return pa.StructArray.from_arrays([rows.columns[n] for n in names], fields)
        if label == projection.weight:
            weights, bad = parse_weights(rows.columns[name], projection.decimal)
            rows.reject(bad, name)
            return pa.array(weights)
        if label == projection.time:
            micros, bad = parse_times(rows.columns[name], projection.time_format)
            rows.reject(bad, name)
            return pa.array(micros, pa.timestamp("us", "UTC"))
        return rows.columns[name]

    def locate(self, number: int) -> str:
        return self.source.locate(self.start, number)


def _repeated(value: pa.Scalar | None, count: int) -> pa.Array:
    if value is None or not value.is_valid:
        return pa.nulls(count)
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.repeat(value, 1))
