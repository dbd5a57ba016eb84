"""The `few-writes` method: moments, heavy hitters and entropy from a state that seldom changes."""

from collections.abc import Set

import numpy as np

from beam_fk.sketches._arrays import frozen
from beam_fk.sketches._base import Sketch
from beam_fk.sketches._few_writes import _answers
from beam_fk.sketches._few_writes._counters import Counters
from beam_fk.sketches._few_writes._projections import MorrisProjections, projection_count
from beam_fk.sketches._few_writes._tuning import Sizes
from beam_fk.sketches._format import Reader, Writer, require
from beam_fk.sketches._items import Batch
from beam_fk.sketches._names import NameBook
from beam_fk.sketches._results import Estimate, HeavyHitter, exactly

# A guess at what an item's key and value take, for `_state_bytes`.
_NAME_BYTES = 24


class FewWritesSketch(Sketch):
    """Sample-and-hold over level sets for p ≥ 1, and stable projections below that."""

    method = "few-writes"
    default_p = 2.0
    p_range = "p > 0"

    @classmethod
    def accepts(cls, p: float) -> bool:
        return p > 0

    @classmethod
    def queries(cls, p: float | None) -> Set[str]:
        return {"moment"} if p is not None and p < 1 else {"moment", "entropy", "heavy_hitters"}

    _changes: int
    _state: Counters | MorrisProjections

    @property
    def state_changes(self) -> int:
        """The number of updates that changed the state, the running totals aside."""
        return self._changes if self._tally is None else self.count

    def _capacity(self) -> int:
        if self.p < 1:
            return projection_count(self.p, self.epsilon)
        return Sizes.of(self.p, self.epsilon).counters - 1

    def _exact_total(self) -> int:
        return Sizes.of(self.p, self.epsilon).exact_total

    def _allocate(self) -> None:
        kind = MorrisProjections if self.p < 1 else Counters
        self._state, self._names = kind(self.p, self.epsilon, self.seed), NameBook()

    def _start(self, prefix: Batch) -> None:
        self._allocate()
        self._changes = prefix.total
        self._state.start(*_arrays(prefix))
        self._learn_names(prefix)

    def _absorb(self, batch: Batch) -> None:
        changes = self._state.absorb(*_arrays(batch))
        self._changes += changes
        if changes:
            self._learn_names(batch)

    def _learn_names(self, batch: Batch) -> None:
        if isinstance(state := self._state, Counters):
            self._names.keep(state.table.keys[state.named], batch)

    def _moment(self, p: float) -> Estimate:
        if p == 1:
            return exactly(self.count)
        state = self._state
        return _answers.moment(state) if isinstance(state, Counters) else state.moment()

    def _entropy(self) -> Estimate:
        assert isinstance(self._state, Counters)
        return _answers.entropy(self._state)

    def _heavy_hitters(self, k: int) -> list[HeavyHitter]:
        assert isinstance(self._state, Counters)
        rows = _answers.largest(self._state, k)
        return [HeavyHitter(self._names.item(key), *counts) for key, *counts in rows]

    def _write(self, writer: Writer) -> None:
        writer.varint(self._changes)
        self._state.write(writer)
        if self.p >= 1:
            self._names.write(writer)

    def _read(self, reader: Reader) -> None:
        require(self.count > 0, "totals")
        self._allocate()
        self._changes = reader.varint(self.count)
        self._state.read(reader, self.count)
        if isinstance(self._state, Counters):
            self._names = NameBook.read(reader, self._state.sizes.counters)

    def _state_bytes(self) -> int:
        return self._state.nbytes + _NAME_BYTES * len(self._names)


def _arrays(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys and weights in one layout, so that each kernel is compiled once."""
    return frozen(batch.keys), frozen(batch.weights)
