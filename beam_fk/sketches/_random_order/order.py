"""RANDF2, and the tests of the random order that it relies on.

RANDF2 sees only pairs of updates that are close together. A small CountSketch measures the same F2
from all pairs, in whatever order they come. If the two disagree, then equal items sit closer
together than chance allows (sorted or bursty input) or further apart (input that cycles). A few
frequent items can hide the bursts of all the others from F2, so equal neighbours are counted too.
"""

import math

import numpy as np

from beam_fk.sketches._core import Z95
from beam_fk.sketches._items import Batch
from beam_fk.sketches._random_order.pairs import BlockPairs
from beam_fk.sketches._toolkit import Ints, Keys, Reader, Writer, frozen, kernel, mix, require

_ROWS = 4
# Counters in a row, times epsilon². The rows' mean then has an interval of ±epsilon.
_WIDTH = 2
# To object, RANDF2 less 4 of its standard deviations must be beyond every row by 1.5 of the row's.
# False alarms must be rare, since one in any key, window or shard fails a whole job.
_PAIRS_Z = 4.0
_ROW_Z = 1.5
# Equal neighbours are a fault when they are this far above chance, and this share of the updates.
_NEIGHBOURS_Z = 6.0
_NEIGHBOURS_SHARE = 0.02
_NO_WEIGHTS = frozen(np.empty(0, np.int64))


def _not_random(symptom: str) -> ValueError:
    return ValueError(
        f"method 'random-order' needs its input in random order, but {symptom}. Pass shuffle=True "
        "to the transform (--shuffle to the command), shuffle the items yourself, or use the "
        "method 'stable' or 'recursive', which take any order"
    )


def widened(
    answer: tuple[float, float, float], lower: float, upper: float
) -> tuple[float, float, float]:
    """Stretch an interval that needs random order over one that holds in any order."""
    return answer[0], min(answer[1], lower), max(answer[2], upper)


@kernel
def _count(keys: Keys, weights: Ints, salt: np.uint64, counters: Ints) -> None:
    """Add to the CountSketch. No weights means all ones."""
    width = np.uint64(counters.shape[1])
    for i in range(len(keys)):
        weight = weights[i] if len(weights) else 1
        word = keys[i] ^ salt
        for row in range(_ROWS):
            word = mix(word)
            column = ((word >> np.uint64(32)) * width) >> np.uint64(32)
            counters[row, column] += weight * (1 - np.int64(word & np.uint64(2)))


class CheckedF2:
    """RANDF2, and the CountSketch that checks it."""

    def __init__(self, epsilon: float, salt: np.uint64) -> None:
        self._salt = salt
        # At worst RANDF2's relative variance is 1/(2·length), and the CountSketch's 2/counters.
        self._pairs = BlockPairs(max(round(10 / (epsilon * epsilon)), 128), salt)
        self._counters = np.zeros((_ROWS, max(round(_WIDTH / (epsilon * epsilon)), 64)), np.int64)
        self._widest = max(round(5 / (epsilon * epsilon)), 64)  # As in format version 1.

    def begin(self, prefix: Batch) -> None:
        """Start from the exact frequencies of the stream so far."""
        self._pairs.begin(prefix.weights)
        _count(frozen(prefix.keys), frozen(prefix.weights), self._salt, self._counters)

    def update(self, batch: Batch) -> None:
        self._pairs.update(batch.keys)
        _count(frozen(batch.keys), _NO_WEIGHTS, self._salt, self._counters)

    def require_random_order(self) -> None:
        rows, deviation = self._rows()
        margin = math.exp(_ROW_Z * deviation)
        _, least, most = self._pairs.second_moment(_PAIRS_Z)
        if least > max(rows) * margin or self._comes_in_runs():
            raise _not_random("equal items came close together, as in sorted or bursty input")
        if most < min(rows) / margin:
            raise _not_random("equal items came far apart, as in input that cycles through them")

    def _comes_in_runs(self) -> bool:
        seen, expected = self._pairs.counts.neighbours, self._pairs.expected_neighbours()
        chance = (math.sqrt(expected + 1) + _NEIGHBOURS_Z / 2) ** 2
        return seen > max(chance, expected + _NEIGHBOURS_SHARE * self._pairs.counts.updates)

    def _rows(self) -> tuple[list[float], float]:
        """Each row's estimate of F2, and their relative standard deviation at worst."""
        squares = np.square(self._counters.astype(np.float64)).sum(axis=1)
        return squares.tolist(), math.sqrt(2 / self._counters.shape[1])

    def moment(self) -> tuple[float, float, float]:
        """RANDF2's estimate and 95% interval, widened to hold the CountSketch's interval too."""
        self.require_random_order()
        value, lower, upper = self._pairs.second_moment(Z95)
        rows, deviation = self._rows()
        mean, margin = sum(rows) / _ROWS, math.exp(Z95 * deviation / math.sqrt(_ROWS))
        return widened((value, lower, upper), mean / margin, mean * margin)

    def write(self, writer: Writer) -> None:
        self._pairs.write(writer)
        writer.ints(self._counters)

    def read(self, reader: Reader, count: int) -> None:
        self._pairs.read(reader, count)
        counters = reader.ints(_ROWS * self._widest)
        require(len(counters) in (self._counters.size, _ROWS * self._widest), "counters")
        self._counters = counters.reshape(_ROWS, -1)

    def nbytes(self) -> int:
        return self._pairs.nbytes() + 3 * self._counters.size // 2
