"""The `game` method: the martingale sketch over sequences of games (Theorem 1.8)."""

from beam_fk.sketches._core import Method
from beam_fk.sketches._game.finder import GameFinder
from beam_fk.sketches._recursive_sum import Budgets, Design

# A substream of half the items needs 2^−(1−2/p) of the players: 0.71 at p = 4, and less above.
_DECAY = 0.7
# The budgets stop shrinking at this part of the first, so that every level has some leaders.
_SMALLEST_SHARE = 16


def _share(top: int, exact: int) -> Budgets:
    return Budgets(top, exact, decay=_DECAY, base=top // _SMALLEST_SHARE)


_DESIGN = Design(GameFinder, _share, bytes_per_budget=7)
METHOD = Method(
    "game",
    capacity=_DESIGN.capacity,
    start=_DESIGN.start,
    read=_DESIGN.read,
    queries=lambda p: {"moment", "heavy_hitters"},
    accepts=lambda p: p > 3,
    p_range="p > 3",
    default_p=4.0,
)
