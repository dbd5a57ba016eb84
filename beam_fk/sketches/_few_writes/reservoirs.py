"""Where samples wait for their items to come again: a reservoir for each level and substream.

The thinner the substream, the longer a sample lasts in it. Above p = 2 the upper levels' reservoirs
double as the stream grows, which is the paper's n^(1 − 2/p) of space.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._few_writes.tuning import LEVELS
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Reader, Writer, kernel, require

# A row of one entry for each substream fills one cache line.
SUBSTREAMS = 8
# The top level doubles this often at most, the next once less, and so on.
MOST_DOUBLINGS = 5
# A level's entries, as a multiple of the samples that it takes between two of an item's updates.
_GAPS = 2
# An entry is 32 bits of its item's hash, the level's count of samples, and the rate.
TAG = np.uint64(0xFFFFFFFF00000000)
CLOCK = np.uint64(0xFFFFFF)
BYTE = np.uint64(8)


class Reservoirs(NamedTuple):
    entries: Keys  # By row and substream.
    starts: Ints  # Level j has the rows from starts[j] to starts[j + 1].
    samples: Keys  # How many each level has taken.

    @classmethod
    def empty(cls) -> "Reservoirs":
        samples = np.zeros(LEVELS, np.uint64)
        return cls(np.zeros((0, SUBSTREAMS), np.uint64), np.zeros(1, np.int64), samples)

    @property
    def rows(self) -> Ints:
        """How many rows each level has."""
        return np.diff(self.starts)

    def grown(self, depth: int, least: int, frequency: float) -> "Reservoirs":
        """Make room for `depth` levels, and for an item that comes `frequency` times to return."""
        levels = np.split(self.entries, self.starts[1:])[:-1]
        levels += [np.zeros((least, SUBSTREAMS), np.uint64) for _ in range(len(levels), depth)]
        for level, entries in enumerate(levels[:MOST_DOUBLINGS]):
            samples, most = self.samples[level], least << (MOST_DOUBLINGS - level)
            while entries.size < _GAPS * float(samples) / frequency and len(entries) < most:
                entries = levels[level] = _doubled(entries, samples)
        starts = np.cumsum([0, *map(len, levels)])
        if starts[-1] == len(self.entries):
            return self
        return self._replace(entries=np.concatenate(levels), starts=starts)

    def write(self, writer: Writer) -> None:
        writer.fixed(self.rows)
        writer.fixed(self.entries)

    @classmethod
    def read(cls, reader: Reader, depth: int, least: int, samples: Keys) -> "Reservoirs":
        rows = reader.fixed(np.int64, depth) if reader.version > 1 else np.full(depth, least)
        require(((rows >= least) & (rows <= least << MOST_DOUBLINGS)).all(), "reservoirs")
        entries = reader.fixed(np.uint64, int(rows.sum()) * SUBSTREAMS).reshape(-1, SUBSTREAMS)
        return cls(entries, np.append(0, rows.cumsum()), samples)


def _doubled(entries: Keys, samples: np.uint64) -> Keys:
    """Copy each entry to both rows that its item may now hash to.

    Its age doubles too: at twice the size, that many samples are as likely to have displaced it.
    """
    ages = np.minimum(((samples - (entries >> BYTE)) & CLOCK) << np.uint64(1), CLOCK)
    aged = entries & ~(CLOCK << BYTE) | ((samples - ages) & CLOCK) << BYTE
    return np.repeat(np.where(entries > 0, aged, entries), 2, axis=0)


@kernel
def survival(samples: float, rows: int, substreams: int) -> float:
    """Return the chance that a sample is still in a reservoir after so many more of its level."""
    chance = 0.0
    for substream in range(substreams):
        share = 1 / (1 << min(substream + 1, substreams - 1))
        chance += share * math.exp(samples * math.log1p(-share / rows))
    return chance


@kernel
def survival_of_each(samples: Floats, rows: int, substreams: int) -> Floats:
    return np.array([survival(each, rows, substreams) for each in samples])
