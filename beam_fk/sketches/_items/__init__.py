"""Turns a user's values, in any container, into 64-bit keys, and keeps the way back."""

from beam_fk.sketches._items._batch import Batch
from beam_fk.sketches._items._column import Column

__all__ = ["Batch", "Column"]
