"""The sketch in motion: counters that change, and candidates with room to grow between two cuts."""

import numpy as np

from beam_fk.sketches._core import Totals
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._recursive.counters import counter_type
from beam_fk.sketches._recursive.ingest import (
    ARENA_FULL,
    BLOCK,
    DONE,
    POOL_FULL,
    Cursor,
    Incoming,
    Scratch,
    ingest,
)
from beam_fk.sketches._recursive.lists import ENTRY, Entries, Pool, Quotas
from beam_fk.sketches._recursive.naming import LONGEST_NAME, names_to_hold
from beam_fk.sketches._recursive.rows import DEEPEST
from beam_fk.sketches._recursive.selection import admission_floor, select
from beam_fk.sketches._recursive.summary import Summary, settle
from beam_fk.sketches._toolkit import Bools, Bytes, Ints, Keys, frozen, hash_order

_LOOKS = 16
_SPARE_ARENA = 1 << 17
_NO_WEIGHTS = np.empty(0, np.int64)


class Table:
    """A `Summary` that takes updates. A level, or the tail, holds up to twice the width."""

    def __init__(self, summary: Summary) -> None:
        self.counters, self._width = summary.counters.copy(), summary.placement.width
        self._quotas = Quotas(*np.zeros((3, DEEPEST + 1), np.int64))
        self._size, self._deletions, self._signed = 0, 0, False
        column = summary.candidates.column
        entries = np.empty(column.rows, ENTRY)
        entries["key"], entries["seen"] = column.keys, summary.candidates.weights
        entries["exact"], entries["level"] = summary.exact, summary.levels
        _name(entries, column)
        self._name_bytes = len(column.data)
        self._install(entries, column.data.copy())
        for level in range(summary.depth + 1):
            self._set_floor(level)

    def add(self, batch: Batch, totals: Totals) -> None:
        self._signed, counters = totals.signed, self.counters
        too_narrow = np.dtype(counter_type(totals.mass)).itemsize > counters.planes.itemsize
        if too_narrow or (totals.signed and counters.traced):
            self.counters = counters.copy(mass=totals.mass, traced=not totals.signed)
        self._apply(batch)
        # Deletions lower the noise, and a floor set for the old noise would shut out new items.
        self._deletions += len(batch) * (batch.total != batch.mass)
        if self._deletions > 16 * self._width:
            self._deletions = 0
            self._cut(range(self.counters.depth))

    def summary(self) -> Summary:
        keys, seen, exact = _fields(self._entries)
        counters, rows = settle(self.counters.copy(), keys, seen, exact, self._signed)
        rows = rows[hash_order(keys[rows])]
        column = self._column(self._entries.take(rows)).compact()
        return Summary.of(counters, column, seen[rows], exact[rows])

    @property
    def _entries(self) -> Entries:
        return self._pool.entries[: self._size]

    def _apply(self, batch: Batch) -> None:
        weights = batch.weights if batch.weighted else _NO_WEIGHTS
        updates, scratch = Incoming(*batch.column, weights, LONGEST_NAME), Scratch.new()
        first, done, waiting = -BLOCK, 0, 0
        while True:
            cursor = Cursor(first, done, waiting, self._size, self._name_bytes)
            reason, first, done, waiting, self._size, self._name_bytes = ingest(
                updates, self.counters, self._pool, self._quotas, scratch, cursor
            )
            if reason == DONE:
                return
            if reason == ARENA_FULL:
                self._rebuild_arena(int(batch.column.take(slice(first, first + BLOCK)).sizes.max()))
            elif reason == POOL_FULL:
                self._make_pool(self._entries, self._pool.arena)
            elif reason == self.counters.depth:
                self._split_tail()
            elif self._quotas.sizes[reason] < 2 * self._width:
                self._set_floor(reason, self._quotas.floors[reason])
            else:
                self._cut(range(reason, reason + 1))

    def _install(self, entries: Entries, arena: Bytes) -> None:
        self._make_pool(entries, arena)
        self._count_levels()

    def _make_pool(self, entries: Entries, arena: Bytes) -> None:
        self._size = len(entries)
        room = self._size + max(self._size // 2, 2 * self._width)
        self._pool: Pool = Pool.of(entries, room, arena, self.counters.salt)

    def _count_levels(self) -> None:
        sizes = np.bincount(self._entries["level"], minlength=DEEPEST + 1)
        depth = self.counters.depth
        self._quotas.sizes[: depth + 1] = *sizes[:depth], sizes[depth:].sum()

    def _set_floor(self, level: int, least: int = 0) -> None:
        """The noise grows, and would soon fill the level. So look again after a few admissions."""
        sizes, limits, floors = self._quotas
        floor = admission_floor(self.counters.planes[level]) if level < self.counters.depth else 0
        floors[level], room = floor and max(floor, least), 2 * self._width
        limits[level] = min(sizes[level] + room // _LOOKS, room) if floor else room

    def _cut(self, levels: range) -> None:
        entries = self._entries
        keep = (entries["level"] < levels.start) | (entries["level"] >= levels.stop)
        rows = np.flatnonzero(~keep)
        keep[rows], cuts = select(self.counters, *_fields(entries.take(rows)), self._signed)
        self._install(entries.take(np.flatnonzero(keep)), self._pool.arena)
        for level in levels:
            self._set_floor(level, cuts[level])

    def _split_tail(self) -> None:
        """Make room in the tail: drop what was deleted, or give its first level counters."""
        depth, entries = self.counters.depth, self._entries
        if self._signed and (deleted := (entries["level"] >= depth) & (entries["seen"] == 0)).any():
            self._install(entries.take(np.flatnonzero(~deleted)), self._pool.arena)
            if self._quotas.sizes[depth] <= 3 * self._width // 2:
                return
        if depth == DEEPEST:
            raise ValueError("the items were chosen against this sketch's seed; use another seed")
        self.counters = self.counters.copy(depth + 1)
        self._count_levels()
        self._set_floor(depth)
        self._set_floor(depth + 1)

    def _column(self, entries: Entries) -> Column:
        starts, arena = entries["start"].astype(np.int64), frozen(self._pool.arena)
        keys, kinds = entries["key"].copy(), entries["kind"].copy()
        return Column(keys, kinds, starts, starts + entries["size"], arena)

    def _rebuild_arena(self, longest: int) -> None:
        entries = self._entries
        column = names_to_hold(self._column(entries), entries["seen"]).compact()
        self._name_bytes = used = len(column.data)
        arena = np.empty(2 * used + min(longest, LONGEST_NAME) + _SPARE_ARENA, np.uint8)
        arena[:used] = column.data
        _name(entries, column)
        self._pool = self._pool._replace(arena=arena)


def _fields(entries: Entries) -> tuple[Keys, Ints, Bools]:
    return entries["key"].copy(), entries["seen"].copy(), entries["exact"].copy()


def _name(entries: Entries, column: Column) -> None:
    entries["start"], entries["size"], entries["kind"] = column.starts, column.sizes, column.kinds
