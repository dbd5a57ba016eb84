"""The samples that have been seen more than once, each with its item's key and a counter.

A counted copy stands for 1/π copies, where π is the chance that its sample had of lasting from then
until now. What those weights add to the counter is the sample's *excess*. Which copies carry it
matters to f^p, but one of them, drawn in proportion, is enough for an unbiased sum: the *mark*.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._toolkit import (
    Bools,
    Floats,
    Ints,
    Keys,
    Reader,
    Writer,
    draw,
    empty_index,
    inline,
    kernel,
    reindex,
    require,
    toss,
    uniform,
)

# An excess is a whole number of these parts of a copy, which takes about a byte to store.
PARTS = 16
_MOST_EXCESS = 2.0**62


class Counters(NamedTuple):
    keys: Keys
    counts: Ints  # C: the copies since the item was sampled
    born: Ints  # the row in which it was
    excess: Ints
    marks: Ints  # the counted copies before the marked one, or minus how far it is before them

    def take(self, rows: Ints | slice) -> "Counters":
        return Counters._make(column[rows] for column in self)


@inline
def in_parts(copies: float, coin: np.uint64) -> int:
    """Round up or down at random, so that nothing is lost on average."""
    return int(min(copies * PARTS + uniform(coin), _MOST_EXCESS))


@kernel
def _reweigh(counters: Counters, chances: Floats, seed: np.uint64) -> None:
    """Divide the weight of each counted copy by the chance that its sample just had."""
    for i in range(len(chances)):
        if chances[i] < 1:
            gained = counters.counts[i] * (1 / chances[i] - 1)
            excess = counters.excess[i] / PARTS / chances[i] + gained
            counters.excess[i] = in_parts(excess, toss(seed, 3 * i))
            if uniform(toss(seed, 3 * i + 1)) * excess < gained:
                counters.marks[i] = draw(seed, 3 * i + 2, counters.counts[i])


class Repeats:
    """A table that grows as it fills, in the order in which samples joined it."""

    def __init__(self, counters: Counters | None = None) -> None:
        if counters is None:
            counters = Counters(np.zeros(0, np.uint64), *np.zeros((4, 0), np.int64))
        self.table, self.size = counters, len(counters.keys)
        self._slots: NDArray[np.int32] | None = None

    @property
    def held(self) -> Counters:
        return self.table.take(slice(self.size))

    @property
    def strengths(self) -> Floats:
        """C·δ, where a sample's scale δ is the number of copies that it stands for."""
        held = self.held
        return held.counts * (held.counts + held.excess / PARTS)

    def indexed(self) -> NDArray[np.int32]:
        """Make room for at least one more, and return the index of the keys."""
        if self.size == len(self.table.keys):
            spare = self.size // 2 + 64
            self.table = Counters._make(np.pad(each, (0, spare)) for each in self.table)
            self._slots = None
        if self._slots is None:
            self._slots = empty_index(len(self.table.keys))
            reindex(self._slots, self.table.keys, self.size)
        return self._slots

    def keep(self, stays: Bools, chances: Floats, seed: np.uint64) -> None:
        """Drop samples. Each that stays had its chance of doing so."""
        if (chances < 1).any():
            rows = np.flatnonzero(stays)
            self.table, self.size, self._slots = self.table.take(rows), len(rows), None
            _reweigh(self.table, chances[rows], seed)

    def write(self, writer: Writer) -> None:
        keys, *columns = self.held
        writer.keys(keys)
        for column in columns:
            writer.ints(column)

    @classmethod
    def read(cls, reader: Reader, most: int, row: int, total: int) -> "Repeats":
        keys = reader.keys(most)
        read = Counters(keys, *(reader.ints(len(keys)) for _ in range(4)))
        require({len(column) for column in read} == {len(keys)}, "counters")
        require(((read.counts > 0) & (read.marks < read.counts)).all(), "marks")
        require((read.counts <= total).all() and (read.excess >= 0).all(), "counters")
        require(((read.born >= 0) & (read.born <= row)).all(), "rows")
        return cls(read)
