"""Reads a finder of format version 1 (docs/maintainers/large-moments.md)."""

import numpy as np

from beam_fk.sketches._large_moments import MOST_OLD_SAMPLES, OldFinder, OldRows
from beam_fk.sketches._toolkit import Reader

# The strides that an item waited to be picked: typically, and at most.
_TYPICAL_WAIT = 0.6
_LONGEST_WAIT = 6


def read_finder(reader: Reader) -> OldFinder:
    rows, keys = OldRows.read(reader), reader.keys(MOST_OLD_SAMPLES)
    tallies, born, *_ = (reader.ints(MOST_OLD_SAMPLES) for _ in range(7))
    waits = _TYPICAL_WAIT, _LONGEST_WAIT * rows.strides[-1]
    return rows.finder(keys, tallies, born, waits, np.zeros_like(tallies))
