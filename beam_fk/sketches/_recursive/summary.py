"""The sketch at rest: the form that is merged, stored and queried."""

import dataclasses
import functools

import numpy as np

from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._recursive.rows import DEEPEST, ROWS, Layout
from beam_fk.sketches._recursive.selection import select
from beam_fk.sketches._toolkit import Bools, Ints, Reader, Writer, require

# (items, bytes): a value is stored if it ranks within one of these pairs of limits.
_NAME_LIMITS = ((16, 1 << 40), (1024, 4 << 20), (1 << 40, 128 << 10))


@dataclasses.dataclass(frozen=True)
class Summary:
    """Counters for the first `depth` levels, and candidates. It never changes.

    An update is in one place only: in what its candidate has seen, or else in the counters. The
    levels from `depth` on are the tail. They need no counters, since every item there is a
    candidate.
    """

    layout: Layout
    counters: Ints  # (depth, ROWS, width)
    candidates: Batch  # Sorted by key. A weight is what that candidate has seen.
    exact: Bools  # The counters hold nothing of this candidate.

    @classmethod
    def of_counts(cls, layout: Layout, counts: Batch) -> "Summary":
        counters = np.zeros((0, ROWS, layout.width), np.int64)
        return cls(layout, counters, counts.sorted(), np.ones(len(counts), bool))

    @classmethod
    def settle(
        cls, layout: Layout, counters: Ints, candidates: Batch, exact: Bools, signed: bool
    ) -> "Summary":
        """Cut the candidates down to those worth keeping. This changes `counters` and `exact`."""
        keys, seen = candidates.keys, candidates.weights
        levels, keep = layout.levels(keys), seen != 0
        depth = len(counters)
        while np.count_nonzero(keep & (levels >= depth)) > 2 * layout.width and depth < DEEPEST:
            depth += 1
        counters = deepened(counters, depth)
        for level, plane in enumerate(counters):
            rows = np.flatnonzero(levels == level)
            if not plane.any():
                exact[rows] = True
            keep[rows], _ = select(layout, plane, keys[rows], seen[rows], exact[rows], signed)
        rows = np.flatnonzero(keep)
        rows = rows[np.argsort(keys[rows])]
        return cls(layout, counters, candidates.take(rows).compact(), exact[rows])

    @property
    def depth(self) -> int:
        return len(self.counters)

    @functools.cached_property
    def levels(self) -> Ints:
        return self.layout.levels(self.candidates.keys)

    @functools.cached_property
    def complete(self) -> Bools:
        """For each level, whether all of its items are candidates with exact counts."""
        complete = np.ones(DEEPEST + 1, bool)
        complete[: self.depth] = ~self.counters.any(axis=(1, 2))
        return complete

    def linear_counters(self) -> list[Ints]:
        """Return each level's CountSketch of every update, which no order or merge can change."""
        planes = []
        for level in range(max(self.depth, self.levels.max(initial=-1) + 1)):
            plane = deepened(self.counters[level : level + 1].copy(), 1)[0]
            rows = np.flatnonzero(self.levels == level)
            self.layout.add(plane, self.candidates.keys[rows], self.candidates.weights[rows])
            planes.append(plane)
        while planes and not planes[-1].any():
            planes.pop()
        return planes

    def plus(self, other: "Summary", sign: int, signed: bool) -> "Summary":
        counters = deepened(self.counters.copy(), other.depth)
        counters[: other.depth] += sign * other.counters
        theirs = other.candidates.with_weights(sign * other.candidates.weights)
        both = Batch.concat([self.candidates, theirs])
        firsts, groups = both.groups()
        named = np.flatnonzero(both.column.kinds)
        firsts[groups[named]] = named
        union = Batch(both.column.take(firsts), both.sums_by(groups, len(firsts)))
        levels, exact = self.layout.levels(union.keys), np.ones(len(union), bool)
        for side, rows in zip((self, other), np.split(groups, [len(self.candidates)]), strict=True):
            known = side.complete[levels]
            known[rows] |= side.exact
            exact &= known
        return Summary.settle(self.layout, counters, union, exact, signed)

    def write(self, writer: Writer) -> None:
        writer.varint(self.depth)
        for plane in self.counters:
            writer.ints(plane)
        column, seen = self.candidates.column, self.candidates.weights
        Batch(keep_names(column, seen, _NAME_LIMITS), seen).write(writer)
        writer.blob(np.packbits(self.exact).tobytes())

    @classmethod
    def read(cls, reader: Reader, layout: Layout, mass: int) -> "Summary":
        cells = ROWS * layout.width
        planes = []
        for _ in range(reader.varint(DEEPEST)):
            planes.append(plane := reader.ints(cells))
            require(len(plane) == cells and -mass <= plane.min() <= plane.max() <= mass, "counters")
        counters = np.array(planes, np.int64).reshape(len(planes), ROWS, layout.width)
        candidates = Batch.read(reader, (len(planes) + 2) * layout.width)
        candidates = candidates.with_weights(candidates.weights)
        flags = np.frombuffer(reader.blob(len(candidates)), np.uint8)
        require(len(flags) == (len(candidates) + 7) // 8, "flags")
        summary = cls(layout, counters, candidates, np.unpackbits(flags)[: len(candidates)] != 0)
        sizes = np.bincount(np.minimum(summary.levels, len(planes)), minlength=len(planes) + 1)
        fits = sizes[:-1].max(initial=0) <= layout.width and sizes[-1] <= 2 * layout.width
        ordered = (candidates.keys[1:] > candidates.keys[:-1]).all()
        require(fits and ordered and candidates.mass <= mass, "candidates")
        return summary


def deepened(counters: Ints, depth: int) -> Ints:
    """Append empty levels up to `depth`."""
    if depth <= len(counters):
        return counters
    grown = np.zeros((depth, *counters.shape[1:]), np.int64)
    grown[: len(counters)] = counters
    return grown


def keep_names(column: Column, seen: Ints, limits: tuple[tuple[int, int], ...]) -> Column:
    """Forget the values of the lightest candidates, as far as it takes to meet the limits."""
    sizes = column.sizes
    if any(column.rows <= items and sizes.sum() <= budget for items, budget in limits):
        return column
    order = np.argsort(-np.abs(seen), kind="stable")
    spent = sizes[order].cumsum()
    named = max(
        min(items, int(np.searchsorted(spent, budget, "right"))) for items, budget in limits
    )
    forget = np.zeros(column.rows, bool)
    forget[order[named:]] = True
    return column.without(forget & (sizes > 0))
