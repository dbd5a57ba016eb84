"""The `few-writes` method: moments, heavy hitters and entropy from a state that seldom changes."""

from collections.abc import Set
from typing import Self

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
from beam_fk.sketches._few_writes.counters import Counters
from beam_fk.sketches._few_writes.projections import MorrisProjections, projection_count
from beam_fk.sketches._few_writes.tuning import Sizes
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Reader, Writer, frozen, require

# A guess at what an item's key and value take, for `stored_bytes`.
_NAME_BYTES = 24


class FewWritesState:
    """Sample-and-hold over level sets for p ≥ 1, and stable projections below that."""

    def __init__(self, parameters: Parameters, count: int, state_changes: int) -> None:
        p = parameters.own_p
        kind = MorrisProjections if p < 1 else Counters
        self.store: Counters | MorrisProjections = kind(p, parameters.epsilon, int(parameters.seed))
        self.names, self._count = NameBook(), count
        # The number of updates that changed the state, the running totals aside.
        self.state_changes = state_changes

    def add(self, batch: Batch, totals: Totals) -> Self:
        self._count = totals.count
        if changes := self.store.absorb(*_arrays(batch)):
            self.state_changes += changes
            self.learn_names(batch)
        return self

    def learn_names(self, batch: Batch) -> None:
        if isinstance(store := self.store, Counters):
            self.names.keep(store.table.keys[store.named], batch)

    def moment(self, p: float) -> Estimate:
        if p == 1:
            return exactly(self._count)
        store = self.store
        return estimates.moment(store) if isinstance(store, Counters) else store.moment()

    def entropy(self) -> Estimate:
        assert isinstance(self.store, Counters)
        return estimates.entropy(self.store)

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        assert isinstance(self.store, Counters)
        rows = estimates.largest(self.store, k)
        return [HeavyHitter(self.names.item(key), *counts) for key, *counts in rows]

    def write(self, writer: Writer) -> None:
        writer.varint(self.state_changes)
        self.store.write(writer)
        if isinstance(self.store, Counters):
            self.names.write(writer)

    def stored_bytes(self) -> int:
        return self.store.nbytes + _NAME_BYTES * len(self.names)


def _capacity(parameters: Parameters) -> int:
    p, epsilon = parameters.own_p, parameters.epsilon
    return projection_count(p, epsilon) if p < 1 else Sizes.of(p, epsilon).counters - 1


def _start(parameters: Parameters, prefix: Batch, totals: Totals) -> FewWritesState:
    state = FewWritesState(parameters, totals.count, prefix.total)
    state.store.start(*_arrays(prefix))
    state.learn_names(prefix)
    return state


def _read(parameters: Parameters, reader: Reader, totals: Totals) -> FewWritesState:
    require(totals.count > 0, "totals")
    state = FewWritesState(parameters, totals.count, reader.varint(totals.count))
    state.store.read(reader, totals.count)
    if isinstance(state.store, Counters):
        state.names = NameBook.read(reader, state.store.sizes.counters)
    return state


def _queries(p: float | None) -> Set[str]:
    return {"moment"} if p is not None and p < 1 else {"moment", "entropy", "heavy_hitters"}


def _arrays(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys and weights in one layout, so that each kernel is compiled once."""
    return frozen(batch.keys), frozen(batch.weights)


METHOD = Method(
    "few-writes",
    capacity=_capacity,
    start=_start,
    read=_read,
    exact_total=lambda parameters: Sizes.of(parameters.own_p, parameters.epsilon).exact_total,
    queries=_queries,
    accepts=lambda p: p > 0,
    p_range="p > 0",
    default_p=2.0,
    counters=("state_changes",),
)
