"""Decides which candidates are worth their bytes."""

import math

import numpy as np

from beam_fk.sketches._recursive.counters import LevelCounters, Planes, noise_of
from beam_fk.sketches._recursive.rows import DEEPEST
from beam_fk.sketches._toolkit import Bools, Floats, Ints, Keys, bare_kernel, frozen

# In units of a counter's noise. The median of five counters reaches the first by chance for
# about one key in a thousand, and the second for one in twenty million.
PLAUSIBLE, STANDS_OUT = 1.75, 3.0
# A key that is only plausible must have been seen to carry this much itself.
_WITNESSED = 0.3


def admission_floor(plane: Planes) -> int:
    """Return the least estimate that makes a key a candidate. At 0 the level is complete."""
    return math.ceil(PLAUSIBLE * noise_of(plane)) or int(plane.any())


def select(
    counters: LevelCounters, keys: Keys, seen: Ints, exact: Bools, signed: bool
) -> tuple[Bools, Ints]:
    """Keep at most `width` candidates a level, and move what the others saw into the counters.

    Returns which are kept, and for each level the estimate that a newcomer needs to displace one.
    The tail loses only the items that were deleted.
    """
    placement, noise = counters.placement, np.zeros(DEEPEST + 1)
    noise[: counters.depth] = counters.noise()
    levels, inexact = placement.levels(keys), np.flatnonzero(~exact)
    scores, unseen = seen.copy(), counters.read(keys[inexact])[2]
    scores[inexact] += unseen if signed else np.maximum(unseen, 0)
    sizes, cuts = np.zeros((2, DEEPEST + 1), np.int64)
    _judge(scores, frozen(seen), levels, noise, sizes)
    for level in np.flatnonzero(sizes[: counters.depth] > placement.width):
        cuts[level] = np.sort(scores[np.flatnonzero(levels == level)])[-placement.width - 1]
    keep = scores > cuts[levels]
    dropped = np.flatnonzero(~keep & (levels < counters.depth))
    counters.add(keys[dropped], seen[dropped])
    return keep, cuts + (cuts > 0)


@bare_kernel
def _judge(scores: Ints, seen: Ints, levels: Ints, noise: Floats, sizes: Ints) -> None:
    """Turn estimates into sizes, or into 0 if noise explains them. Count the rest by level."""
    for i in range(len(scores)):
        score, unit = abs(scores[i]), noise[levels[i]]
        witnessed = (score >= PLAUSIBLE * unit) & (abs(seen[i]) >= _WITNESSED * unit)
        scores[i] = score * (witnessed | (score >= STANDS_OUT * unit))
        sizes[levels[i]] += scores[i] > 0
