"""Plain counts, which every method keeps until they would outgrow its sketch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from beam_fk.sketches._arrays import Floats, Ints, Keys
from beam_fk.sketches._format import Reader, Writer, require
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._jit import kernel
from beam_fk.sketches._results import HeavyHitter

NEGATIVE_ENTROPY = (
    "entropy is undefined when some frequencies are negative; use moments, or leave out the "
    "items whose weights add up to less than zero"
)


class Tally:
    """Distinct items and their frequencies, none of them zero. It never changes."""

    __slots__ = ("batch",)

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    def plus(self, batch: Batch, capacity: int, most_rows: int) -> tuple["Tally", int]:
        """Count the first rows, up to one that would exceed the capacity; say how many were."""
        tally, done, used = self, 0, 1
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

    def magnitudes(self) -> Floats:
        """Return every |f|, sorted so that sums over them round alike after any history."""
        return np.sort(np.abs(self.batch.weights)).astype(np.float64)

    def moment(self, p: float) -> float:
        with np.errstate(over="ignore"):
            return float((self.magnitudes() ** p).sum())

    def sum_of(self, g: Callable[[Floats], Floats]) -> float:
        return float(g(self.magnitudes()).sum()) if len(self.batch) else 0.0

    def entropy(self) -> float:
        if self.batch.total != self.batch.mass:
            raise ValueError(NEGATIVE_ENTROPY)
        shares = self.magnitudes() / max(self.batch.total, 1)
        return abs(float((shares * np.log2(shares)).sum()))

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        top = self.batch.take(ranked(self.batch.keys, self.batch.weights, k))
        counts = top.weights.tolist()
        return [HeavyHitter(item, n, n, n) for item, n in zip(top.items(), counts, strict=True)]

    def frequency(self, key: np.uint64) -> int:
        return int(self.batch.weights[self.batch.keys == key].sum())

    def join_size(self, other: "Tally") -> int:
        ours, theirs = self.batch, other.batch
        _, left, right = np.intersect1d(ours.keys, theirs.keys, True, return_indices=True)
        pairs = zip(ours.weights[left].tolist(), theirs.weights[right].tolist(), strict=True)
        return sum(a * b for a, b in pairs)

    def support(self) -> dict[Any, int]:
        batch = self.batch.take(ranked(self.batch.keys, self.batch.weights, len(self.batch)))
        return dict(zip(batch.items(), batch.weights.tolist(), strict=True))

    def write(self, writer: Writer) -> None:
        self.batch.sorted().write(writer)

    @classmethod
    def read(cls, reader: Reader, capacity: int) -> "Tally":
        batch = Batch.read(reader, capacity)
        distinct = (batch.keys[1:] > batch.keys[:-1]).all()
        require(distinct and batch.weights.all() and batch.column.kinds.all(), "counts")
        return cls(batch.with_weights(batch.weights))


EMPTY = Tally(Batch(Column.of_nothing(0), np.zeros(0, np.int64)))


def ranked(keys: Keys, counts: Ints, k: int) -> Ints:
    """Return the rows of the k largest |counts|, largest first. Keys break ties."""
    sizes = np.abs(counts)
    rows = np.arange(len(sizes))
    if 0 < k < len(sizes):
        rows = np.flatnonzero(sizes >= np.partition(sizes, -k)[-k])
    return rows[np.lexsort((keys[rows], -sizes[rows]))[:k]]


@kernel
def _count(
    updates: Keys,
    weights: Ints,
    keys: Keys,
    counts: Ints,
    rows: Ints,
    slots: Any,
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
