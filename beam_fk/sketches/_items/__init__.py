"""Turns a user's values, in any container, into 64-bit keys, and keeps the way back."""

from beam_fk.sketches._items import kinds
from beam_fk.sketches._items.batch import Batch
from beam_fk.sketches._items.column import Column
from beam_fk.sketches._items.containers import WeightOverflowError, column_of, counts_of, weights_of
from beam_fk.sketches._items.standins import MemberName, NanoTime, member_named, name_of

__all__ = [
    "Batch",
    "Column",
    "MemberName",
    "NanoTime",
    "WeightOverflowError",
    "column_of",
    "counts_of",
    "kinds",
    "member_named",
    "name_of",
    "weights_of",
]
