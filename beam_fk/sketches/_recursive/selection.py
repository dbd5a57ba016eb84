"""Decides which of a level's candidates are worth their bytes."""

import math

import numpy as np

from beam_fk.sketches._recursive.rows import Layout
from beam_fk.sketches._toolkit import Bools, Ints, Keys

# In units of a counter's noise. The median of five counters reaches the first by chance for
# about one key in a thousand, and the second for one in twenty million.
_PLAUSIBLE, STANDS_OUT = 1.75, 3.0
# A key that is only plausible must have been seen to carry this much itself.
_WITNESSED = 0.3


def noise_of(counters: Ints) -> float:
    """Return the spread of a level's counters, undisturbed by a few large ones."""
    sizes = np.abs(counters[0])
    # Sorting beats partitioning, because most values are equal.
    return float(np.sort(sizes)[len(sizes) * 9 // 10]) / 1.645


def admission_floor(counters: Ints) -> int:
    """Return the least estimate that makes a key a candidate. At 0 the level is complete."""
    return math.ceil(_PLAUSIBLE * noise_of(counters)) or int(counters.any())


def select(
    layout: Layout, counters: Ints, keys: Keys, seen: Ints, exact: Bools, signed: bool
) -> tuple[Bools, int]:
    """Keep at most `width` candidates, and move what the others have seen into the counters.

    Returns which are kept, and the estimate that a newcomer needs to displace one.
    """
    unseen = layout.read(counters, keys)[1] * ~exact
    score = np.abs(seen + (unseen if signed else np.maximum(unseen, 0)))
    noise = noise_of(counters)
    witnessed = (score >= _PLAUSIBLE * noise) & (np.abs(seen) >= _WITNESSED * noise)
    keep = (score > 0) & (witnessed | (score >= STANDS_OUT * noise))
    cut = 0
    if np.count_nonzero(keep) > layout.width:
        cut = int(np.sort(score * keep)[-layout.width - 1]) + 1
        keep &= score >= cut
    dropped = np.flatnonzero(~keep)
    layout.add(counters, keys[dropped], seen[dropped])
    return keep, cut
