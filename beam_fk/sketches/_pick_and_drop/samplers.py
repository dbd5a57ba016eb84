"""The samplers of "Approximating Large Frequency Moments with Pick-and-Drop Sampling".

A sampler of scale δ picks an item with the chance 1/δ and counts it from there on. Its rows are δ
times as long, so it drops the item once C < λq/δ (Algorithm 1, and section 3 for the scales). All
samplers that hold one item share one counter, and whether a sampler of a larger scale picked the
item too is drawn only when the smaller has dropped it.
"""

import math

import numpy as np

from beam_fk.sketches._large_moments import FULL_BITS, Budget, Lone, Paces, Samples, rate_for
from beam_fk.sketches._toolkit import Bools, Floats, kernel, toss, uniform

# The samplers of each scale that are busy when a row begins, for each pick of that row.
_BUSY = 1.5


@kernel
def picked_at_larger_scales(chances: Floats, seed: np.uint64) -> Bools:
    picked = np.empty(len(chances), np.bool_)
    for i in range(len(chances)):
        picked[i] = uniform(toss(seed, i)) < chances[i]
    return picked


def drop(samples: Samples, budget: Budget) -> float:
    """End a row: raise λ until there are samplers free for the next row's picks, and apply it."""
    lone, repeats = samples.lone_paces(), samples.repeat_paces()
    scales = 1 + math.log1p(budget.distinct / budget.picks)
    rate = rate_for(Paces(*map(np.append, lone, repeats)), _BUSY * budget.picks * scales)
    chances = lone.chances(rate)
    each = np.repeat(chances, samples.lone.sizes)
    samples.lone.keep(picked_at_larger_scales(each, samples.seed("lone")), chances)
    chances = repeats.chances(rate)
    stays = picked_at_larger_scales(chances, samples.seed("repeats"))
    samples.repeats.keep(stays, chances, samples.seed("marks"))
    return rate


def whole_ids(lone: Lone, picks: int) -> int:
    """A sampler knows its item in full, so no count exceeds the truth."""
    return FULL_BITS
