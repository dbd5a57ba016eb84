"""RANDF2: F2 from the pairs of equal items that fall in the same block of the stream.

In random order any two updates are as likely to be equal as any other two, so the share of equal
pairs within blocks estimates the share in the whole stream, (F2 − m) / (m² − m).
"Revisiting Frequency Moment Estimation in Random Order Streams", §3.
"""

import math

import numpy as np

from beam_fk.sketches._toolkit import Ints, Keys, Reader, Writer, frozen, kernel, require

# A pair in a short block stands for at most this many in a full one, so that none can sway the sum.
_MOST_WEIGHT = 16


@kernel
def _equal_pairs(keys: Keys, length: int) -> tuple[int, int]:
    """Cut `keys` into blocks. Count the equal pairs within them, and those that are neighbours."""
    size = 2
    while size < 8 * length:
        size *= 2
    first = np.empty(size, np.int32)
    repeats = np.empty(length, np.int64)
    pairs = neighbours = 0
    for start in range(0, len(keys), length):
        block = keys[start : start + length]
        first[:] = -1
        repeats[:] = 0
        for i in range(len(block)):
            slot = np.int64(block[i] >> np.uint64(20)) & (size - 1)
            while first[slot] >= 0 and block[first[slot]] != block[i]:
                slot = (slot + 1) & (size - 1)
            if first[slot] < 0:
                first[slot] = i
            pairs += repeats[first[slot]]
            repeats[first[slot]] += 1
        for i in range(1, len(block)):
            neighbours += block[i] == block[i - 1]
    return pairs, neighbours


class BlockPairs:
    """The open block, and the equal pairs that the earlier ones held."""

    def __init__(self, length: int) -> None:
        self._block = np.zeros(length, np.uint64)
        self._prefix = 0  # updates that were counted exactly before the first block
        self._prefix_equal = 0.0  # pairs among them
        self.updates = 0  # since then
        self._equal = 0  # pairs within the complete blocks
        self._neighbours = 0  # those of them that lay side by side

    def begin(self, counts: Ints) -> None:
        """Start from the exact frequencies of the stream so far."""
        self._prefix = int(counts.sum())
        self._prefix_equal = float(sum(math.comb(count, 2) for count in counts.tolist()))

    def update(self, keys: Keys) -> None:
        length = len(self._block)
        filled = self.updates % length
        self.updates += len(keys)
        head, rest = keys[: length - filled], keys[length - filled :]
        self._block[filled : filled + len(head)] = head
        if filled + len(head) < length:
            return
        whole = len(rest) - len(rest) % length
        for blocks in (self._block, rest[:whole]):
            equal, neighbours = _equal_pairs(frozen(blocks), length)
            self._equal += equal
            self._neighbours += neighbours
        # The last complete block shows behind the open one, as if updates had come one at a time.
        if whole:
            self._block[:] = rest[whole - length : whole]
        self._block[: len(rest) - whole] = rest[whole:]

    def _open_block(self) -> tuple[int, int, int]:
        """Its updates, equal pairs and equal neighbours."""
        filled = self.updates % len(self._block)
        equal, neighbours = _equal_pairs(frozen(self._block[:filled]), len(self._block))
        return filled, equal, neighbours

    def second_moment(self, z: float) -> tuple[float, float, float]:
        """F2 and its bounds at z standard deviations, if the order is random."""
        length = len(self._block)
        filled, open_equal, _ = self._open_block()
        # The prefix and the open block are blocks of other lengths. Weighted so, every update has
        # the same say, and it does not matter in which block a frequent item's updates fell.
        sizes = np.array([self._prefix, length, filled], float)
        weights = np.minimum((length - 1) / np.maximum(sizes - 1, 1), _MOST_WEIGHT)
        pairs = sizes * (sizes - 1) / 2 * [1, self.updates // length, 1]
        equal = float(np.sum(weights * [self._prefix_equal, self._equal, open_equal]))
        looked_at = float(np.sum(weights * pairs))
        # Each count is near Poisson, so the square root of their sum has a known deviation.
        deviation = math.sqrt(np.sum(weights**2 * pairs) / looked_at) / 2
        least = max(math.sqrt(equal) - z * deviation, 0) ** 2
        most = (math.sqrt(equal + 1) + z * deviation) ** 2
        m = self._prefix + self.updates
        scale = m * (m - 1) / looked_at
        return m + equal * scale, m + least * scale, m + most * scale

    def neighbours(self) -> tuple[int, float]:
        """How many updates equalled the one before, and how many would in random order."""
        filled, equal, neighbours = self._open_block()
        expected = 2 * self._equal / len(self._block) + 2 * equal / max(filled, 1)
        return self._neighbours + neighbours, expected

    def write(self, writer: Writer) -> None:
        writer.varint(self.updates)
        for pairs in (self._prefix_equal, self._equal):
            writer.float(pairs)
        writer.varint(self._neighbours)
        writer.keys(self._block)

    def read(self, reader: Reader, count: int) -> None:
        self.updates = reader.varint(count)
        self._prefix = count - self.updates
        self._prefix_equal, equal = reader.float(), reader.float()
        require(self._prefix > 1 and 0 <= self._prefix_equal <= self._prefix**2, "pairs")
        require(0 <= equal <= self.updates * len(self._block), "pairs")
        self._equal, self._neighbours = int(equal), reader.varint(self.updates)
        self._block = reader.fixed(np.uint64, len(self._block))

    def nbytes(self) -> int:
        return self._block.nbytes
