"""The `game` method: the martingale sketch over sequences of games (Theorem 1.8)."""

import numpy as np

from beam_fk.sketches._game._finder import GameFinder
from beam_fk.sketches._recursive_sum._levels import Budgets, Finder
from beam_fk.sketches._recursive_sum._sketch import SummedSketch

# A substream of half the items needs 2^−(1−2/p) of the players: 0.71 at p = 4, and less above.
_DECAY = 0.7
# The budgets stop shrinking at this part of the first, so that every level has some leaders.
_SMALLEST_SHARE = 16


class GameSketch(SummedSketch):
    method = "game"
    default_p = 4.0
    p_range = "p > 3"
    bytes_per_budget = 7

    @classmethod
    def accepts(cls, p: float) -> bool:
        return p > 3

    def _finder(self, budget: int, seed: np.uint64) -> Finder:
        return GameFinder(budget, seed)

    def _share(self, top: int, exact: int) -> Budgets:
        return Budgets(top, exact, decay=_DECAY, base=top // _SMALLEST_SHARE)
