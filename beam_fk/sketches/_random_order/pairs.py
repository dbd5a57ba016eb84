"""RANDF2: F2 from the pairs of equal items that fall in the same block of the stream.

In random order any two updates are as likely to be equal as any other two, so the share of equal
pairs within blocks estimates the share in the whole stream, (F2 − m) / (m² − m).
"Revisiting Frequency Moment Estimation in Random Order Streams", §3.

A block is held as short fingerprints, and stored without their order. The pairs that fingerprints
make by chance are known in expectation, and are taken off.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import (
    Ints,
    Keys,
    Reader,
    Writer,
    frozen,
    inline,
    kernel,
    mix,
    require,
    toss,
)

# A pair in a short block stands for at most this many in a full one, so that none can sway the sum.
_MOST_WEIGHT = 16
# A fingerprint has this many more bits than the stream's length. Each halves the chance pairs.
_SPARE_BITS = 7
# Neighbours are compared by this many values of their keys, which is ample for a test of order.
_TAGS = 1 << 14


class PairCounts(NamedTuple):
    updates: int = 0  # Since the exact phase.
    equal: float = 0.0  # Pairs of equal fingerprints within the complete blocks,
    chance: float = 0.0  # and how many of them are expected to be of different items.
    neighbours: int = 0  # Updates that equalled the one before.
    last: int = 0  # The tag of the latest.


@inline
def _bits(length: int, updates: int) -> int:
    """The size of the fingerprints in the block that is open after so many updates."""
    return min(math.frexp((updates // length + 1.0) * length)[1] + _SPARE_BITS, 62)


@kernel
def _pairs_in(block: Ints, bits: int) -> tuple[float, float]:
    """Count the equal pairs, and the chance ones that are to be expected among them."""
    mask = (1 << math.frexp(4.0 * len(block))[1]) - 1
    first, repeats, pairs = np.full(mask + 1, -1, np.int32), np.zeros(len(block), np.int32), 0
    for i in range(len(block)):
        slot = block[i] & mask
        while first[slot] >= 0 and block[first[slot]] != block[i]:
            slot = (slot + 1) & mask
        if first[slot] < 0:
            first[slot] = i
        pairs += repeats[first[slot]]
        repeats[first[slot]] += 1
    return float(pairs), (len(block) * (len(block) - 1) / 2 - pairs) / ((1 << bits) - 1)


@kernel
def _take(keys: Keys, salt: np.uint64, block: Ints, counts: PairCounts) -> PairCounts:
    """Fill the block, and count its pairs whenever it is complete."""
    updates, equal, chance, neighbours, last = counts
    length, row = len(block), 0
    while row < len(keys):
        # With a salt for each block, no two items are mistaken for each other throughout.
        bits, own_salt = _bits(length, updates), toss(salt, updates // length)
        filled = updates % length
        taken = min(length - filled, len(keys) - row)
        for i in range(taken):
            key = keys[row + i]
            block[filled + i] = mix(key ^ own_salt) >> np.uint64(64 - bits)
            tag = int(np.int64(key & np.uint64(_TAGS - 1)))
            neighbours, last = neighbours + (tag == last), tag
        row, updates = row + taken, updates + taken
        if filled + taken == length:
            more, by_chance = _pairs_in(block, bits)
            equal, chance = equal + more, chance + by_chance
    return PairCounts(updates, equal, chance, neighbours, last)


class BlockPairs:
    """The open block, and the equal pairs that the earlier ones held."""

    def __init__(self, length: int, salt: np.uint64) -> None:
        self._block, self._salt = np.zeros(length, np.int64), salt
        self._prefix = 0  # Updates that were counted exactly before the first block.
        self._prefix_equal = 0.0  # Pairs among them.
        self.counts = PairCounts()

    def begin(self, counts: Ints) -> None:
        """Start from the exact frequencies of the stream so far."""
        self._prefix = int(counts.sum())
        self._prefix_equal = float(sum(math.comb(count, 2) for count in counts.tolist()))

    def update(self, keys: Keys) -> None:
        self.counts = _take(frozen(keys), self._salt, self._block, self.counts)

    def _open_block(self) -> tuple[Ints, int]:
        """Its fingerprints, and their size in bits."""
        length, updates = len(self._block), self.counts.updates
        return self._block[: updates % length], _bits(length, updates)

    def second_moment(self, z: float) -> tuple[float, float, float]:
        """F2 and its bounds at z standard deviations, if the order is random."""
        length, counts, (block, bits) = len(self._block), self.counts, self._open_block()
        # The prefix and the open block are blocks of other lengths. Weighted so, every update has
        # the same say, and it does not matter in which block a frequent item's updates fell.
        sizes = np.array([self._prefix, length, len(block)], float)
        weights = np.minimum((length - 1) / np.maximum(sizes - 1, 1), _MOST_WEIGHT)
        pairs = sizes * (sizes - 1) / 2 * [1, counts.updates // length, 1]
        found = [(self._prefix_equal, 0), (counts.equal, counts.chance), _pairs_in(block, bits)]
        equal, chance = (weights @ np.array(found)).tolist()
        looked_at = float(np.sum(weights * pairs))
        # Each count is near Poisson, so the square root of their sum has a known deviation.
        deviation = math.sqrt(np.sum(weights**2 * pairs) / looked_at) / 2
        least = max(math.sqrt(equal) - z * deviation, 0) ** 2
        most = (math.sqrt(equal + 1) + z * deviation) ** 2
        m = self._prefix + counts.updates
        scale = m * (m - 1) / looked_at
        value, lower, upper = (m + max(each - chance, 0) * scale for each in (equal, least, most))
        return value, lower, upper

    def expected_neighbours(self) -> float:
        """How many updates would equal the one before in random order."""
        block, bits = self._open_block()
        open_share = _pairs_in(block, bits)[0] / max(len(block) - 1, 1)
        equal = 2 * self.counts.equal / (len(self._block) - 1) + 2 * open_share
        return equal + self.counts.updates / _TAGS

    def write(self, writer: Writer) -> None:
        updates, equal, chance, neighbours, last = self.counts
        writer.varint(updates)
        writer.float(self._prefix_equal)
        writer.float(equal)
        writer.varint(neighbours)
        writer.float(chance)
        writer.varint(last)
        writer.blob(_packed(*self._open_block()))

    def read(self, reader: Reader, count: int) -> None:
        length, updates = len(self._block), reader.varint(count)
        self._prefix, self._prefix_equal, equal = count - updates, reader.float(), reader.float()
        require(self._prefix > 1 and 0 <= self._prefix_equal <= self._prefix**2, "pairs")
        neighbours, filled = reader.varint(updates), updates % length
        if reader.version == 1:  # It kept whole keys, and counted no neighbours among them yet.
            self.counts = PairCounts(
                updates - filled, equal, 0.0, min(neighbours, updates - filled)
            )
            self.update(reader.fixed(np.uint64, length)[:filled])
        else:
            chance, last = reader.float(), reader.varint(_TAGS - 1)
            self.counts = PairCounts(updates, equal, chance, neighbours, last)
            block, bits = self._open_block()
            block[:] = _unpacked(reader.blob(9 * length), filled, bits)
        require(all(0 <= pairs <= updates * length for pairs in self.counts[1:3]), "pairs")

    def nbytes(self) -> int:
        block, bits = self._open_block()
        return len(block) * (_low_bits(len(block), bits) + 2) // 8


def _low_bits(size: int, bits: int) -> int:
    return bits - (size - 1).bit_length()


def _packed(numbers: Ints, bits: int) -> bytes:
    """Sort, then store the low bits whole and the rises of the others in unary (Elias–Fano)."""
    numbers, low = np.sort(numbers), _low_bits(len(numbers), bits)
    lows = np.unpackbits(numbers.view(np.uint8).reshape(-1, 8), 1, low, "little")
    highs = np.zeros(3 * len(numbers), np.uint8)
    highs[(numbers >> low) + np.arange(len(numbers))] = 1
    return np.packbits(np.append(lows, highs)).tobytes().rstrip(b"\0")


def _unpacked(data: bytes, size: int, bits: int) -> Ints:
    low, digits = _low_bits(size, bits), np.unpackbits(np.frombuffer(data, np.uint8))
    highs = np.flatnonzero(digits[size * low :])
    require(len(highs) == size, "block")
    highs -= np.arange(size)
    require(highs.max(initial=0) < 1 << (bits - low), "block")
    return highs << low | digits[: size * low].reshape(size, low) @ (1 << np.arange(low))
