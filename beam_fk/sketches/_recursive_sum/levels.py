"""The streaming side of the recursive sum, over any heavy-hitter finder.

This is Algorithm 4.1 of "Recursive Sketching for Frequency Moments". Substream j has the items
whose hash ends in j zero bits, and a finder of its own. The deepest substream, φ, is small enough
to count exactly. When it no longer is, its counts start a new finder and φ grows by one, so the
number of distinct items is not needed in advance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from beam_fk.sketches._recursive_sum.core import Core
from beam_fk.sketches._recursive_sum.sum import estimate_moment
from beam_fk.sketches._toolkit import (
    EMPTY,
    Reader,
    Writer,
    derive,
    empty_index,
    kernel,
    mix,
    probe,
    reindex,
    require,
    trailing_zeros,
)

_DEEPEST = 56


class Finder(Protocol):
    """Finds the heavy items of one substream."""

    @property
    def blind_spot(self) -> int:
        """The largest frequency that it may overlook."""

    def start(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Takes over from the exact counts of the substream so far."""

    def feed(self, keys: np.ndarray, weights: np.ndarray, distinct: int) -> None:
        """Reads updates of positive weight. The substream has about `distinct` items so far."""

    def core(self) -> Core: ...

    def leading(self, most: int) -> np.ndarray:
        """The keys of its best items, about `most` at most. One joins them only when it occurs."""

    def write(self, writer: Writer) -> None: ...

    def read(self, reader: Reader) -> None: ...


@dataclass(frozen=True)
class Budgets:
    """How memory is shared among the levels.

    With the defaults every finder gets `top`, as in Algorithm 4.1. A `decay` below 1 gives the
    geometric costs of the martingale sketch, `top · decay^j`, down to `base`. With `stop` the
    recursion ends early, as in Algorithm 5.4, on a base estimator for that substream. As there, it
    is Algorithm 4.1 again, sized for a smaller stream: its finders get `base`.
    """

    top: int
    exact: int  # the most items in the deepest substream
    decay: float = 1.0
    stop: int = _DEEPEST
    base: int = 1

    def of(self, level: int) -> int:
        if level >= self.stop:
            return self.base
        budget = self.top
        for _ in range(level):  # A power may round differently on another machine.
            budget = max(int(budget * self.decay), self.base)
        return budget


@kernel
def _depths(keys: np.ndarray, salt: np.uint64) -> np.ndarray:
    depths = np.empty(len(keys), np.uint8)
    for i in range(len(keys)):
        depths[i] = trailing_zeros(mix(keys[i] ^ salt) | np.uint64(1 << _DEEPEST))
    return depths


@kernel
def _count_exactly(
    keys: np.ndarray,
    weights: np.ndarray,
    depths: np.ndarray,
    level: int,
    index: np.ndarray,
    held: np.ndarray,
    counts: np.ndarray,
    size: int,
) -> tuple[int, int]:
    """Counts substream `level` until an item does not fit. Returns how far, and the size."""
    for i in range(len(keys)):
        if depths[i] >= level:
            slot = probe(index, held, keys[i])
            if index[slot] == EMPTY:
                if size == len(held):
                    return i, size
                index[slot], held[size], counts[size] = size, keys[i], 0
                size += 1
            counts[index[slot]] += weights[i]
    return len(keys), size


@kernel
def _deeper(
    keys: np.ndarray, weights: np.ndarray, depths: np.ndarray, level: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The updates that go on below `level`, without a branch that would fail half the time."""
    out = np.empty_like(keys), np.empty_like(weights), np.empty_like(depths)
    size = 0
    for i in range(len(keys)):
        out[0][size], out[1][size], out[2][size] = keys[i], weights[i], depths[i]
        size += depths[i] > level
    return out[0][:size], out[1][:size], out[2][:size]


class Levels:
    """The finders of substreams 0 to φ − 1, and the exact counts of substream φ."""

    def __init__(
        self, finder: Callable[[int, np.uint64], Finder], budgets: Budgets, seed: int
    ) -> None:
        self.finders: list[Finder] = []
        self._finder = finder
        self._budgets = budgets
        self._seed = seed
        self._salt = derive(seed, "substreams")
        self._keys = np.zeros(budgets.exact, np.uint64)
        self._counts = np.zeros(budgets.exact, np.int64)
        self._index = empty_index(budgets.exact)
        self._size = 0

    @property
    def depth(self) -> int:
        return len(self.finders)

    def start(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Takes over from the exact counts of the whole stream so far."""
        self._deepen(keys, counts)

    def feed(self, keys: np.ndarray, weights: np.ndarray) -> None:
        """Reads updates of positive weight."""
        depths = self._depth_of(keys)
        while len(keys):
            read, self._size = _count_exactly(
                keys, weights, depths, self.depth, self._index, self._keys, self._counts, self._size
            )
            substream = keys[:read], weights[:read], depths[:read]
            for level, finder in enumerate(self.finders):
                if not len(substream[0]):
                    break
                # The exact level is between half full and full.
                distinct = (3 * self._budgets.exact << (self.depth - level)) // 4
                finder.feed(substream[0], substream[1], distinct)
                substream = _deeper(*substream, level)
            keys, weights, depths = keys[read:], weights[read:], depths[read:]
            if len(keys):
                self._deepen(*self._exact())

    def cores(self) -> list[Core]:
        """One core for each level. The last is exact."""
        return [*(finder.core() for finder in self.finders), Core.exact(*self._exact())]

    def moment(self, p: float) -> tuple[float, float, float]:
        """F_p and its 95% interval."""
        blind_spots = [finder.blind_spot for finder in self.finders]
        return estimate_moment(self.cores(), blind_spots, self._depth_of, p)

    def write(self, writer: Writer) -> None:
        keys, counts = self._exact()
        order = np.argsort(keys)
        writer.varint(self.depth)
        writer.keys(keys[order])
        writer.ints(counts[order])
        for finder in self.finders:
            finder.write(writer)

    def read(self, reader: Reader) -> None:
        depth = reader.varint(_DEEPEST)
        keys, counts = reader.keys(self._budgets.exact), reader.ints(self._budgets.exact)
        require(depth > 0 and len(keys) == len(counts) and (counts > 0).all(), "exact level")
        self._hold(keys, counts)
        for _ in range(depth):
            self._add_finder().read(reader)

    def _depth_of(self, keys: np.ndarray) -> np.ndarray:
        return _depths(keys, self._salt)

    def _exact(self) -> tuple[np.ndarray, np.ndarray]:
        return self._keys[: self._size], self._counts[: self._size]

    def _deepen(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Hands the deepest substream to a finder, as often as it takes for the next to fit."""
        while True:
            self._add_finder().start(keys, counts)
            deeper = self._depth_of(keys) >= self.depth
            keys, counts = keys[deeper], counts[deeper]
            if len(keys) < self._budgets.exact:
                return self._hold(keys, counts)

    def _add_finder(self) -> Finder:
        seed = derive(self._seed, f"finder {self.depth}")
        self.finders.append(self._finder(self._budgets.of(self.depth), seed))
        return self.finders[-1]

    def _hold(self, keys: np.ndarray, counts: np.ndarray) -> None:
        self._size = len(keys)
        self._keys[: self._size], self._counts[: self._size] = keys, counts
        reindex(self._index, self._keys, self._size)
