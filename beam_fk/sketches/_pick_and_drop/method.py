"""The `pick-and-drop` method: the recursive sum over pick-and-drop samplers (Theorem 3.8)."""

from beam_fk.sketches._core import Method
from beam_fk.sketches._pick_and_drop.finder import PickAndDropFinder
from beam_fk.sketches._recursive_sum import Budgets, Design

# The recursion stops after this many levels. The rest of the stream is then an eighth of the whole,
# and a base estimator with a quarter of the samplers finds its heavy items as early.
_STOP = 3
_BASE_SHARE = 4


def _share(top: int, exact: int) -> Budgets:
    return Budgets(top, exact, stop=_STOP, base=top // _BASE_SHARE)


_DESIGN = Design(PickAndDropFinder, _share, bytes_per_budget=13)
METHOD = Method(
    "pick-and-drop",
    capacity=_DESIGN.capacity,
    start=_DESIGN.start,
    read=_DESIGN.read,
    queries=lambda p: {"moment", "heavy_hitters"},
    accepts=lambda p: p >= 3,
    p_range="p ≥ 3",
    default_p=3.0,
)
