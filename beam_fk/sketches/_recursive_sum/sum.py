"""F_p from the cores of nested substreams, with an interval.

The recursion is that of Lemma 2.5 in "Recursive Sketching for Frequency Moments", which is also the
martingale sum of "Approximating Large Frequency Moments with O(n^(1-2/k)) Bits", section 3.3:

    Y_j = 2·Y_(j+1) + Σ over the core of level j of (1 − 2·h_(j+1)(i))·w_i

It is unbiased whatever the w_i are, but when two levels disagree about an item their difference is
multiplied by 2^j. Two rules keep that noise down. A level inherits the counts of the levels above
it, unless it has better. And an item that weighs too much to be left to sampling is *settled*: it
has one value, its best, in that level and all the deeper ones. What settled items may have missed
goes into the upper bound, and so does what the sampling may have failed to show.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from beam_fk.sketches._recursive_sum.core import Core

# An item with this share of F_p is settled. Among fewer equals than about this, the noise of the
# multiplied differences is larger than the bias of counts that start late.
_DOMINANT = 1 / 30
# A little over 1.96, because the variance is itself estimated from a skewed sample.
_Z = 2.2
# A settled count is raised by the copies typically missed, but by no more than this share of it.
_MOST_ADDED = 1 / 20

# The items of one level's core, as positions in a common list, and their weights w_i.
Weights = tuple[np.ndarray, np.ndarray]


def recursive_sum(levels: Sequence[Weights], depths: np.ndarray) -> np.ndarray:
    """Each item's term of Y_0.

    The last level is the base, where the recursion stops. Item i belongs to the substreams 0 to
    `depths[i]`.
    """
    terms = np.zeros(len(depths))
    items, weights = levels[-1]
    terms[items] = weights
    for level in range(len(levels) - 2, -1, -1):
        items, weights = levels[level]
        terms *= 2
        terms[items] += np.where(depths[items] > level, -weights, weights)
    return terms


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def estimate_moment(
    cores: Sequence[Core],
    blind_spots: Sequence[int],
    depth_of: Callable[[np.ndarray], np.ndarray],
    p: float,
) -> tuple[float, float, float]:
    """F_p and its 95% interval.

    The last core is exact. Each other level j can overlook an item of frequency `blind_spots[j]`.
    """
    best = Core.best_of(cores)
    depths = depth_of(best.keys)
    places = [np.searchsorted(best.keys, core.keys) for core in cores]
    # Everything is in units of the largest count, so that a large p does not overflow on the way.
    unit = np.float64(best.counts.max(initial=1))

    def power(counts: np.ndarray | int) -> np.ndarray:
        return np.power(counts / unit, p)

    counted = [(items, power(counts)) for items, counts in _inherit(cores, places, depths)]
    settled_at = _settle(counted, depths)

    def settled_as(counts: np.ndarray) -> list[Weights]:
        values = power(counts)
        return [
            (items, np.where(settled_at[items] <= level, values[items], weights))
            for level, (items, weights) in enumerate(counted)
        ]

    likely = settled_as(best.counts + np.minimum(best.missed, best.counts * _MOST_ADDED))
    terms = recursive_sum(likely, depths)
    # The same recursion over the squared weights is unbiased for an item's squared value.
    squares = recursive_sum([(items, weights**2) for items, weights in likely], depths)
    spread = _Z * np.sqrt(np.maximum(terms**2 - squares, 0).sum())

    # The variance says nothing of a term that no deeper level happened to sample. The largest such
    # term is an item that was overlooked, or counted as badly as its bounds allow.
    too_low = too_high = 0.0
    for level, spot in enumerate(blind_spots):
        core = cores[level].take(np.flatnonzero(settled_at[places[level]] > level))
        weights = power(core.counts)
        short = np.nanmax(power(core.upper) - weights, initial=float(power(spot)))
        too_low = max(too_low, 2.0**level * short)
        too_high = max(too_high, 2.0**level * np.nanmax(weights - power(core.lower), initial=0.0))

    certain = power(best.lower).sum()
    value = max(terms.sum(), certain)
    lower = recursive_sum(settled_as(best.lower), depths).sum() - np.hypot(spread, too_high)
    lower = np.clip(lower, certain, value)
    upper = np.nan_to_num(recursive_sum(settled_as(best.upper), depths).sum(), nan=np.inf)
    upper = max(upper, value) + spread * np.fmax(1 + spread / value, 1) + too_low
    value, lower, upper = np.nan_to_num(np.array([value, lower, upper]) * unit**p, posinf=np.inf)
    return float(value), float(lower), float(upper)


def _inherit(
    cores: Sequence[Core], places: Sequence[np.ndarray], depths: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each level's items, with the surest counts of that level and those above it."""
    counts, lower = np.zeros((2, len(depths)), np.int64)
    items = np.arange(len(depths))
    for level, (core, place) in enumerate(zip(cores[:-1], places, strict=False)):
        surer = np.flatnonzero(core.lower > lower[place])
        counts[place[surer]], lower[place[surer]] = core.counts[surer], core.lower[surer]
        items = items[depths[items] >= level]
        yield items, counts[items]
    yield places[-1], cores[-1].counts


def _settle(levels: Sequence[Weights], depths: np.ndarray) -> np.ndarray:
    """The first level at which each item stands for a dominant share of the sum."""
    bar = _DOMINANT * recursive_sum(levels, depths).sum()
    settled_at = np.full(len(depths), len(levels))
    for level in reversed(range(len(levels))):
        items, weights = levels[level]
        settled_at[items[weights * 2.0**level > bar]] = level
    return settled_at
