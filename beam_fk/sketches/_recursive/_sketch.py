"""The `recursive` method."""

import functools
from collections.abc import Set

import numpy as np

from beam_fk.sketches._base import Sketch
from beam_fk.sketches._format import Reader, Writer
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive._answers import Answers
from beam_fk.sketches._recursive._rows import ROWS, Layout, width_for
from beam_fk.sketches._recursive._summary import Summary
from beam_fk.sketches._recursive._sums import Function
from beam_fk.sketches._recursive._table import Table
from beam_fk.sketches._results import Estimate, HeavyHitter

_QUERIES = frozenset({"moment", "entropy", "heavy_hitters", "frequency", "sum_of", "join_size"})


class RecursiveSketch(Sketch):
    """Updates go to a table; all else reads a summary. Either is made from the other on demand."""

    method = "recursive"
    linear = True

    _table: Table | None = None
    _summary: Summary | None = None
    _cached: tuple[tuple[int, int], Answers] | None = None

    @classmethod
    def queries(cls, p: float | None) -> Set[str]:
        return _QUERIES

    @functools.cached_property
    def _layout(self) -> Layout:
        return Layout.of(self.epsilon, self.seed)

    @property
    def _signed(self) -> bool:
        return self._count != self._mass

    def _capacity(self) -> int:
        return 2 * width_for(self.epsilon)

    def _start(self, prefix: Batch) -> None:
        self._summary = Summary.of_counts(self._layout, prefix)

    def _absorb(self, batch: Batch) -> None:
        self._table = self._table or Table(self._at_rest())
        self._summary = self._cached = None
        self._table.add(batch, self._signed)

    def _merge(self, other: "RecursiveSketch", sign: int) -> None:
        self._summary = self._at_rest().plus(other._at_rest(), sign, self._signed)
        self._table = self._cached = None

    def _at_rest(self) -> Summary:
        if self._summary is None:
            assert self._table is not None
            self._summary = self._table.summary(self._signed)
        return self._summary

    def _answers(self) -> Answers:
        totals = self._count, self._mass
        if self._tally is not None:
            return Answers(Summary.of_counts(self._layout, self._tally.batch), *totals)
        if self._cached is None or self._cached[0] != totals:
            self._cached = totals, Answers(self._at_rest(), *totals)
        return self._cached[1]

    def _moment(self, p: float) -> Estimate:
        return self._answers().moment(p)

    def _entropy(self) -> Estimate:
        return self._answers().entropy()

    def _heavy_hitters(self, k: int) -> list[HeavyHitter]:
        return self._answers().heavy_hitters(k)

    def _frequency(self, key: np.uint64) -> Estimate:
        return self._answers().frequency(key)

    def _sum_of(self, g: Function) -> Estimate:
        return self._answers().sum_of(g)

    def _join_size(self, other: "RecursiveSketch") -> Estimate:
        return self._answers().join_size(other._answers())

    def _write(self, writer: Writer) -> None:
        self._at_rest().write(writer)

    def _read(self, reader: Reader) -> None:
        self._summary = Summary.read(reader, self._layout, self._mass)

    def _state_bytes(self) -> int:
        depth = (self._table or self._at_rest()).depth
        return self._layout.width * (depth * (ROWS + 2) + 16)

    def _clone(self) -> "RecursiveSketch":
        twin = object.__new__(RecursiveSketch)
        twin.__dict__ = self.__dict__ | {"_summary": self._at_rest(), "_table": None}
        return twin
