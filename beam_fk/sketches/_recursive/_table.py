"""The sketch in motion: hash tables of candidates, with room to grow between two cuts."""

from typing import Any

import numpy as np

from beam_fk.sketches._arrays import Bools, frozen
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._recursive._ingest import ARENA_FULL, BLOCK, DONE, ENTRY, index, ingest
from beam_fk.sketches._recursive._rows import DEEPEST, ROWS
from beam_fk.sketches._recursive._selection import admission_floor, select
from beam_fk.sketches._recursive._summary import Summary, keep_names

_NAME_LIMITS = ((16, 1 << 40), (1 << 40, 8 << 20))
_SPARE_ARENA = 1 << 17
_NO_WEIGHTS = np.empty(0, np.int64)


class Table:
    """A `Summary` that takes updates. The list after the last level's holds the whole tail."""

    def __init__(self, summary: Summary) -> None:
        self._layout = summary.layout
        self.depth, self._deletions = summary.depth, 0
        self._allocate(self.depth + 2)
        self._counters[: self.depth] = summary.counters
        column = summary.candidates.column
        self._arena, self._used = column.data.copy(), len(column.data)
        entries = np.zeros(column.rows, ENTRY)
        entries["key"], entries["seen"] = column.keys, summary.candidates.weights
        entries["start"], entries["size"] = column.starts, column.sizes
        entries["kind"], entries["exact"] = column.kinds, summary.exact
        levels = np.minimum(summary.levels, summary.depth)
        for level in range(summary.depth + 1):
            self._install(level, entries.take(np.flatnonzero(levels == level)))

    def add(self, batch: Batch, signed: bool) -> None:
        keys, kinds, starts, stops, data = batch.column
        updates = keys, batch.weights if batch.weighted else _NO_WEIGHTS, kinds, starts, stops, data
        scratch = np.empty((5, BLOCK), np.uint64), np.empty((2 * ROWS, BLOCK), np.int64)
        row, reason = 0, 0
        while reason != DONE:
            counters = self.depth, self._counters.ravel()
            lists = self._entries, self._entries.ravel(), self._tags, self._numbers
            state = *counters, *lists, self._sizes, self._floors, *scratch, self._arena
            row, reason, self._used = ingest(*updates, row, self._layout.salt, *state, self._used)
            if reason == ARENA_FULL:
                self._rebuild_arena(stops[row] - starts[row])
            elif reason == self.depth:
                self._split_tail()
            elif reason != DONE:
                self._cut(reason, signed)
        # Deletions lower the noise, and a floor set for the old noise would shut out new items.
        self._deletions += len(batch) * (batch.total != batch.mass)
        if self._deletions > 16 * self._layout.width:
            self._deletions = 0
            for level in range(self.depth):
                self._cut(level, signed)

    def summary(self, signed: bool) -> Summary:
        counters = self._counters[: self.depth].copy()
        return Summary.settle(self._layout, counters, *self._candidates(), signed)

    def _allocate(self, lists: int) -> None:
        room = 2 * self._layout.width
        buckets = 1 << (room // 2 - 1).bit_length()
        self._counters = np.zeros((lists, ROWS, self._layout.width), np.int64)
        self._entries = np.zeros((lists, room), ENTRY)
        self._tags = np.zeros((lists, buckets), np.uint64)
        self._numbers = np.zeros((lists, 8 * buckets), np.uint16 if room <= 1 << 16 else np.uint32)
        self._sizes, self._floors = np.zeros(lists, np.int64), np.zeros(lists, np.int64)

    def _arrays(self) -> tuple[Any, ...]:
        return self._counters, self._entries, self._tags, self._numbers, self._sizes, self._floors

    def _list(self, level: int) -> Any:
        return self._entries[level, : self._sizes[level]]

    def _install(self, level: int, entries: Any, cut: int = 0) -> None:
        self._entries[level, : len(entries)] = entries
        self._sizes[level] = len(entries)
        self._tags[level] = 0
        index(self._entries, len(entries), self._tags, self._numbers, level, self._layout.salt)
        if level < self.depth:
            floor = admission_floor(self._counters[level])
            self._floors[level] = floor and max(floor, cut)

    def _cut(self, level: int, signed: bool) -> None:
        entries = self._list(level)
        fields = (np.ascontiguousarray(entries[name]) for name in ("key", "seen", "exact"))
        keep, cut = select(self._layout, self._counters[level], *fields, signed)  # type: ignore
        self._install(level, entries.take(np.flatnonzero(keep)), cut)

    def _split_tail(self) -> None:
        """Make room in the tail: drop what was deleted, or give its first level counters."""
        depth, tail = self.depth, self._list(self.depth)
        tail = tail.take(np.flatnonzero(tail["seen"]))
        if len(tail) <= 3 * self._layout.width // 2:
            return self._install(depth, tail)
        if depth == DEEPEST:
            raise ValueError("the items were chosen against this sketch's seed; use another seed")
        if depth + 2 > len(self._sizes):
            old = self._arrays()
            self._allocate(2 * depth + 4)  # Pages that are never touched cost no memory.
            for new, kept in zip(self._arrays(), old, strict=True):
                new[:depth] = kept[:depth]
        self.depth += 1
        deeper = self._layout.levels(tail["key"]) > depth
        self._install(depth, tail.take(np.flatnonzero(~deeper)))
        self._install(depth + 1, tail.take(np.flatnonzero(deeper)))

    def _candidates(self) -> tuple[Batch, Bools]:
        lists = [self._list(level) for level in range(self.depth + 1)]
        keys, seen, starts, sizes, kinds, exact = (
            np.concatenate([entries[name] for entries in lists]) for name in ENTRY.names or ()
        )
        column = Column(keys, kinds, starts, starts + sizes, frozen(self._arena))
        return Batch(column, seen), exact

    def _rebuild_arena(self, needed: int) -> None:
        candidates, _ = self._candidates()
        column = keep_names(candidates.column, candidates.weights, _NAME_LIMITS).compact()
        self._used = len(column.data)
        self._arena = np.empty(3 * self._used + needed + _SPARE_ARENA, np.uint8)
        self._arena[: self._used] = column.data
        ends = self._sizes.cumsum()
        for level, end in enumerate(ends):
            entries, part = self._list(level), column.take(slice(end - self._sizes[level], end))
            entries["start"], entries["size"], entries["kind"] = part.starts, part.sizes, part.kinds
