"""The `recursive` method."""

from typing import Self

import numpy as np

from beam_fk.sketches._core import Estimate, HeavyHitter, Method, Overlap, Parameters, Totals
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive.answers import Answers
from beam_fk.sketches._recursive.rows import ROWS, Layout, width_for
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._recursive.sums import Function
from beam_fk.sketches._recursive.table import Table
from beam_fk.sketches._toolkit import Ints, Keys, Reader, Writer

_QUERIES = frozenset(
    {"moment", "entropy", "heavy_hitters", "frequency", "sum_of", "join_size"}
    | {"among", "distinct", "skew", "duplicates", "rare", "overlap", "drift"}
)


class RecursiveState:
    """Updates go to a table; all else reads a summary. Either is made from the other on demand."""

    def __init__(self, summary: Summary, totals: Totals) -> None:
        self._layout, self._totals = summary.layout, totals
        self._summary: Summary | None = summary
        self._table: Table | None = None
        self._answers: Answers | None = None

    def add(self, batch: Batch, totals: Totals) -> Self:
        self._table = self._table or Table(self.at_rest())
        self._totals, self._summary, self._answers = totals, None, None
        self._table.add(batch, totals.signed)
        return self

    def merge(self, other: "RecursiveState", sign: int, totals: Totals) -> None:
        self._totals = totals
        self._summary = self.at_rest().plus(other.at_rest(), sign, totals.signed)
        self._table = self._answers = None

    def copy(self) -> "RecursiveState":
        return RecursiveState(self.at_rest(), self._totals)

    def at_rest(self) -> Summary:
        if self._summary is None:
            assert self._table is not None
            self._summary = self._table.summary(self._totals.signed)
        return self._summary

    def answers(self) -> Answers:
        self._answers = self._answers or Answers(self.at_rest(), *self._totals)
        return self._answers

    def moment(self, p: float) -> Estimate:
        return self.answers().moment(p)

    def entropy(self) -> Estimate:
        return self.answers().entropy()

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        return self.answers().heavy_hitters(k)

    def frequency(self, key: np.uint64) -> Estimate:
        return self.answers().frequency(key)

    def sum_of(self, g: Function) -> Estimate:
        return self.answers().sum_of(g)

    def join_size(self, other: "RecursiveState") -> Estimate:
        return self.answers().join_size(other.answers())

    def among(self, items: Batch, k: int) -> list[HeavyHitter]:
        return self.answers().among(items, k)

    def counts_of(self, keys: Keys) -> Ints:
        return self.answers().counts_of(keys)

    def duplicates(self) -> Estimate:
        return self.sum_of(lambda sizes: sizes - 1)

    def overlap(self, other: "RecursiveState") -> Overlap:
        return self.answers().overlap(other.answers())

    def drift(self, other: "RecursiveState") -> Estimate:
        return self.answers().drift(other.answers())

    def write(self, writer: Writer) -> None:
        self.at_rest().write(writer)

    def stored_bytes(self) -> int:
        depth = (self._table or self.at_rest()).depth
        return self._layout.width * (depth * (ROWS + 2) + 16)


def _layout(parameters: Parameters) -> Layout:
    return Layout.of(parameters.epsilon, int(parameters.seed))


def _start(parameters: Parameters, prefix: Batch, totals: Totals) -> RecursiveState:
    return RecursiveState(Summary.of_counts(_layout(parameters), prefix), totals)


def _read(parameters: Parameters, reader: Reader, totals: Totals) -> RecursiveState:
    return RecursiveState(Summary.read(reader, _layout(parameters), totals.mass), totals)


METHOD = Method(
    "recursive",
    capacity=lambda parameters: 2 * width_for(parameters.epsilon),
    start=_start,
    read=_read,
    queries=lambda p: _QUERIES,
    linear=True,
)
