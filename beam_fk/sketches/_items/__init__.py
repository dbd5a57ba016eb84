"""Turns a user's values, in any container, into 64-bit keys, and keeps the way back."""

from beam_fk.sketches._items import kinds
from beam_fk.sketches._items.batch import Batch
from beam_fk.sketches._items.column import Column, laid_end_to_end
from beam_fk.sketches._items.containers import WeightOverflowError, column_of, counts_of, weights_of
from beam_fk.sketches._items.kernels import Spans
from beam_fk.sketches._items.packing import (
    FIELD_BYTES,
    ROW_BYTES,
    expect,
    get_items,
    get_varint,
    put_items,
    put_varint,
)
from beam_fk.sketches._items.standins import MemberName, NanoTime, member_named, name_of

__all__ = [
    "FIELD_BYTES",
    "ROW_BYTES",
    "Batch",
    "Column",
    "MemberName",
    "NanoTime",
    "Spans",
    "WeightOverflowError",
    "column_of",
    "counts_of",
    "expect",
    "get_items",
    "get_varint",
    "kinds",
    "laid_end_to_end",
    "member_named",
    "name_of",
    "put_items",
    "put_varint",
    "weights_of",
]
