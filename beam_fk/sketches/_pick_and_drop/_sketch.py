"""The `pick-and-drop` method: the recursive sum over pick-and-drop samplers (Theorem 3.8)."""

import numpy as np

from beam_fk.sketches._pick_and_drop._finder import PickAndDropFinder
from beam_fk.sketches._recursive_sum._levels import Budgets, Finder
from beam_fk.sketches._recursive_sum._sketch import SummedSketch

# The recursion stops after this many levels. The rest of the stream is then an eighth of the whole,
# and a base estimator with a quarter of the samplers finds its heavy items as early.
_STOP = 3
_BASE_SHARE = 4


class PickAndDropSketch(SummedSketch):
    method = "pick-and-drop"
    default_p = 3.0
    p_range = "p ≥ 3"
    bytes_per_budget = 13

    @classmethod
    def accepts(cls, p: float) -> bool:
        return p >= 3

    def _finder(self, budget: int, seed: np.uint64) -> Finder:
        return PickAndDropFinder(budget, seed)

    def _share(self, top: int, exact: int) -> Budgets:
        return Budgets(top, exact, stop=_STOP, base=top // _BASE_SHARE)
