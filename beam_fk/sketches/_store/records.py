"""Stored sketches, one at a time and in bulk."""

import dataclasses
import datetime as dt
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple, Self

import numpy as np

from beam_fk.sketches._core import Sketch, from_bytes
from beam_fk.sketches._groups import GroupTable, decode_groups, encode_groups, objects
from beam_fk.sketches._keys import key_order, plain
from beam_fk.sketches._store.spans import Span, instant, micros_of
from beam_fk.sketches._toolkit import Ints

Booleans = Mapping[str | None, Set[tuple[int, ...]]]
"""Sketches give True back as 1, so a file may note where each column held booleans: for each part
of a compound item its index at each depth, and () for the whole item."""

# Sketches are opened in runs that occupy about this much. One that is stored in more than a few
# kilobytes may be compressed counters, which take many times as much once they are open.
_OPEN_BYTES = 32 << 20
_LARGE_BYTES, _SMALL_GROWTH, _LARGE_GROWTH = 4096, 4, 40


def runs_of(sizes: Sequence[int] | Ints) -> list[range]:
    """Divide sketches of these stored sizes into runs that may be open at once."""
    stored = np.array(sizes, np.int64)
    occupied = stored * np.where(stored > _LARGE_BYTES, _LARGE_GROWTH, _SMALL_GROWTH)
    firsts = np.flatnonzero(np.diff((occupied.cumsum() - occupied) // _OPEN_BYTES, prepend=-1))
    return list(itertools.starmap(range, itertools.pairwise([*firsts.tolist(), len(sizes)])))


class Record(NamedTuple):
    """A stored sketch. The window's bounds are in UTC, and None for the global window."""

    column: str | None
    key: Any
    window_start: dt.datetime | None
    window_end: dt.datetime | None
    sketch: Sketch


@dataclasses.dataclass
class Records:
    """Many records as four lists. The keys are plain, and the sketches are still bytes."""

    columns: list[str | None] = dataclasses.field(default_factory=list)
    keys: list[Any] = dataclasses.field(default_factory=list)
    spans: list[Span | None] = dataclasses.field(default_factory=list)
    sketches: list[bytes] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, records: Iterable[Record]) -> Self:
        packed = cls()
        for column, key, start, end, sketch in records:
            span = None if start is None or end is None else (micros_of(start), micros_of(end))
            packed.append(column, plain(key), span, sketch.to_bytes())
        return packed

    @classmethod
    def of_table(cls, table: GroupTable, blank: bool = False) -> Self:
        """`blank` records have their labels, and no bytes for their sketches."""
        spans: list[Span | None] = [None] * len(table.keys)
        if table.starts is not None and table.ends is not None:
            spans = list(zip(table.starts.tolist(), table.ends.tolist(), strict=True))
        sketches = [b""] * len(spans) if blank else encode_groups(table.groups).to_pylist()
        return cls(table.columns.tolist(), list(map(plain, table.keys)), spans, sketches)

    @classmethod
    def concat(cls, parts: Iterable["Records"]) -> Self:
        whole = cls()
        for part in parts:
            whole.columns += part.columns
            whole.keys += part.keys
            whole.spans += part.spans
            whole.sketches += part.sketches
        return whole

    def append(self, column: str | None, key: Any, span: Span | None, sketch: bytes) -> None:
        self.columns.append(column)
        self.keys.append(key)
        self.spans.append(span)
        self.sketches.append(sketch)

    def __len__(self) -> int:
        return len(self.sketches)

    def rows(self) -> Iterator[tuple[str | None, Any, Span | None, bytes]]:
        return zip(self.columns, self.keys, self.spans, self.sketches, strict=True)

    def __iter__(self) -> Iterator[Record]:
        """Open the sketches, one at a time."""
        for column, key, span, sketch in self.rows():
            start, end = (None, None) if span is None else map(instant, span)
            yield Record(column, key, start, end, from_bytes(sketch))

    def tables(self) -> Iterator[GroupTable]:
        """Open the sketches in bulk and in order. No table has both windows and the global one."""
        for run in runs_of(list(map(len, self.sketches))):
            first = run.start
            for windowed, group in itertools.groupby(self.spans[first : run.stop], bool):
                spans = list(group)
                rows = slice(first, first := first + len(spans))
                starts, ends = np.array(spans, np.int64).T.copy() if windowed else (None, None)
                labels = objects(self.columns[rows]), objects(self.keys[rows])
                yield GroupTable(*labels, starts, ends, decode_groups(self.sketches[rows]))

    def take(self, rows: Sequence[int]) -> "Records":
        fields: list[list[Any]] = [self.columns, self.keys, self.spans, self.sketches]
        return Records(*([field[row] for row in rows] for field in fields))

    def order(self, columns: Sequence[str | None] = ()) -> Ints:
        """Order by column (those given, then the others as they come), by key and by time."""
        orders: list[Iterable[Any]] = [
            [*sorted(filter(None, set(self.spans))), None],
            _sorted_keys(dict.fromkeys(self.keys)),
            dict.fromkeys([*columns, *self.columns]),
        ]
        fields: list[list[Any]] = [self.spans, self.keys, self.columns]
        return np.lexsort(list(map(_ranks, fields, orders)))


def _sorted_keys(keys: Collection[Any]) -> list[Any]:
    return sorted(keys, key=None if set(map(type, keys)) == {int} else key_order)


def _ranks(values: list[Any], order: Iterable[Any]) -> Ints:
    ranks = dict(zip(order, itertools.count()))
    return np.fromiter(map(ranks.__getitem__, values), np.int64, len(values))
