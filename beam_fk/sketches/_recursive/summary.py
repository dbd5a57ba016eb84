"""The sketch at rest: the form that is merged, stored and queried."""

import dataclasses
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Totals
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._recursive.counters import LevelCounters
from beam_fk.sketches._recursive.naming import names_to_hold
from beam_fk.sketches._recursive.rows import DEEPEST, Placement, level_of
from beam_fk.sketches._recursive.selection import select
from beam_fk.sketches._toolkit import Bools, Bytes, Ints, Keys, frozen, kernel, mix

# Up to this size, a buffer of values is kept as it is, with the bytes that are no longer in use.
_UNTIDY_BYTES = 512 << 10


@dataclasses.dataclass(frozen=True)
class Summary:
    """Counters for the first `depth` levels, and candidates. It never changes.

    An update is in one place only: in what its candidate has seen, or else in the counters. The
    levels from `depth` on are the tail. They need no counters, since every item there is a
    candidate.
    """

    counters: LevelCounters
    candidates: Batch  # Sorted by key. A weight is what that candidate has seen.
    exact: Bools  # The counters hold nothing of this candidate.

    @classmethod
    def of(cls, counters: LevelCounters, column: Column, seen: Ints, exact: Bools) -> "Summary":
        """Take over sorted candidates, with as many of their values as memory is allowed for."""
        if len(column.data) > _UNTIDY_BYTES:
            column = names_to_hold(column, seen).compact()
        return cls(counters, Batch(column, seen), exact)

    @classmethod
    def of_counts(cls, placement: Placement, counts: Batch, totals: Totals) -> "Summary":
        """Begin with exact counts, sorted by key."""
        counters = LevelCounters.empty(placement, 0, totals.mass, not totals.signed)
        # If they are too many, those that do not fit make the noise, which then explains others.
        for _ in range(2 if len(counts) > 2 * placement.width else 0):
            exact = np.ones(len(counts), bool)
            counters, kept = settle(counters, counts.keys, counts.weights, exact, totals.signed)
            counts = Batch(counts.column.copied(kept), counts.weights[kept])
        return cls.of(counters, counts.column, counts.weights, np.ones(len(counts), bool))

    @property
    def placement(self) -> Placement:
        return self.counters.placement

    @property
    def depth(self) -> int:
        return self.counters.depth

    @property
    def levels(self) -> Ints:
        return self.placement.levels(self.candidates.keys)

    @property
    def sample_depth(self) -> int:
        """The level from which on the candidates are a fair sample of all items.

        An earlier level may be complete too, but then perhaps because of what its items are.
        """
        return 0 if self.counters.complete().all() else self.depth

    def linear(self, depth: int | None = None) -> LevelCounters:
        """Return the counters of every update, which no order or merge can change.

        They cover every level, or if `depth` is given, at least that many.
        """
        levels = self.levels
        counters = self.counters.copy(levels.max(initial=-1) + 1 if depth is None else depth)
        rows = np.flatnonzero(levels < counters.depth)
        counters.add(self.candidates.keys[rows], self.candidates.weights[rows])
        return counters

    def plus(self, other: "Summary", sign: int, totals: Totals) -> "Summary":
        sides = (_Side.of(self), _Side.of(other))
        keys, seen, exact, rows = _unite(*sides, sign, self.placement.salt)
        depth = _depth_for(self.placement, max(self.depth, other.depth), keys, seen)
        counters = self.counters.plus(other.counters, sign, depth, totals)
        counters, kept = settle(counters, keys, seen, exact, totals.signed)
        column = self.candidates.column.followed_by(other.candidates.column, rows[kept])
        return Summary.of(counters, column, seen[kept], exact[kept])


def settle(
    counters: LevelCounters, keys: Keys, seen: Ints, exact: Bools, signed: bool
) -> tuple[LevelCounters, Ints]:
    """Return the counters at rest, and the rows worth keeping. `counters` and `exact` change."""
    if (depth := _depth_for(counters.placement, counters.depth, keys, seen)) > counters.depth:
        counters = counters.copy(depth)
    exact |= counters.complete().take(counters.placement.levels(keys))
    return counters, np.flatnonzero(select(counters, keys, seen, exact, signed)[0])


def _depth_for(placement: Placement, depth: int, keys: Keys, seen: Ints) -> int:
    """Return how many levels need counters, for the tail to fit."""
    levels, live = placement.levels(keys), seen != 0
    while np.count_nonzero(live & (levels >= depth)) > 2 * placement.width and depth < DEEPEST:
        depth += 1
    return depth


class _Side(NamedTuple):
    keys: Keys
    seen: Ints
    kinds: Bytes
    exact: Bools
    complete: Bools  # For each level.

    @classmethod
    def of(cls, summary: Summary) -> "_Side":
        candidates, complete = summary.candidates, summary.counters.complete()
        keys, seen, kinds = candidates.keys, candidates.weights, candidates.column.kinds
        return cls(frozen(keys), frozen(seen), frozen(kinds), frozen(summary.exact), complete)


@kernel
def _unite(left: _Side, right: _Side, sign: int, salt: np.uint64) -> tuple[Keys, Ints, Bools, Ints]:
    """Merge two sorted lists. Each key's row is one that names it, the right's after the left's."""
    ours, theirs = len(left.keys), len(right.keys)
    keys, exact = np.empty(ours + theirs, np.uint64), np.empty(ours + theirs, np.bool_)
    seen, rows = np.empty(ours + theirs, np.int64), np.empty(ours + theirs, np.int64)
    i = j = size = 0
    while i < ours or j < theirs:
        in_left = j == theirs or (i < ours and left.keys[i] <= right.keys[j])
        in_right = i == ours or (j < theirs and right.keys[j] <= left.keys[i])
        keys[size] = key = left.keys[i] if in_left else right.keys[j]
        level = level_of(mix(key ^ salt), DEEPEST)
        seen[size] = (left.seen[i] if in_left else 0) + (sign * right.seen[j] if in_right else 0)
        exact[size] = (left.complete[level] or (in_left and left.exact[i])) and (
            right.complete[level] or (in_right and right.exact[j])
        )
        rows[size] = i if in_left and (left.kinds[i] or not in_right) else ours + j
        i, j, size = i + in_left, j + in_right, size + 1
    return keys[:size], seen[:size], exact[:size], rows[:size]
