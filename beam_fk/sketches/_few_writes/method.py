"""The `few-writes` method: moments, heavy hitters and entropy from a state that seldom changes."""

from collections.abc import Set
from typing import Any, Self

import numpy as np

from beam_fk.sketches._core import (
    Estimate,
    HeavyHitter,
    Method,
    NameBook,
    Parameters,
    Totals,
    exactly,
)
from beam_fk.sketches._few_writes import estimates
from beam_fk.sketches._few_writes.counters import HeldCounters
from beam_fk.sketches._few_writes.projections import MorrisProjections, projection_count, projects
from beam_fk.sketches._few_writes.sample_and_hold import Arrivals
from beam_fk.sketches._few_writes.table import COUNT
from beam_fk.sketches._few_writes.tuning import Sizes
from beam_fk.sketches._items import Batch
from beam_fk.sketches._stable import LEAST_P
from beam_fk.sketches._toolkit import INT64_MAX, Reader, Writer, frozen, require

# A guess at what an item's key and value take, for `stored_bytes`.
_NAME_BYTES = 24
# What a piece of a batch occupies beside its rows.
_PIECE_BYTES = 1000
_BELOW_ONE = frozenset({"moment", "support"})


class FewWritesState:
    """A Morris counter for each item. When they run out: sample-and-hold, or stable projections."""

    def __init__(
        self, parameters: Parameters, store: HeldCounters | MorrisProjections, state_changes: int
    ) -> None:
        self._parameters, self.store = parameters, store
        # The number of updates that changed the state, the running totals aside.
        self.state_changes = state_changes
        self._names = NameBook()
        # Rows that have earned a name. Filing them costs as much as the book, so they wait.
        self._unfiled: list[Batch] = []
        self._unfiled_bytes = 0

    @classmethod
    def start(cls, parameters: Parameters, prefix: Batch, totals: Totals) -> "FewWritesState":
        counters = _counters(parameters)
        counters.start(prefix.keys, prefix.weights)
        state = cls(parameters, counters, prefix.total)
        state._name(prefix)
        return state

    @classmethod
    def read(cls, parameters: Parameters, reader: Reader, totals: Totals) -> "FewWritesState":
        require(totals.count > 0, "totals")
        changes, below_one = reader.varint(totals.count), parameters.own_p < 1
        projected = reader.varint(below_one) if reader.version > 1 else below_one
        store = _projections(parameters) if projected else _counters(parameters)
        store.read(reader, totals.count)
        state = cls(parameters, store, changes)
        if isinstance(store, HeldCounters):
            state._names = NameBook.read(reader, len(store.table.keys))
        return state

    def add(self, batch: Batch, totals: Totals) -> Self:
        # One layout of the arrays, so that each kernel is compiled once.
        items, weights = frozen(batch.keys), frozen(batch.weights)
        arrivals, row = Arrivals(items, weights, np.zeros(len(items), np.bool_)), 0
        while isinstance(counters := self.store, HeldCounters):
            row, changes = counters.absorb(arrivals, row)
            self.state_changes += changes
            if not counters.full:
                if len(rows := np.flatnonzero(arrivals.naming)):
                    self._name(batch.take(rows).compact())
                return self
            if projects(self._parameters.own_p, self._parameters.epsilon):
                self._project(counters)
            else:
                counters.make_room()
        self.state_changes += counters.absorb(items[row:], weights[row:])
        return self

    def _project(self, counters: HeldCounters) -> None:
        self.store, self._names, self._unfiled = _projections(self._parameters), NameBook(), []
        counts = _whole(counters.table.fields[:, COUNT])
        self.store.start(frozen(counters.table.keys), frozen(counts), counters.position)

    def _name(self, rows: Batch) -> None:
        self._unfiled.append(rows)
        self._unfiled_bytes += rows.nbytes + _PIECE_BYTES
        if self._unfiled_bytes > 4 * _NAME_BYTES * len(self._names):
            self._book()

    def _book(self) -> NameBook:
        counters = self._held()
        self._names.keep(counters.table.keys[counters.named], Batch.concat(self._unfiled))
        self._unfiled, self._unfiled_bytes = [], 0
        return self._names

    def _held(self) -> HeldCounters:
        assert isinstance(self.store, HeldCounters)
        return self.store

    def moment(self, p: float) -> Estimate:
        store = self.store
        if p == 1:
            return exactly(store.position)
        return estimates.moment(store) if isinstance(store, HeldCounters) else store.moment()

    def entropy(self) -> Estimate:
        return estimates.entropy(self._held())

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        names, rows = self._book(), estimates.largest(self._held(), k)
        items = names.items(np.array([row[0] for row in rows], np.uint64))
        return [HeavyHitter(item, *row[1:]) for item, row in zip(items, rows, strict=True)]

    def frequency(self, key: np.uint64) -> Estimate:
        return estimates.frequency(self._held(), key)

    def support(self) -> dict[Any, int] | None:
        """Return every item and its Morris count, as long as no item has gone uncounted."""
        if not isinstance(self.store, HeldCounters) or self.store.sampling_since:
            return None
        support = {each.item: each.count for each in self.heavy_hitters(len(self.store.named))}
        return None if None in support else support

    def write(self, writer: Writer) -> None:
        writer.varint(self.state_changes)
        writer.varint(isinstance(self.store, MorrisProjections))
        self.store.write(writer)
        if isinstance(self.store, HeldCounters):
            self._book().write(writer)

    def stored_bytes(self) -> int:
        return self.store.nbytes + _NAME_BYTES * len(self._names)


def _whole(counts: np.ndarray) -> np.ndarray:
    """Return float32 counts as int64, which the largest may have outgrown by chance."""
    return np.minimum(counts, np.nextafter(np.float32(INT64_MAX), np.float32(0))).astype(np.int64)


def _counters(parameters: Parameters) -> HeldCounters:
    p, seed = max(parameters.own_p, LEAST_P), int(parameters.seed)
    return HeldCounters(p, parameters.epsilon, seed, _capacity(parameters) + 1)


def _projections(parameters: Parameters) -> MorrisProjections:
    return MorrisProjections(parameters.own_p, parameters.epsilon, int(parameters.seed))


def _capacity(parameters: Parameters) -> int:
    p, epsilon = parameters.own_p, parameters.epsilon
    if projects(p, epsilon):
        return projection_count(p, epsilon)
    return Sizes.of(p, epsilon).counters - 1


def _queries(p: float | None) -> Set[str]:
    if p is not None and p < 1:
        return _BELOW_ONE
    return _BELOW_ONE | {"entropy", "heavy_hitters", "frequency"}


METHOD = Method(
    "few-writes",
    capacity=_capacity,
    start=FewWritesState.start,
    read=FewWritesState.read,
    exact_total=lambda parameters: Sizes.of(parameters.own_p, parameters.epsilon).exact_total,
    queries=_queries,
    accepts=lambda p: p > 0,
    p_range="p > 0",
    default_p=2.0,
    counters=("state_changes",),
)
