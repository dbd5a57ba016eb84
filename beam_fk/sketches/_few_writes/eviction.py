"""Eviction among counters of like age (Algorithm 1, lines 19 to 21, and §1.4).

A young counter is small whatever its item's future, so it competes only with those of its level
that were started about as long ago. The paper keeps the larger half. Here a counter stays with a
probability that grows with its count, and then stands for those that left, so nothing is biased.
"""

import numpy as np

from beam_fk.sketches._few_writes.table import BORN, COUNT, CREDIT, MISSED, SPAN

# Each eviction rewrites part of the table, so it makes room for a good many new counters.
_KEPT_SHARE = 0.7
_AGE_CLASSES = 64


def chances_to_stay(
    counters: np.ndarray, levels: np.ndarray, thresholds: np.ndarray, position: int
) -> np.ndarray:
    """Return each counter's probability of being kept, for a full table."""
    counts = counters[:, COUNT].astype(float)
    # A counter that has reached its level's threshold is part of the answer already.
    standing = counts / np.maximum(thresholds[levels], 0.5)
    contested = standing < 1
    if np.count_nonzero(contested) < len(counts) / 2:
        contested[np.argsort(standing, kind="stable")[: len(counts) // 2]] = True

    ages = np.maximum(position - counters[contested, BORN].astype(float), 1)
    groups = levels[contested].astype(int) * _AGE_CLASSES + np.log2(ages).astype(int)
    room = _KEPT_SHARE * len(counts) - np.count_nonzero(~contested)
    sizes = (counts * (counts + counters[:, MISSED] + counters[:, CREDIT]))[contested]
    chances = np.ones(len(counts))
    chances[contested] = _in_proportion(sizes, groups, _quota(np.bincount(groups), room))
    return chances


def _quota(members: np.ndarray, room: float) -> float:
    """Return the k for which `room` counters are left if no group keeps more than k."""
    members = np.sort(members)
    in_smaller_groups = np.cumsum(members) - members
    return float(np.max((room - in_smaller_groups) / np.arange(len(members), 0, -1)))


def _in_proportion(sizes: np.ndarray, groups: np.ndarray, quota: float) -> np.ndarray:
    """Return probabilities in proportion to `sizes`, capped at 1, that sum to `quota` a group."""
    sure = (np.bincount(groups) <= quota)[groups]
    while True:
        left = quota - np.bincount(groups, sure)
        rest = np.bincount(groups, np.where(sure, 0, sizes))
        chances = np.where(sure, 1, sizes * (left / np.maximum(rest, 1))[groups])
        if chances.max() <= 1:
            return chances
        sure |= chances > 1


def evict(counters: np.ndarray, chances: np.ndarray, coins: np.ndarray) -> None:
    """Clear the counters that lose their toss, and credit the lucky with what the rest held."""
    stays = coins < chances
    lucky = stays & (chances < 1)
    count, missed, credit, span = counters[lucky][:, [COUNT, MISSED, CREDIT, SPAN]].astype(float).T
    boost = 1 / chances[lucky]
    old, new = boost * credit, (boost - 1) * count
    counters[lucky, MISSED] = np.minimum(boost * missed, 2.0**64)
    counters[lucky, CREDIT] = np.minimum(old + new, 2.0**64)
    # One span must serve for both credits. Their mean would be biased; a draw between them is not.
    counters[lucky, SPAN] = np.where(coins[lucky] * boost * (old + new) < old, span, count)
    counters[~stays] = 0
