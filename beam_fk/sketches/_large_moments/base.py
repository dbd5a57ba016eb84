"""The base of the sum: a substream that is small enough to count exactly.

Substream j has the items whose hash ends in j zero bits, as in "Recursive Sketching for Frequency
Moments". When the base is full it moves one substream deeper, so n is not needed in advance.
"""

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._large_moments.samples import Updates
from beam_fk.sketches._toolkit import (
    EMPTY,
    Ints,
    Keys,
    Reader,
    Writer,
    bare_kernel,
    empty_index,
    mix,
    mix_all,
    probe,
    reindex,
    require,
)

DEEPEST = 56


@bare_kernel
def _count(
    updates: Updates,
    table: Updates,
    index: NDArray[np.int32],
    size: int,
    salt: np.uint64,
    zeros: np.uint64,
) -> tuple[int, int]:
    """Count the substream's updates until an item does not fit. Return how far, and the size."""
    for i in range(len(updates.keys)):
        if not mix(updates.keys[i] ^ salt) & zeros:
            slot = probe(index, table.keys, updates.keys[i])
            if index[slot] == EMPTY:
                if size == len(table.keys):
                    return i, size
                index[slot], table.keys[size], table.weights[size] = size, updates.keys[i], 0
                size += 1
            table.weights[index[slot]] += updates.weights[i]
    return len(updates.keys), size


class Base:
    """The exact counts of substream `depth`, which has at most `most` items."""

    def __init__(self, most: int, salt: np.uint64) -> None:
        self.depth, self._most, self._salt = 0, most, salt
        self._table, self._size = Updates(np.zeros(0, np.uint64), np.zeros(0, np.int64)), 0
        self._index: NDArray[np.int32] | None = None

    @property
    def keys(self) -> Keys:
        return self._table.keys[: self._size]

    @property
    def counts(self) -> Ints:
        return self._table.weights[: self._size]

    @property
    def distinct(self) -> int:
        """Estimate n, the number of distinct items in the whole stream."""
        return self._size << self.depth

    def add(self, updates: Updates) -> None:
        while len(updates.keys):
            if self._index is None:
                self._make_room()
            zeros = np.uint64((1 << self.depth) - 1)
            read, self._size = _count(
                updates, self._table, self._index, self._size, self._salt, zeros
            )
            updates = Updates(updates.keys[read:], updates.weights[read:])
            if len(updates.keys):
                self._index = None
                if self._size >= self._most:
                    self.restart(self.depth + 1, self.keys, self.counts)

    def restart(self, depth: int, keys: Keys, counts: Ints) -> None:
        """Take over the counts of this substream or a shallower one, and go deeper if need be."""
        hashes = mix_all(keys, self._salt)
        while (inside := hashes & np.uint64((1 << depth) - 1) == 0).sum() > self._most:
            depth += 1
        self.depth = min(depth, DEEPEST)
        self._hold(keys[inside], counts[inside])

    def write(self, writer: Writer) -> None:
        writer.varint(self.depth)
        writer.keys(self.keys)
        writer.ints(self.counts)

    def read(self, reader: Reader, total: int) -> None:
        self.depth = reader.varint(DEEPEST)
        keys, counts = reader.keys(self._most), reader.ints(self._most)
        require(len(keys) == len(counts) and ((counts > 0) & (counts <= total)).all(), "base")
        self._hold(keys, counts)

    def _hold(self, keys: Keys, counts: Ints) -> None:
        self._table, self._size, self._index = Updates(keys, counts), len(keys), None

    def _make_room(self) -> None:
        spare = min(self._size // 2 + 64, self._most - self._size)
        self._table = Updates(np.pad(self.keys, (0, spare)), np.pad(self.counts, (0, spare)))
        self._index = empty_index(self._size + spare)
        reindex(self._index, self._table.keys, self._size)
