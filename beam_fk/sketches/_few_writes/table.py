"""The table of Morris counters. Each keeps its slot for life, and a free slot is all zeros."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._few_writes.tuning import LEVELS
from beam_fk.sketches._toolkit import (
    EMPTY,
    Bytes,
    Ints,
    Keys,
    Reader,
    Writer,
    empty_index,
    inline,
    kernel,
    mix,
    probe,
    require,
    trailing_zeros,
)

# A counter's fields. MISSED is the expected number of updates that went by before its first. For
# the evictions that it has survived, its first SPAN updates also stand for CREDIT of other items'.
COUNT, VARIANCE, BORN, MISSED, CREDIT, SPAN = range(6)
FIELDS = 6

Fields = NDArray[np.float32]


class MorrisTable(NamedTuple):
    keys: Keys
    fields: Fields
    named: Bytes  # Whether the item's value is kept.
    levels: Bytes  # This and `lookup` follow from the keys, and are not stored.
    lookup: NDArray[np.int32]  # A hash table from keys to slots.

    @classmethod
    def of(cls, keys: Keys, fields: Fields, named: Bytes) -> "MorrisTable":
        """Return a table that awaits `build_lookup`."""
        return cls(keys, fields, named, np.zeros(len(keys), np.uint8), empty_index(len(keys)))

    @classmethod
    def of_counts(cls, keys: Keys, counts: Ints) -> "MorrisTable":
        fields = np.zeros((len(keys), FIELDS), np.float32)
        fields[:, COUNT] = counts
        return cls.of(keys, fields, np.ones(len(keys), np.uint8))

    @classmethod
    def read(cls, reader: Reader, size: int) -> "MorrisTable":
        keys = reader.fixed(np.uint64, size)
        fields = reader.fixed(np.float32, size * FIELDS).reshape(size, FIELDS)
        named, counts = reader.fixed(np.uint8, size), fields[:, COUNT]
        require(size and fields.min() >= 0 and fields.max() < np.inf, "counters")
        require((counts == np.floor(counts)).all() and counts.max() < 2.0**64, "counts")
        free = counts == 0
        require(free.any() and not (fields[free].any() or named[free].any()), "slots")
        return cls.of(keys, fields, named)

    def write(self, writer: Writer) -> None:
        for array in self[:3]:
            writer.fixed(array)

    def widened(self, size: int) -> "MorrisTable":
        more = (0, size - len(self.keys))
        fields = np.pad(self.fields, (more, (0, 0)))
        return self.of(np.pad(self.keys, more), fields, np.pad(self.named, more))

    @property
    def held(self) -> Ints:
        """The slots that are in use."""
        return np.flatnonzero(self.fields[:, COUNT])


@inline
def level_of(hashed: np.uint64) -> np.int64:
    return np.int64(trailing_zeros(mix(hashed) | np.uint64(1 << (LEVELS - 1))))


@kernel
def build_lookup(table: MorrisTable, salt: np.uint64) -> None:
    keys, fields, _, levels, lookup = table
    lookup[:] = EMPTY
    for slot in range(len(keys)):
        if fields[slot, COUNT] > 0:
            lookup[probe(lookup, keys, keys[slot])] = slot
            levels[slot] = level_of(mix(keys[slot] ^ salt))


@kernel
def locate(table: MorrisTable, salt: np.uint64, key: np.uint64) -> tuple[int, int]:
    """Return an item's slot, or EMPTY, and its level."""
    return int(table.lookup[probe(table.lookup, table.keys, key)]), int(level_of(mix(key ^ salt)))
