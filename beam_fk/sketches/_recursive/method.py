"""The `recursive` method."""

from typing import Self

import numpy as np

from beam_fk.sketches._core import (
    Estimate,
    Function,
    HeavyHitter,
    Method,
    Overlap,
    Parameters,
    Totals,
)
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive import hitters, stored
from beam_fk.sketches._recursive.drift import drift
from beam_fk.sketches._recursive.estimator import Estimator
from beam_fk.sketches._recursive.ingest import BLOCK
from beam_fk.sketches._recursive.join import join_size
from beam_fk.sketches._recursive.overlap import overlap
from beam_fk.sketches._recursive.rows import ROWS, Placement, width_for
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._recursive.table import Table
from beam_fk.sketches._toolkit import Ints, Keys, Reader, Writer

_QUERIES = frozenset(
    {"moment", "distinct", "skew", "entropy", "sum_of", "duplicates", "rare"}
    | {"heavy_hitters", "among", "frequency", "join_size", "overlap", "drift"}
)
_MOST_HELD_BYTES, _MOST_HELD_BATCHES = 1 << 20, 32


class RecursiveState:
    """Updates go to a table; all else reads a summary. Either is made from the other on demand."""

    def __init__(self, summary: Summary, totals: Totals) -> None:
        self._totals = totals
        # While there is no table, the held rows are all that the summary lacks.
        self._summary: Summary | None = summary
        self._table: Table | None = None
        self._estimator: Estimator | None = None
        self._held: list[Batch] = []
        self._held_rows = self._held_bytes = 0

    def add(self, batch: Batch, totals: Totals) -> Self:
        """Apply whole blocks and hold the rest, so that the cuts between batches leave no trace."""
        self._totals, self._estimator = totals, None
        start = min(-self._held_rows % BLOCK, len(batch))
        stop = len(batch) - (len(batch) - start) % BLOCK
        self._hold(batch, 0, start)
        if start < stop:
            self._apply(batch.take(slice(start, stop)))
        self._hold(batch, stop, len(batch))
        return self

    def merge(self, other: "RecursiveState", sign: int, totals: Totals) -> None:
        self._summary = self.at_rest().plus(other.at_rest(), sign, totals)
        self._totals, self._table, self._estimator = totals, None, None

    def copy(self) -> "RecursiveState":
        return RecursiveState(self.at_rest(), self._totals)

    def at_rest(self) -> Summary:
        self._release()
        if self._summary is None:
            assert self._table is not None
            self._summary = self._table.summary()
        return self._summary

    def estimator(self) -> Estimator:
        self._estimator = self._estimator or Estimator(self.at_rest(), self._totals)
        return self._estimator

    def moment(self, p: float) -> Estimate:
        return self.estimator().moment(p)

    def entropy(self) -> Estimate:
        return self.estimator().entropy()

    def sum_of(self, g: Function) -> Estimate:
        return self.estimator().sum_of(g)

    def duplicates(self) -> Estimate:
        return self.estimator().duplicates()

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        return hitters.heaviest(self.estimator().reading, k)

    def among(self, items: Batch, k: int) -> list[HeavyHitter]:
        return hitters.among(self.estimator().reading, items, k)

    def counts_of(self, keys: Keys) -> Ints:
        return hitters.counts_of(self.estimator().reading, keys)

    def frequency(self, key: np.uint64) -> Estimate:
        return hitters.frequency(self.estimator().reading, key)

    def join_size(self, other: "RecursiveState") -> Estimate:
        return join_size(self.estimator().reading, other.estimator().reading)

    def overlap(self, other: "RecursiveState") -> Overlap:
        return overlap(self.estimator(), other.estimator())

    def drift(self, other: "RecursiveState") -> Estimate:
        return drift(self.estimator(), other.estimator())

    def write(self, writer: Writer) -> None:
        stored.write(self.at_rest(), writer)

    def stored_bytes(self) -> int:
        holder = self._table or self._summary
        assert holder is not None
        return holder.counters.placement.width * (holder.counters.depth * (ROWS + 2) + 16)

    def _hold(self, batch: Batch, start: int, stop: int) -> None:
        if start < stop:
            rows = batch.take(np.arange(start, stop)).compact()  # A copy: the user's may change.
            self._held.append(rows)
            self._held_rows += len(rows)
            self._held_bytes += len(rows.column.data)
            if self._held_rows == BLOCK or self._held_bytes > _MOST_HELD_BYTES:
                self._release()
            elif len(self._held) > _MOST_HELD_BATCHES:
                self._held = [Batch.concat(self._held)]

    def _release(self) -> None:
        if held := self._held:
            self._held, self._held_rows, self._held_bytes = [], 0, 0
            self._apply(Batch.concat(held))

    def _apply(self, batch: Batch) -> None:
        if self._table is None:
            assert self._summary is not None
            self._table = Table(self._summary)
        self._summary = None
        self._table.add(batch, self._totals)


def _placement(parameters: Parameters) -> Placement:
    return Placement.of(parameters.epsilon, int(parameters.seed))


def _start(parameters: Parameters, prefix: Batch, totals: Totals) -> RecursiveState:
    return RecursiveState(Summary.of_counts(_placement(parameters), prefix, totals), totals)


def _read(parameters: Parameters, reader: Reader, totals: Totals) -> RecursiveState:
    return RecursiveState(stored.read(reader, _placement(parameters), totals), totals)


METHOD = Method(
    "recursive",
    capacity=lambda parameters: 2 * width_for(parameters.epsilon),
    start=_start,
    read=_read,
    queries=lambda p: _QUERIES,
    linear=True,
)
