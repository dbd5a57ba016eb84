"""The sketch in motion: hash tables of candidates, with room to grow between two cuts."""

from typing import Any

import numpy as np

from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._recursive.ingest import ARENA_FULL, BLOCK, DONE, ingest, new_scratch
from beam_fk.sketches._recursive.lists import ENTRY, index
from beam_fk.sketches._recursive.rows import DEEPEST, ROWS
from beam_fk.sketches._recursive.selection import admission_floor, select
from beam_fk.sketches._recursive.summary import Summary, keep_names
from beam_fk.sketches._toolkit import Bools, frozen

_NAME_LIMITS = ((16, 1 << 40), (1 << 40, 8 << 20))
_LOOKS = 16
_SPARE_ARENA = 1 << 17
_MOST_HELD_BYTES = 1 << 20
_NOTHING = Batch(Column.of_nothing(0))
_NO_WEIGHTS = np.empty(0, np.int64)


class Table:
    """A `Summary` that takes updates. The list after the last level's holds the whole tail."""

    def __init__(self, summary: Summary) -> None:
        self._layout = summary.layout
        self.depth, self._deletions, self._held = summary.depth, 0, _NOTHING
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
        """Apply whole blocks and hold the rest, so that the cuts between batches leave no trace."""
        deletions = len(batch) * (batch.total != batch.mass)
        start = min(-len(self._held) % BLOCK, len(batch))
        stop = len(batch) - (len(batch) - start) % BLOCK
        self._hold(batch, 0, start, signed)
        self._apply(batch.take(slice(start, stop)), signed)
        self._hold(batch, stop, len(batch), signed)
        # Deletions lower the noise, and a floor set for the old noise would shut out new items.
        self._deletions += deletions
        if self._deletions > 16 * self._layout.width:
            self._deletions = 0
            for level in range(self.depth):
                self._cut(level, signed)

    def summary(self, signed: bool) -> Summary:
        self._release(signed)
        counters = self._counters[: self.depth].copy()
        return Summary.settle(self._layout, counters, *self._candidates(), signed)

    def _hold(self, batch: Batch, start: int, stop: int, signed: bool) -> None:
        if start < stop:
            rows = batch.take(np.arange(start, stop)).compact()  # A copy: the user's may change.
            self._held = Batch.concat([self._held, rows]) if len(self._held) else rows
            if len(self._held) == BLOCK or len(self._held.column.data) > _MOST_HELD_BYTES:
                self._release(signed)

    def _release(self, signed: bool) -> None:
        held, self._held = self._held, _NOTHING
        self._apply(held, signed)

    def _apply(self, batch: Batch, signed: bool) -> None:
        keys, kinds, starts, stops, data = batch.column
        updates = keys, batch.weights if batch.weighted else _NO_WEIGHTS, kinds, starts, stops, data
        scratch, progress = new_scratch(), [-BLOCK, 0, 0]
        while len(keys):
            counters = self._layout.salt, self.depth, self._counters.ravel()
            lists = self._entries, self._entries.ravel(), self._tags, self._numbers
            rest = self._sizes, self._limits, self._floors, *scratch, self._arena, self._used
            *progress, reason, self._used = ingest(*updates, *progress, *counters, *lists, *rest)
            if reason == DONE:
                break
            if reason == ARENA_FULL:
                block = slice(progress[0], progress[0] + BLOCK)
                self._rebuild_arena(int((stops[block] - starts[block]).max()))
            elif reason == self.depth:
                self._split_tail()
            elif self._sizes[reason] < self._entries.shape[1]:
                self._set_floor(reason, self._floors[reason])
            else:
                self._cut(reason, signed)

    def _allocate(self, lists: int) -> None:
        room = 2 * self._layout.width
        buckets = 1 << (room // 2 - 1).bit_length()
        self._counters = np.zeros((lists, ROWS, self._layout.width), np.int64)
        self._entries = np.zeros((lists, room), ENTRY)
        self._tags = np.zeros((lists, buckets), np.uint64)
        self._numbers = np.zeros((lists, 8 * buckets), np.uint16 if room <= 1 << 16 else np.uint32)
        self._sizes, self._limits, self._floors = np.zeros((3, lists), np.int64)

    def _arrays(self) -> tuple[Any, ...]:
        lists = self._entries, self._tags, self._numbers
        return self._counters, *lists, self._sizes, self._limits, self._floors

    def _list(self, level: int) -> Any:
        return self._entries[level, : self._sizes[level]]

    def _install(self, level: int, entries: Any, cut: int = 0) -> None:
        _copy(entries, self._entries[level, : len(entries)])
        self._sizes[level] = len(entries)
        self._tags[level] = 0
        index(self._entries, len(entries), self._tags, self._numbers, level, self._layout.salt)
        self._set_floor(level, cut)

    def _set_floor(self, level: int, least: int) -> None:
        """The noise grows, and would soon fill the list. So look again after a few admissions."""
        floor = admission_floor(self._counters[level]) if level < self.depth else 0
        self._floors[level], room = floor and max(floor, least), self._entries.shape[1]
        self._limits[level] = min(self._sizes[level] + room // _LOOKS, room) if floor else room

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
                _copy(kept[:depth], new[:depth])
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


def _copy(source: Any, target: Any) -> None:
    """numpy would copy records a field at a time."""
    target.view(np.uint8)[:] = source.view(np.uint8)
