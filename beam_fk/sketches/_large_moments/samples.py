"""The stream as a matrix: its rows, and the samples that were picked in them.

Every item that no sample counts is picked when it occurs, and a row ends when it has had its share
of such picks. So batches leave no trace, and a weight is that many copies in a run. Every random
choice is a hash of the seed and a row's number, so there is no random state.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._large_moments.exposure import Exposure
from beam_fk.sketches._large_moments.lone import Lone, Signatures, match, signature_of
from beam_fk.sketches._large_moments.pace import Paces, paces_of
from beam_fk.sketches._large_moments.repeats import Counters, Repeats, in_parts
from beam_fk.sketches._toolkit import EMPTY, Floats, Ints, Keys, bare_kernel, derive, mix, probe


class Updates(NamedTuple):
    keys: Keys
    weights: Ints


class _PastRows(NamedTuple):
    starts: Ints
    born: Ints
    scales: Floats


class _Place(NamedTuple):
    read: int
    room: int  # the picks left in the open row
    lone: int
    repeats: int


@bare_kernel
def _scan(
    updates: Updates,
    lone: Signatures,
    rows: _PastRows,
    repeats: Counters,
    index: NDArray[np.int32],
    place: _Place,
    salt: np.uint64,
) -> tuple[int, int, int, int]:
    """Read updates until one needs a pick that the row lacks, or a counter that the table does."""
    first, room, lone_size, size = place
    for i in range(first, len(updates.keys)):
        key, weight = updates.keys[i], updates.weights[i]
        slot = probe(index, repeats.keys, key)
        if index[slot] != EMPTY:
            repeats.counts[index[slot]] += weight
            continue
        hashed = mix(key ^ salt)
        earlier, free = match(lone.words, lone.slots, np.int64(hashed >> lone.shift), hashed)
        if size == len(repeats.keys) or (earlier == EMPTY and not room):
            return i, room, lone_size, size
        room -= earlier == EMPTY
        if earlier == EMPTY and weight == 1:
            lone.words[lone_size], lone.slots[free] = signature_of(hashed, lone.stop_bit), lone_size
            lone_size += 1
            continue
        row = len(rows.starts) - 1
        if earlier != EMPTY:
            row = np.searchsorted(rows.starts, earlier, "right") - 1
            lone.words[earlier] = 0
            weight += 1
        repeats.keys[size], repeats.counts[size], repeats.born[size] = key, weight, rows.born[row]
        repeats.excess[size], repeats.marks[size] = in_parts(rows.scales[row] - 1, mix(hashed)), 0
        index[slot] = size
        size += 1
    return len(updates.keys), room, lone_size, size


class Samples:
    """All the samples of one stream. A method decides which stay when a row ends."""

    def __init__(self, salt: np.uint64) -> None:
        self.lone, self.repeats, self.exposure = Lone(), Repeats(), Exposure()
        self.room = 0  # the picks left in the open row
        self._salt = salt

    def seed(self, purpose: str) -> np.uint64:
        """Return the seed of some random choices at the end of the open row."""
        return derive(int(self._salt), f"{purpose} {self.exposure.row}")

    def ages(self, born: Ints) -> Floats:
        """Return q: the rows that samples have lasted, the open one included."""
        return (self.exposure.row + 1 - born).astype(float)

    def lone_paces(self) -> Paces:
        """One pace for each row."""
        lone = self.lone
        return Paces(paces_of(lone.scales, self.ages(lone.born)), lone.sizes.astype(float))

    def repeat_paces(self) -> Paces:
        repeats = self.repeats
        values = paces_of(repeats.strengths, self.ages(repeats.held.born))
        return Paces(values, np.ones(repeats.size))

    def open_row(self, picks: int, bits: int) -> None:
        self.room = picks
        self.lone.open_row(self.exposure.row, bits)

    def scan(self, updates: Updates, read: int) -> int:
        """Read on from update `read` as far as the open row goes, and return how far that is."""
        lone, repeats = self.lone, self.repeats
        while True:
            index, signatures = repeats.indexed(), lone.indexed(self.room)
            rows = _PastRows(lone.starts, lone.born, lone.scales)
            place = _Place(read, self.room, lone.size, repeats.size)
            read, self.room, lone.size, repeats.size = _scan(
                updates, signatures, rows, repeats.table, index, place, self._salt
            )
            if read == len(updates.keys) or repeats.size < len(repeats.table.keys):
                return read
