"""Turns a state of format version 1 into samples (docs/maintainers/large-moments.md).

That state had a finder for each substream above the base. Its sum gave the weight 2^j to the copies
that substream j was the first to count, and those weights carry over as the samples' excess.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import NameBook
from beam_fk.sketches._large_moments.base import DEEPEST, Base
from beam_fk.sketches._large_moments.estimate import SURPRISE
from beam_fk.sketches._large_moments.exposure import Exposure
from beam_fk.sketches._large_moments.leaders import MOST_LEADERS, Leaders
from beam_fk.sketches._large_moments.repeats import PARTS, Counters, Repeats
from beam_fk.sketches._large_moments.samples import Samples
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Reader, require, toss_each

MOST_OLD_SAMPLES = 1 << 22
# The old samples are dealt into this many rows, by how many copies each may have missed.
_ROWS = 15
_MOST = 2.0**62


class OldFinder(NamedTuple):
    keys: Keys
    counts: Ints  # certain
    likely: Floats
    slack: Floats  # the most copies that each count may have missed
    blind_spot: float  # the largest frequency that it may have overlooked


class OldRows(NamedTuple):
    position: int
    lost: int
    passed: int
    strides: Floats
    slack: Floats

    @classmethod
    def read(cls, reader: Reader) -> "OldRows":
        position, _, lost, passed = (reader.varint() for _ in range(4))
        strides, _, slack = (reader.ints(MOST_OLD_SAMPLES) for _ in range(3))
        require(len(strides) == len(slack) > 0, "row history")
        require(strides.min() > 0 <= slack.min(), "row history")
        return cls(position, lost, passed, strides.astype(float), slack.astype(float))

    def finder(
        self, keys: Keys, counts: Ints, born: Ints, waits: tuple[float, float], unnamed: Ints
    ) -> OldFinder:
        """`waits` has the strides that an item typically waited, and the most copies that it did.

        `unnamed` has the copies that were counted by signature alone.
        """
        require(len(keys) == len(counts) == len(born) == len(unnamed), "samples")
        require(((born >= 0) & (born < len(self.slack))).all(), "rows")
        require((counts > 0).all() and (unnamed >= 0).all(), "counters")
        missed = np.minimum(waits[0] * (self.strides[born] - 1) * (born > 0), counts / 20)
        likely = counts.astype(float) + missed + np.minimum(unnamed, counts)
        blind_spot = min(self.lost + max(self.passed, waits[1]), self.position)
        return OldFinder(keys, counts, likely, self.slack[born] + unnamed, blind_spot)


def migrate(
    reader: Reader,
    read_finder: Callable[[Reader], OldFinder],
    samples: Samples,
    base: Base,
    total: int,
) -> Leaders:
    """Fill the samples and the base from a state of version 1, and return its leaders."""
    depth = reader.varint(DEEPEST)
    keys, counts = reader.keys(MOST_OLD_SAMPLES), reader.ints(MOST_OLD_SAMPLES)
    require(depth > 0 and len(keys) == len(counts) and (counts > 0).all(), "base")
    base.restart(depth, keys, counts)
    levels = [read_finder(reader) for _ in range(depth)]
    levels.append(OldFinder(keys, counts, counts.astype(float), np.zeros(len(keys)), 0))
    require(max(level.counts.max(initial=0) for level in levels) <= total, "counters")

    ladder = np.append(0, levels[0].blind_spot * 2.0 ** (np.arange(1 - _ROWS, 1) / 2))
    samples.exposure = Exposure(_exposures_for(ladder))
    samples.repeats = Repeats(_joined(levels, ladder))
    return Leaders.of_names(NameBook.read(reader, 4 * MOST_LEADERS), samples.repeats)


def _exposures_for(hidden: Floats) -> Floats:
    """Return exposures at which that many copies can hide."""
    return np.where(hidden > 0, (hidden + 2) ** 2 / SURPRISE, 0)


def _joined(levels: list[OldFinder], ladder: Floats) -> Counters:
    """Give each item its surest count, and the weights that the old sum gave its copies."""
    keys = np.unique(np.concatenate([level.keys for level in levels]))
    places = [np.searchsorted(keys, level.keys) for level in levels]
    counts, most = np.zeros(len(keys), np.int64), np.full(len(keys), np.inf)
    for level, rows in zip(levels, places, strict=True):
        counts[rows] = np.maximum(counts[rows], level.counts)
        most[rows] = np.minimum(most[rows], level.counts + level.slack)
    # Copies are numbered backwards from an item's last. `reached` is how far levels have counted.
    reached, excess, marked = np.zeros((3, len(keys)))
    for depth, (level, rows) in enumerate(zip(levels, places, strict=True)):
        for counted, limit in (1, counts[rows]), (0, np.inf):
            gained = np.maximum(np.minimum(level.likely, limit) - reached[rows], 0)
            weight = (2.0**depth - counted) * gained
            reached[rows] += gained
            excess[rows] += weight
            moves, where = (toss_each(level.keys, 4 * depth + 2 * counted + k) for k in range(2))
            moved = moves * excess[rows] < weight
            marked[rows] = np.where(moved, reached[rows] - where * gained, marked[rows])
    marks = np.where(excess > 0, counts - np.ceil(marked), 0).clip(-_MOST, _MOST).astype(np.int64)
    parts = np.minimum(excess * PARTS, _MOST).astype(np.int64)
    born = np.searchsorted(ladder[:-1], most - counts)
    return Counters(keys, counts, born, parts, np.minimum(marks, counts - 1))
