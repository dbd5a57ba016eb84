"""Plain counts, which every method keeps until they would outgrow its sketch."""

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._core.state import Totals
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import Ints, Keys, Reader, Writer, kernel, require

# An earlier release may have counted more items exactly than a method does today, though not this
# many times more. Such a tally opens, and ends at its next update.
_SLACK = 16


class Tally:
    """Distinct items and their frequencies, none of them zero. It never changes."""

    __slots__ = ("batch",)

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    def plus(self, batch: Batch, capacity: int, most_rows: int) -> tuple["Tally", int]:
        """Count the first rows, up to one that would exceed the capacity; say how many were."""
        tally, done, used = self, 0, int(len(self.batch) <= capacity)
        # A pass also stops when items that cancelled out have filled its table.
        while used and done < most_rows:
            rest = batch if most_rows - done == len(batch) else batch.take(slice(done, most_rows))
            tally, used = tally._count(rest, capacity)
            done += used
        return tally, done

    def _count(self, batch: Batch, capacity: int) -> tuple["Tally", int]:
        old = len(self.batch)
        room = min(old + len(batch), 2 * capacity + 1)
        keys, counts, rows = (
            np.empty(room, np.uint64),
            np.zeros(room, np.int64),
            np.empty(room, int),
        )
        keys[:old], counts[:old] = self.batch.keys, self.batch.weights
        slots = np.zeros(4 << room.bit_length(), np.int32)
        weights = batch.weights if batch.weighted else np.empty(0, np.int64)
        size, used = _count(batch.keys, weights, keys, counts, rows, slots, old, capacity)
        column, counts = self.batch.column, counts[:size]
        if size > old:
            new = batch.column.take(rows[old:size]).compact()
            column = Column.concat([column, new]) if old else new
        counted = Batch(column, counts)
        return Tally(counted if counts.all() else counted.take(np.flatnonzero(counts))), used

    def write(self, writer: Writer) -> None:
        self.batch.sorted().write(writer)

    @classmethod
    def read(cls, reader: Reader, totals: Totals, capacity: int) -> "Tally":
        batch = Batch.read(reader, _SLACK * capacity)
        distinct = (batch.keys[1:] > batch.keys[:-1]).all()
        require(distinct and batch.weights.all() and batch.column.kinds.all(), "counts")
        require(batch.total == totals.count and batch.mass <= totals.mass, "totals")
        return cls(batch.with_weights(batch.weights))


EMPTY = Tally(Batch(Column.of_nothing(0), np.zeros(0, np.int64)))


@kernel
def _count(
    updates: Keys,
    weights: Ints,
    keys: Keys,
    counts: Ints,
    rows: Ints,
    slots: NDArray[np.int32],
    size: int,
    capacity: int,
) -> tuple[int, int]:
    """Add updates to the first `size` entries; return the new size and the rows used.

    No weights means all ones. `rows` gets the row that opened each new entry.
    """
    mask, one, live = np.uint64(len(slots) - 1), np.uint64(1), size
    for entry in range(size):
        slot = keys[entry] & mask
        while slots[slot]:
            slot = (slot + one) & mask
        slots[slot] = entry + 1
    for row in range(len(updates)):
        key = updates[row]
        slot = key & mask
        while slots[slot] and keys[np.uint64(slots[slot] - 1)] != key:
            slot = (slot + one) & mask
        if not slots[slot]:
            if live == capacity or size == len(keys):
                return size, row
            keys[size], rows[size] = key, row
            size += 1
            slots[slot] = size
        place = np.uint64(slots[slot] - 1)
        if not counts[place]:
            if live == capacity:
                return size, row
            live += 1
        counts[place] += weights[row] if len(weights) else 1
        live -= counts[place] == 0
    return size, len(updates)
