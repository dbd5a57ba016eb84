"""The stream as a matrix: what pick-and-drop and the game have in common.

Both cut the stream into rows, sample inside a row and judge their samples when it ends. Here the
rows are cut, by position alone, so that batches leave no trace, and an update of weight w takes w
columns. Every random choice is a hash of the seed and a position, so there is no random state.

The papers bound what a count may have missed only asymptotically. Here it is tracked, as in lossy
counting: an item that nobody counts has had at most the largest count yet discarded, plus what that
count may have missed in its turn, plus the copies that go by while it waits to be sampled.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from beam_fk.sketches._recursive_sum.core import Core, largest
from beam_fk.sketches._toolkit import INT64_MAX, Reader, Writer, derive, require

_LONGEST = 2**60
_MOST_ROWS = 2**20


def leaders_of(budget: int) -> int:
    """How many of its largest counts a finder never discards."""
    return max(budget // 16, 2)


class Rows(ABC):
    """Feeds a sampler row by row. A row has `budget` strata of `stride` columns each.

    The stride doubles as the stream grows, so that n distinct items fill about
    `height · sqrt(n / budget)` rows. That is the papers' n^(1/p) when the budget is their
    n^(1-2/p). Row 0 stands for the exact counts that the sampler started from.
    """

    # The copies typically missed before an item is sampled, for each column of stride after one.
    typical_wait: float
    adopted: int  # how many of the exact counts it starts from

    def __init__(self, budget: int, seed: np.uint64, height: float, stride: int = 1) -> None:
        self.budget = budget
        self.seed = seed
        self.position = 0
        self.room = 0  # columns left in the open row
        self._height = height
        self._lost = 0  # how much of one item can have been counted and discarded
        self._passed = 0  # the largest count that was discarded in its own first row
        self._strides = [stride]
        self._lost_before = [0]  # `_lost`, when each row began
        self._slack = [0]  # what an item first counted in each row may have had before

    @property
    def row(self) -> int:
        return len(self._strides) - 1

    @property
    def stride(self) -> int:
        return self._strides[-1]

    @property
    def row_seed(self) -> np.uint64:
        return derive(int(self.seed), f"row {self.row}")

    @property
    def blind_spot(self) -> int:
        """An item more frequent than this is very likely in the core."""
        return min(self._lost + max(self._passed, self._wait()), self.position)

    def start(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Takes over from exact counts: the largest as row 0, and the rest as a stream."""
        order = np.argsort(keys)
        keys, counts = keys[order], counts[order]
        chosen = np.zeros(len(keys), bool)
        chosen[largest(counts, keys, self.adopted)] = True
        self._strides = [self._stride_for(int(counts.sum()), len(keys))]
        self.position = int(counts[chosen].sum())
        self._adopt(keys[chosen], counts[chosen], int(counts[~chosen].max(initial=0)))
        self.feed(keys[~chosen], counts[~chosen], len(keys))

    def feed(self, keys: np.ndarray, weights: np.ndarray, distinct: int) -> None:
        """Reads updates of positive weight. The stream has about `distinct` items so far."""
        ends = np.cumsum(weights)
        done, total = 0, int(ends[-1]) if len(ends) else 0
        while done < total:
            if not self.room:
                self._next_row(distinct)
            stop = min(done + self.room, total)
            first, last = ends.searchsorted([done + 1, stop])
            piece = weights[first : last + 1].copy()
            piece[-1] -= ends[last] - stop
            piece[0] -= done - (ends[first] - weights[first])
            start = self.budget * self.stride - self.room
            cut = self._scan(keys[first : last + 1], piece, start)
            read = stop - done if cut is None else cut - start
            done += read
            self.position = min(self.position + read, INT64_MAX)
            self.room = self.room - read if cut is None else 0
            if not self.room:
                self._close_row()

    def write(self, writer: Writer) -> None:
        for number in self.position, self.room, self._lost, self._passed:
            writer.varint(number)
        for history in self._strides, self._lost_before, self._slack:
            writer.ints(np.array(history, np.int64))

    def read(self, reader: Reader) -> None:
        self.position, self.room, self._lost, self._passed = (
            reader.varint(INT64_MAX) for _ in range(4)
        )
        strides, lost, slack = (reader.ints(_MOST_ROWS).tolist() for _ in range(3))
        require(len(strides) == len(lost) == len(slack) > 0 <= min(lost + slack), "row history")
        require(1 <= min(strides) <= max(strides) <= _LONGEST // self.budget, "row length")
        self._strides, self._lost_before, self._slack = strides, lost, slack
        require(self.room <= (self.budget * self.stride if self.row else 0), "place in the row")

    def _stride_for(self, position: int, distinct: int) -> int:
        wanted = position / (self._height * math.sqrt(max(distinct, 1) * self.budget))
        stride = self.stride
        while 2 * stride <= min(wanted, _LONGEST // self.budget):
            stride *= 2
        return stride

    def _next_row(self, distinct: int) -> None:
        self._strides.append(self._stride_for(self.position, distinct))
        self.room = self.budget * self.stride
        self._open_row()
        self._lost_before.append(self._lost)
        self._slack.append(min(self._lost + max(self._passed, self._wait()), INT64_MAX))

    def _forget(self, dropped: np.ndarray) -> None:
        """Notes the largest count just discarded, for each row so far in which counts began."""
        for row in np.flatnonzero(dropped[:-1]):
            self._lost = max(self._lost, min(int(dropped[row]) + self._lost_before[row], INT64_MAX))
        self._passed = max(self._passed, int(dropped[-1]))

    def _core(
        self, keys: np.ndarray, counts: np.ndarray, lower: np.ndarray, born: np.ndarray
    ) -> Core:
        slack = np.minimum(np.array(self._slack)[born], np.maximum(self.position - counts, 0))
        missed = np.where(born > 0, self.typical_wait * (np.array(self._strides)[born] - 1), 0)
        return Core(keys, counts, lower, counts + slack, missed)

    @abstractmethod
    def _adopt(self, keys: np.ndarray, counts: np.ndarray, others: int) -> None:
        """Begins with these exact counts. No other item so far has had more than `others`."""

    @abstractmethod
    def _wait(self) -> int:
        """The copies of an item that may go by before it is sampled and reported."""

    @abstractmethod
    def _open_row(self) -> None: ...

    @abstractmethod
    def _scan(self, keys: np.ndarray, weights: np.ndarray, column: int) -> int | None:
        """Reads updates that lie inside the open row, starting at `column`.

        To end the row early, returns the first column that was not read.
        """

    @abstractmethod
    def _close_row(self) -> None: ...
