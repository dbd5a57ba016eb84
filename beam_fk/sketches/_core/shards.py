"""Sketches that cannot merge still scale out: split the items by hash, and their moments add."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._core.results import Estimate, HeavyHitter
from beam_fk.sketches._core.state import Answering, State, Totals
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Keys, derive, frozen, mix_all

MOST_SHARDS = 1 << 16
_SALT = derive(0, "shards")


def shard_numbers(keys: Keys, shards: int) -> Keys:
    return ((mix_all(frozen(keys), _SALT) >> np.uint64(32)) * np.uint64(shards)) >> np.uint64(32)


def split(batch: Batch, shards: int) -> list[Batch]:
    """Deal out the rows by their items, in order. Shard 0 takes the missing values."""
    return [batch] if shards == 1 else partition(batch, shard_numbers(batch.keys, shards), shards)


def partition(batch: Batch, choices: NDArray[np.integer], parts: int) -> list[Batch]:
    """Send row i to part `choices[i]`, in order. Part 0 takes the missing values."""
    choices = choices.astype(np.min_scalar_type(parts - 1))  # Narrow keys get a radix sort.
    ends = np.bincount(choices, minlength=parts).cumsum()
    pieces = [batch.take(rows) for rows in np.split(np.argsort(choices, kind="stable"), ends[:-1])]
    return [pieces[0].with_missing(batch.missing), *pieces[1:]]


class Shard(NamedTuple):
    state: State
    totals: Totals


class Sharded:
    """One state for each part of `split`, in that order.

    The shards' bounds are added, which holds however their errors are correlated.
    """

    def __init__(self, shards: Sequence[Shard]) -> None:
        self.shards = list(shards)

    def add(self, batch: Batch, totals: Totals) -> "Sharded":
        for number, part in enumerate(split(batch, len(self.shards))):
            if len(part):
                state, (count, mass) = self.shards[number]
                own = Totals(count + part.total, mass + part.mass)
                self.shards[number] = Shard(state.add(part, own), own)
        return self

    def stored_bytes(self) -> int:
        return sum(state.stored_bytes() for state, _ in self.shards)

    def moment(self, p: float) -> Estimate:
        return weighted_sum([(1.0, state.moment(p)) for state, _ in self.shards], 0.0)

    def entropy(self) -> Estimate:
        """Use the chain rule: the entropy of the choice of shard, plus that within it."""
        whole = sum(totals.count for _, totals in self.shards)
        parts = [
            (totals.count / whole, cast(Answering, state).entropy())
            for state, totals in self.shards
            if totals.count
        ]
        return weighted_sum(parts, sum(share * math.log2(1 / share) for share, _ in parts))

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        hitters = [each for state in self._answering() for each in state.heavy_hitters(k)]
        return sorted(hitters, key=lambda hitter: -abs(hitter.count))[:k]

    def frequency(self, key: np.uint64) -> Estimate:
        (number,) = shard_numbers(np.array([key]), len(self.shards))
        return self._answering()[number].frequency(key)

    def _answering(self) -> list[Answering]:
        return [cast(Answering, state) for state, _ in self.shards]


def weighted_sum(parts: Sequence[tuple[float, Estimate]], offset: float) -> Estimate:
    """Add estimates, each times a weight of 0 or more. Their errors may be correlated."""
    value, lower, upper = (offset + sum(w * part[i] for w, part in parts) for i in range(3))
    return Estimate(value, lower, upper, all(part.exact for _, part in parts))
