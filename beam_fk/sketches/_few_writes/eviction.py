"""Eviction among counters of like age (Algorithm 1, lines 19 to 21, and §1.4).

A young counter is small whatever its item's future, so it competes only with those of its level
that were started about as long ago. The paper keeps the larger half. Here a counter stays with a
probability that grows with its count, and then stands for those that left, so nothing is biased.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._few_writes.table import BORN, COUNT, CREDIT, MISSED, SPAN, Fields
from beam_fk.sketches._toolkit import Bools, Bytes, Floats, Ints

# Each eviction rewrites part of the table, so it makes room for a good many new counters.
_KEPT_SHARE = 0.7
_AGE_CLASSES = 64


class Contest(NamedTuple):
    """The counters that an eviction may take, in groups of one level and of like age."""

    entered: Bools  # By slot. The other arrays have a row for each of these.
    groups: Ints
    sizes: Floats
    quota: float  # How many of a group stay.
    position: int

    @classmethod
    def of(cls, counters: Fields, levels: Bytes, thresholds: Floats, position: int) -> "Contest":
        counts = counters[:, COUNT].astype(float)
        # A counter that has reached its level's threshold is part of the answer already.
        standing = counts / np.maximum(thresholds[levels], 0.5)
        entered = standing < 1
        if np.count_nonzero(entered) < len(counts) / 2:
            entered[np.argsort(standing, kind="stable")[: len(counts) // 2]] = True
        room = _KEPT_SHARE * len(counts) - np.count_nonzero(~entered)
        entered &= counts > 0
        groups = levels[entered].astype(int) * _AGE_CLASSES
        groups += _age_classes(position - counters[entered, BORN].astype(float))
        sizes = (counts * (counts + counters[:, MISSED] + counters[:, CREDIT]))[entered]
        return cls(entered, groups, sizes, _quota(np.bincount(groups, minlength=1), room), position)

    def chances(self) -> Floats:
        """Return each counter's probability of being kept."""
        chances = np.ones(len(self.entered))
        chances[self.entered] = _in_proportion(self.sizes, self.groups, self.quota)
        return chances

    def lasting(self, level: int, frequencies: Floats, rate: float, threshold: float) -> Floats:
        """Return the chance that a new counter of an evenly spread item reaches the threshold.

        It is followed through the level's groups, from the youngest to the oldest.
        """
        ours = self.groups // _AGE_CLASSES == level
        classes = self.groups[ours] % _AGE_CLASSES
        rivals, crowded = np.bincount(classes, self.sizes[ours]), np.bincount(classes)
        lasting, inherited = np.ones(len(frequencies)), 1 / rate - 1
        for age in np.flatnonzero(crowded > self.quota / 2):
            reached = 2 + frequencies * min(2.0**age / self.position, 1)
            # An older group stands for the stream's past, of which the item needs only a part.
            count = np.minimum(reached, max(threshold, 2))
            chance = np.minimum(self.quota * reached * (count + inherited) / rivals[age], 1)
            lasting, inherited = lasting * chance, (inherited + count) / chance - count
        return lasting


def _age_classes(ages: Floats) -> Ints:
    return np.log2(np.maximum(ages, 1)).astype(int)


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
