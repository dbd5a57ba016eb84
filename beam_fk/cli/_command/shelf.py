"""Sketches by column, key and window, merged where they meet."""

import collections
import datetime
import decimal
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from beam_fk import sketches
from beam_fk.cli._command.booleans import Booleans
from beam_fk.sketches import Sketch
from beam_fk.transforms._storing import Record

# A sketch at work is several times the size of its bytes. Once the sketches at work would store
# as this many bytes, the oldest are packed.
_MOST_UNPACKED_BYTES = 32 << 20
_OVERHEAD_BYTES = 1 << 10

Slot = tuple[str | None, Any, datetime.datetime | None, datetime.datetime | None]
"""A record without its sketch."""


class Shelf:
    """Yields its records by column, in their order of arrival, and then by key and time."""

    def __init__(self, records: Iterable[Record] = (), columns: Sequence[str] = ()) -> None:
        self.booleans: Booleans = {}
        self._columns: dict[str | None, int] = {name: i for i, name in enumerate(columns)}
        self._packed: dict[Slot, bytes] = {}
        self._unpacked: collections.OrderedDict[Slot, Sketch] = collections.OrderedDict()
        self._unpacked_bytes = 0
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        """Take a record over. Its sketch may be changed afterwards."""
        slot, sketch = record[:4], record.sketch
        self._columns.setdefault(record.column, len(self._columns))
        if slot in self:
            held = self[slot]
            if self._packed.pop(slot, None) is None:
                self._unpacked_bytes -= _size(self._unpacked.pop(slot))
            held.merge(sketch)
            sketch = held
        self._unpacked[slot] = sketch
        self._unpacked_bytes += _size(sketch)
        while self._unpacked_bytes > _MOST_UNPACKED_BYTES and len(self._unpacked) > 1:
            slot, sketch = self._unpacked.popitem(last=False)
            self._unpacked_bytes -= _size(sketch)
            self._packed[slot] = sketch.to_bytes()

    def __contains__(self, slot: Slot) -> bool:
        return slot in self._packed or slot in self._unpacked

    def __getitem__(self, slot: Slot) -> Sketch:
        if slot in self._packed:
            return sketches.from_bytes(self._packed[slot])
        return self._unpacked[slot]

    def columns(self) -> list[str | None]:
        return list(self._columns)

    def slots(self) -> list[Slot]:
        return sorted(
            [*self._packed, *self._unpacked],
            key=lambda slot: (self._columns[slot[0]], key_order(slot[1:])),
        )

    def __iter__(self) -> Iterator[Record]:
        return (Record(*slot, self[slot]) for slot in self.slots())


def _size(sketch: Sketch) -> int:
    return sketch.internal.stored_bytes() + _OVERHEAD_BYTES


def key_order(key: Any) -> tuple:
    """Sorts keys of any types together: numbers by size, also those in text, and None last."""
    if key is None:
        return (4,)
    if isinstance(key, tuple):
        return (3, [key_order(part) for part in key])
    if isinstance(key, int | float | decimal.Decimal):
        return (0, key, "")
    if isinstance(key, str) and key.isdecimal() and len(key) < 20:
        return (0, int(key), key)
    return (1, type(key).__name__, str(key))
