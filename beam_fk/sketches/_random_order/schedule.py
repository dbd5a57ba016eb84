"""Which levels are searched, and when (§5.1).

Level w holds the ranks from 2^w to 2^(w+1), whose scalings are within a factor of two. The higher
the level, the larger the frequency that its items need in order to matter. Where that is small a
search must watch the whole stream, so the first few levels are searched in parallel. Where it is
large a short stretch of a randomly ordered stream shows the item twice, so those levels take turns.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._random_order.scaling import RANK_BITS, rarity

# The paper's w0, counted from the first level that is not counted in full.
PARALLEL_LEVELS = 4
_LOG_RARITY = np.log(rarity(2 ** np.arange(RANK_BITS)))


class Turn(NamedTuple):
    first_large: int  # the levels below this are searched all the time
    level: int  # the large level whose turn it is
    end: int  # the stream position at which the turn ends


def turn_at(position: int, span: range, lowest: int, p: float) -> Turn:
    """The turn at a position, in a round that gives each large level one turn within `span`.

    `lowest` is the first level that is not counted in full.
    """
    log_needed, first_large = _LOG_RARITY / p, lowest + PARALLEL_LEVELS
    if first_large >= RANK_BITS:
        return Turn(RANK_BITS, RANK_BITS, span.stop)
    # To show an item twice takes a time ∝ 1/f. Above p = 1 the level's other items also push it out
    # of the search's memory sooner, by a factor f^(p−1).
    shares = np.exp((log_needed[first_large:] - log_needed[first_large]) * (max(p, 1) - 2))
    ends = span.start + np.rint(np.cumsum(shares) / shares.sum() * len(span)).astype(np.int64)
    ends[-1] = span.stop
    current = int(np.searchsorted(ends, position, side="right"))
    return Turn(first_large, first_large + current, int(ends[current]))
