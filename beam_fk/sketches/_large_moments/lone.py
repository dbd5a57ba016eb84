"""The samples that have been seen once. On a stream of mostly lone items, that is nearly all.

Such a sample is one word, its *signature*: the top bits of its item's hash, then a one, then zeros.
All else is the same for the samples of one row, and is kept once for that row.
"""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._toolkit import (
    EMPTY,
    Bools,
    Floats,
    Ints,
    Keys,
    Reader,
    Writer,
    inline,
    kernel,
    require,
)

# A signature of this many bits stands for its item alone, as far as the item's key does.
FULL_BITS = 63
# The index goes by at most this many top bits, so no signature is shorter.
SLOT_BITS = 26
_ONE = np.uint64(1)


class Signatures(NamedTuple):
    """What the scan sees. A word of 0 is a sample that has been seen again."""

    words: Keys
    slots: NDArray[np.int32]
    shift: np.uint64  # takes a hash to its first slot
    stop_bit: np.uint64  # the one that ends the signatures of the open row


@inline
def signature_of(hashed: np.uint64, stop_bit: np.uint64) -> np.uint64:
    return (hashed | stop_bit) & ~(stop_bit - _ONE)


@inline
def match(words: Keys, slots: NDArray[np.int32], slot: int, hashed: np.uint64) -> tuple[int, int]:
    """Return the newest sample whose signature fits the hash, or EMPTY, and a free slot."""
    found = EMPTY
    while slots[slot] != EMPTY:
        word = words[slots[slot]]
        if (hashed ^ word) >> _ONE < word & (~word + _ONE):
            found = max(found, slots[slot])
        slot = (slot + 1) & (len(slots) - 1)
    return found, slot


@kernel
def _index(words: Keys, slots: NDArray[np.int32], shift: np.uint64) -> None:
    for sample in range(len(words)):
        if words[sample]:
            slot = np.int64(words[sample] >> shift)
            while slots[slot] != EMPTY:
                slot = (slot + 1) & (len(slots) - 1)
            slots[slot] = sample


class Lone:
    """The signatures, row after row. The last row is the open one, and the others are sorted."""

    def __init__(self) -> None:
        self.words: Keys = np.zeros(0, np.uint64)
        self.size = 0
        self.starts: Ints = np.zeros(0, np.int64)  # where each row's signatures begin
        self.born: Ints = np.zeros(0, np.int64)  # its number
        self.bits: Ints = np.zeros(0, np.int64)  # their length
        self.scales: Floats = np.zeros(0)  # one over the chance that each had of lasting till now
        self._indexed: Signatures | None = None

    @property
    def sizes(self) -> Ints:
        return np.concatenate([self.starts[1:], [self.size]]) - self.starts

    @property
    def total(self) -> float:
        """Estimate how many lone samples there would be if none had been dropped."""
        return float(self.sizes @ self.scales)

    @property
    def are_short(self) -> bool:
        """Whether a signature can fit an item other than its own."""
        return bool(self.bits[-1] < FULL_BITS)

    @property
    def false_matches(self) -> float:
        """How many copies an item gains, on average, from other items' signatures."""
        return float((self.sizes * self.scales) @ 0.5**self.bits)

    def open_row(self, row: int, bits: int) -> None:
        used = self.sizes > 0
        self.starts = np.append(self.starts[used], self.size)
        self.born, self.bits = np.append(self.born[used], row), np.append(self.bits[used], bits)
        self.scales = np.append(self.scales[used], 1.0)
        self._indexed = None

    def indexed(self, room: int) -> Signatures:
        """Make room for this many more. Only a state that takes updates needs the index."""
        if self._indexed is None or self.size + room > len(self.words):
            held = self.words[: self.size]
            self.words = np.concatenate([held, np.zeros(room, np.uint64)])
            bits = max(2 * len(self.words), 2).bit_length()
            slots, shift = np.full(1 << bits, EMPTY, np.int32), np.uint64(64 - bits)
            _index(held, slots, shift)
            stop_bit = np.uint64(1 << FULL_BITS - int(self.bits[-1]))
            self._indexed = Signatures(self.words, slots, shift, stop_bit)
        return self._indexed

    def keep(self, stays: Bools, chances: Floats | float = 1.0) -> None:
        """Drop samples. Those of each row that stay had that row's chance of doing so."""
        rows = np.flatnonzero(stays)
        self.words, self.size = self.words[rows], len(rows)
        self.starts, self.scales = np.searchsorted(rows, self.starts), self.scales / chances
        self._indexed = None

    def without_gaps(self) -> "Lone":
        """Return these samples less those that were seen again. A query changes nothing."""
        tidy, words = copy.copy(self), self.words[: self.size]
        if not words.all():
            tidy.keep(words != 0)
        return tidy

    def close_row(self) -> None:
        if not (words := self.words[: self.size]).all():
            self.keep(words != 0)
        self.words[self.starts[-1] : self.size].sort()
        self._indexed = None

    def write(self, writer: Writer) -> None:
        """Each row goes out in order, as gaps, so that the top bits of a signature cost nothing."""
        words, sizes = self.words[: self.size].copy(), self.sizes
        words[self.starts[-1] :].sort()
        numbers = (words >> np.repeat(64 - self.bits, sizes).astype(np.uint64)).view(np.int64)
        gaps, firsts = np.diff(numbers, prepend=0), self.starts[sizes > 0]
        gaps[firsts] = numbers[firsts]
        used = np.append(sizes[:-1] > 0, True)
        for column in gaps, sizes[used], self.born[used], self.bits[used]:
            writer.ints(column)
        writer.floats(self.scales[used])

    def read(self, reader: Reader, most: int, row: int) -> None:
        gaps = reader.ints(most)
        sizes, born, bits = (reader.ints(len(gaps) + 1) for _ in range(3))
        scales = reader.floats(len(gaps) + 1)
        require(len(sizes) == len(born) == len(bits) == len(scales) > 0, "rows")
        require(((sizes >= 0) & (sizes <= most)).all() and sizes.sum() == len(gaps), "rows")
        require(born[-1] == row and ((born >= 0) & (born <= row)).all(), "rows")
        require(((bits >= SLOT_BITS) & (bits <= FULL_BITS)).all(), "signatures")
        require(((scales >= 1) & (scales < 2.0**63)).all(), "scales")
        self.size, self.starts = len(gaps), sizes.cumsum() - sizes
        self.born, self.bits, self.scales = born, bits, scales
        sums, lengths = np.append(0, gaps.cumsum()), np.repeat(bits, sizes)
        numbers = sums[1:] - np.repeat(sums[self.starts], sizes)
        require((gaps >= 0).all() and not (numbers >> lengths).any(), "signatures")
        self.words = ((2 * numbers + 1) << FULL_BITS - lengths).view(np.uint64)
