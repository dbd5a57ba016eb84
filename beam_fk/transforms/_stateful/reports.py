"""The messages of the stage: parcels on their way to a shard, and what a shard reports."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._core import split
from beam_fk.sketches._items import Batch
from beam_fk.transforms._stateful.batching import Address, before_due
from beam_fk.transforms._stateful.parcels import pack

# (shard and key, (due, the key's form, parcel))
Addressed = tuple[bytes, tuple[int, bytes, bytes]]
# A closed shard has had every event that it ever will.
ALL_EVENTS = 2**63 - 1

_SHARD_BYTES = 4
_HEADER = struct.Struct("<Iqqq")
# Flags beside the shard's number.
_CHECKED, _HAS_FORM = 1 << 31, 1 << 30


def parcels_of(batch: Batch, shards: int) -> list[bytes]:
    """Make every shard its part, even an empty one: they all then wake at the same times."""
    return [pack(part) for part in split(batch, shards)]


def addressed(to: Address, parcels: Iterable[bytes]) -> Iterator[WindowedValue]:
    for shard, parcel in enumerate(parcels):
        cell = shard.to_bytes(_SHARD_BYTES) + to.key
        yield before_due((cell, (to.due, to.form, parcel)), to.due, to.window)


def to_shards(shards: int, to: Address, batch: Batch) -> Iterator[WindowedValue]:
    return addressed(to, parcels_of(batch, shards))


def shard_and_key(cell_key: bytes) -> tuple[int, bytes]:
    return int.from_bytes(cell_key[:_SHARD_BYTES]), cell_key[_SHARD_BYTES:]


def with_form(form: bytes, data: bytes) -> bytes:
    return len(form).to_bytes(4) + form + data


def form_and_rest(data: bytes) -> tuple[bytes, bytes]:
    """Undo `with_form`."""
    end = 4 + int.from_bytes(data[:4])
    return data[4:end], data[end:]


class Report(NamedTuple):
    """What a shard tells the gatherer."""

    shard: int
    version: int  # 0, 1, 2 and so on.
    due: int
    events: int  # The batches so far, and the window's end. Every shard gets the same ones.
    sketch: bytes  # Empty if there is no new answer.
    # False if the shard's state began in release 1.0, which did not record the number of shards.
    checked: bool = True
    form: bytes = b""

    @property
    def closed(self) -> bool:
        return self.events == ALL_EVENTS

    def to_bytes(self) -> bytes:
        shard = self.shard | _CHECKED * self.checked | _HAS_FORM * bool(self.form)
        rest = with_form(self.form, self.sketch) if self.form else self.sketch
        return _HEADER.pack(shard, self.version, self.due, self.events) + rest

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        shard, version, due, events = _HEADER.unpack_from(data)
        rest = data[_HEADER.size :]
        form, sketch = form_and_rest(rest) if shard & _HAS_FORM else (b"", rest)
        return cls(shard % _HAS_FORM, version, due, events, sketch, shard >= _CHECKED, form)
