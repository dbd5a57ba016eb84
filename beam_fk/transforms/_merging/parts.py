"""What a merge notes of each sketch on its way in, and of each sum on its way out."""

import sys
from collections.abc import Collection
from typing import Any

from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import KeyCodec
from beam_fk.transforms._revisions import Inspector, column_mark, is_of_column, span_of, stamps_in

STEP = "MergeSketches"
_FORM = b"f"  # Heads the mark that takes a key's form across the shuffle.
# Of the windows that reach beyond a merged sketch's own, it remembers the first by their hash. Its
# neighbours choose alike, so a later merge still sees an overlap.
_MOST_STAMPS_KEPT = 64
_SMALL_SKETCH_BYTES = 2000  # What a few exact counts occupy, beside their items.

Marks = tuple[bytes, ...]


class Customs:
    """Stands at both ends of the shuffle. Without a codec, every key is None."""

    def __init__(self, codec: KeyCodec | None, inspector: Inspector) -> None:
        self._codec, self._inspector = codec, inspector

    def admit(
        self, pair: Any, window: BoundedWindow, timestamp: Timestamp, pane: PaneInfo
    ) -> tuple[bytes | None, Marks, bool]:
        """Return the encoded key, all the marks that the merge needs, and whether it revises."""
        key, sketch = pair
        if not isinstance(sketch, Sketch):
            raise TypeError(
                f"{STEP} takes sketches, not {type(sketch).__name__}; for (key, sketch) pairs use "
                f"{STEP}.PerKey, or beam.Values() first"
            )
        marks, revises = sketch.internal.marks, False
        if marks or not self._inspector.plain:
            for stamp in self._inspector.stamps_of(sketch, span_of(window), timestamp, pane):
                revises |= stamp.revises
                if not stamp.named and (mark := stamp.to_mark()) not in marks:
                    marks += (mark,)
        if self._codec is None:
            return None, marks, revises
        if form := self._codec.form(key):
            marks += (_FORM + form,)
        return self._codec.encode(key), marks, revises

    def release(
        self, encoded: Any, total: Sketch, marks: Collection[bytes], window: BoundedWindow
    ) -> tuple[Any, Sketch]:
        """Give a sum its key back, and those marks of its parts that still hold."""
        form = max((mark[1:] for mark in marks if mark.startswith(_FORM)), default=b"")
        key: Any = None if self._codec is None else self._codec.decode(encoded, form)
        kept = []
        if marks and (span := span_of(window)):
            beyond = (s for s in stamps_in(marks) if s.may_overlap and not s.within(span))
            kept = sorted({stamp.as_window().to_mark() for stamp in beyond})[:_MOST_STAMPS_KEPT]
        if is_of_column(key, marks):
            kept.append(column_mark(key[0]))
        total.internal.marks = tuple(kept)
        return key, total


def occupied(sketch: Sketch) -> int:
    """Guess a small sketch's memory, and measure a large one's."""
    counts = sketch.internal.counts
    return sys.getsizeof(sketch) if counts is None else _SMALL_SKETCH_BYTES + 4 * counts.nbytes
