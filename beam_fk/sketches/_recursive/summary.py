"""The sketch at rest: the form that is merged, stored and queried."""

import dataclasses

import numpy as np

from beam_fk.sketches._core import Totals
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._recursive.counters import Counters
from beam_fk.sketches._recursive.naming import names_to_hold
from beam_fk.sketches._recursive.ordering import pair_up
from beam_fk.sketches._recursive.rows import DEEPEST, Layout
from beam_fk.sketches._recursive.selection import select
from beam_fk.sketches._toolkit import Bools, Ints, Keys, frozen


@dataclasses.dataclass(frozen=True)
class Summary:
    """Counters for the first `depth` levels, and candidates. It never changes.

    An update is in one place only: in what its candidate has seen, or else in the counters. The
    levels from `depth` on are the tail. They need no counters, since every item there is a
    candidate.
    """

    counters: Counters
    candidates: Batch  # Sorted by key. A weight is what that candidate has seen.
    exact: Bools  # The counters hold nothing of this candidate.

    @classmethod
    def of(cls, counters: Counters, column: Column, seen: Ints, exact: Bools) -> "Summary":
        """Take over sorted candidates, with as many of their values as memory is allowed for."""
        named = names_to_hold(column, seen) if len(column.data) else column
        return cls(counters, Batch(column if named is column else named.compact(), seen), exact)

    @classmethod
    def of_counts(cls, layout: Layout, counts: Batch, totals: Totals) -> "Summary":
        """Begin with exact counts, sorted by key."""
        counters = Counters.empty(layout, 0, totals.mass, not totals.signed)
        return cls.of(counters, counts.column, counts.weights, np.ones(len(counts), bool))

    @property
    def layout(self) -> Layout:
        return self.counters.layout

    @property
    def depth(self) -> int:
        return self.counters.depth

    @property
    def levels(self) -> Ints:
        return self.layout.levels(self.candidates.keys)

    def linear(self, depth: int | None = None) -> Counters:
        """Return the counters of every update, which no order or merge can change.

        They cover every level, or if `depth` is given, at least that many.
        """
        levels = self.levels
        counters = self.counters.copy(levels.max(initial=-1) + 1 if depth is None else depth)
        rows = np.flatnonzero(levels < counters.depth)
        counters.add(self.candidates.keys[rows], self.candidates.weights[rows])
        return counters

    def plus(self, other: "Summary", sign: int, totals: Totals) -> "Summary":
        ours, theirs = self.candidates, other.candidates
        keys, lefts, rights = pair_up(frozen(ours.keys), frozen(theirs.keys))
        seen = _at(ours.weights, lefts) + sign * _at(theirs.weights, rights)
        exact = _at(self.exact, lefts) | self.counters.untouched(keys)
        exact &= _at(other.exact, rights) | other.counters.untouched(keys)
        counters = self.counters.plus(other.counters, sign, totals.mass, totals.signed)
        counters, kept = settle(counters, keys, seen, exact, totals.signed)
        from_left = (_at(ours.column.kinds, lefts) != 0) | (rights < 0)
        rows = np.where(from_left, lefts, rights + len(ours))[kept]
        column = ours.column.followed_by(theirs.column, rows)
        return Summary.of(counters, column, seen[kept], exact[kept])


def settle(
    counters: Counters, keys: Keys, seen: Ints, exact: Bools, signed: bool
) -> tuple[Counters, Ints]:
    """Return the counters at rest, and the rows worth keeping. `counters` and `exact` change."""
    layout, depth = counters.layout, counters.depth
    levels, live = layout.levels(keys), seen != 0
    while np.count_nonzero(live & (levels >= depth)) > 2 * layout.width and depth < DEEPEST:
        depth += 1
    if depth > counters.depth:
        counters = counters.copy(depth)
    exact |= counters.untouched(keys)
    return counters, np.flatnonzero(select(counters, keys, seen, exact, signed)[0])


def _at(values: np.ndarray, rows: Ints) -> np.ndarray:
    """Index, with zero for the row -1."""
    return np.concatenate([values, np.zeros(1, values.dtype)]).take(rows)
