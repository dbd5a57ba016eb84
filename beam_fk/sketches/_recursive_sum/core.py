"""What a finder reports: the items that it counts, and what is known of their frequencies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Core(NamedTuple):
    keys: np.ndarray
    counts: np.ndarray
    lower: np.ndarray  # certain
    upper: np.ndarray  # holds with high probability
    missed: np.ndarray  # the typical number of copies that went by before counting began

    @classmethod
    def exact(cls, keys: np.ndarray, counts: np.ndarray) -> "Core":
        return cls(keys, counts, counts, counts, np.zeros(len(counts)))

    @classmethod
    def best_of(cls, cores: Sequence["Core"]) -> "Core":
        """Each item of any of the cores once, in key order, from the core that is surest of it."""
        every = cls(*map(np.concatenate, zip(*cores, strict=True)))
        order = np.lexsort((every.upper, -every.lower, every.keys))
        _, first = np.unique(every.keys[order], return_index=True)
        return every.take(order[first])

    def take(self, rows: np.ndarray) -> "Core":
        return Core(*(column[rows] for column in self))


def largest(scores: np.ndarray, keys: np.ndarray, k: int) -> np.ndarray:
    """The positions of the k largest scores, in no order. Ties go to the smaller key."""
    if len(scores) <= k or k == 0:
        return np.arange(min(k, len(scores)))
    # Sorting beats partitioning here, because most scores are equal.
    bar = np.sort(scores)[-k]
    above, tied = np.flatnonzero(scores > bar), np.flatnonzero(scores == bar)
    wanted = k - len(above)
    return np.concatenate([above, tied[np.argpartition(keys[tied], wanted - 1)[:wanted]]])
