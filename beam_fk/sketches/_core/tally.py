"""Plain counts, which every method keeps until they would outgrow its sketch."""

import numpy as np

from beam_fk.sketches._core.state import Totals
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import Bytes, Ints, Keys, Reader, Writer, kernel, require

# An earlier release may have counted more items exactly than a method does today, though not this
# many times more. Such a tally opens, and ends at its next update.
_SLACK = 16
# A value up to this long is never shed.
_SHORT_BYTES = 128
# Up to this size, compression would take several times as long as all else that a merge does.
_PACKED_ROWS, _PACKED_BYTES = 128, 4096
_NO_WEIGHTS = np.empty(0, np.int64)


class Tally:
    """Distinct items and their frequencies, none of them zero. It never changes."""

    __slots__ = ("batch",)

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    def plus(self, batch: Batch, capacity: int, most_rows: int) -> tuple["Tally", int]:
        """Count the first rows, up to one that would exceed the capacity; say how many were."""
        counts, done, used = self.batch, 0, int(len(self.batch) <= capacity)
        # A pass also stops when items that cancelled out have filled its table.
        while used and done < most_rows:
            rest = batch if most_rows - done == len(batch) else batch.take(slice(done, most_rows))
            rows, sums, used, same = _count(*_arrays(counts), *_arrays(rest), capacity)
            column = counts.column if same else counts.column.followed_by(rest.column, rows)
            counts, done = Batch(column, sums), done + used
        return Tally(counts), done

    def shed(self, most_bytes: int) -> "Tally":
        """Drop the values of long items, the rarest first, until they fit. Every count stays."""
        counts, sizes = self.batch, self.batch.column.sizes
        if sizes.sum() <= most_bytes:
            return self
        long = np.flatnonzero(sizes > _SHORT_BYTES)
        room = most_bytes - (sizes.sum() - sizes[long].sum())
        long = long[np.lexsort((counts.keys[long], -np.abs(counts.weights[long])))]
        dropped = np.zeros(len(counts), bool)
        for row, size in zip(long.tolist(), sizes[long].tolist(), strict=True):
            dropped[row] = size > room
            room -= 0 if dropped[row] else size
        return Tally(Batch(counts.column.without(dropped).compact(), counts.weights))

    def write(self, writer: Writer) -> None:
        if len(self.batch) <= _PACKED_ROWS and (packed := self.batch.packed(_PACKED_BYTES)):
            writer.data += packed
        else:
            self.batch.sorted().write(writer)

    @classmethod
    def read(cls, reader: Reader, totals: Totals, capacity: int) -> "Tally":
        """Read the last field of a sketch."""
        batch = reader.rest(Batch.unpacked, 2 * _PACKED_BYTES)
        if batch is None:
            batch = Batch.read(reader, _SLACK * capacity)
            batch = batch if batch.weighted else batch.with_weights(batch.weights)
            require(_is_tally(batch.keys, batch.weights), "counts")
        require(batch.total == totals.count and batch.mass <= totals.mass, "totals")
        return cls(batch)


EMPTY = Tally(Batch(Column.of_nothing(0), np.zeros(0, np.int64)))


def _arrays(batch: Batch) -> tuple[Keys, Bytes, Ints]:
    """A kind is zero where the value was shed, and the weights are empty if all are 1."""
    column = batch.column
    return column.keys, column.kinds, batch.weights if batch.weighted else _NO_WEIGHTS


@kernel
def _is_tally(keys: Keys, counts: Ints) -> bool:
    for row in range(len(keys)):
        if not counts[row] or (row and keys[row - 1] >= keys[row]):
            return False
    return True


@kernel
def _count(
    old: Keys,
    old_kinds: Bytes,
    old_counts: Ints,
    updates: Keys,
    kinds: Bytes,
    weights: Ints,
    capacity: int,
) -> tuple[Ints, Ints, int, bool]:
    """Add new rows to the old ones, as far as the capacity allows.

    Return the row that has each item's value, with the new rows numbered after the old; the items'
    counts; how many new rows were used; and whether the items are just the old ones.
    """
    border = size = live = len(old)
    room, length, nameless = min(border + len(updates), 2 * capacity + 1), 16, False
    while length < 4 * room:
        length *= 2
    keys, rows = np.empty(room, np.uint64), np.empty(room, np.int64)
    counts, slots = np.zeros(room, np.int64), np.zeros(length, np.int32)
    mask, one = np.uint64(length - 1), np.uint64(1)
    for entry in range(size):
        keys[entry], counts[entry], rows[entry] = old[entry], old_counts[entry], entry
        nameless |= not old_kinds[entry]
        slot = keys[entry] & mask
        while slots[slot]:
            slot = (slot + one) & mask
        slots[slot] = entry + 1
    used = len(updates)
    for row in range(len(updates)):
        key = updates[row]
        slot = key & mask
        while slots[slot] and keys[np.uint64(slots[slot] - 1)] != key:
            slot = (slot + one) & mask
        if not slots[slot]:
            if live == capacity or size == room:
                used = row
                break
            keys[size], rows[size] = key, border + row
            nameless |= not kinds[row]
            size += 1
            slots[slot] = size
        place = np.uint64(slots[slot] - 1)
        if not counts[place]:
            if live == capacity:
                used = row
                break
            live += 1
        counts[place] += weights[row] if len(weights) else 1
        live -= counts[place] == 0
        if nameless and kinds[row]:
            rows[place] = border + row
    kept, same = 0, size == border == live
    for entry in range(size):
        same &= rows[entry] == entry
        rows[kept], counts[kept] = rows[entry], counts[entry]
        kept += counts[entry] != 0
    return rows[:kept], counts[:kept].copy(), used, same
