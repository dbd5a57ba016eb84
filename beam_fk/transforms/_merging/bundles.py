"""Merges a bundle's sketches before the shuffle."""

import copy
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import Allowance, KeyCodec
from beam_fk.transforms._revisions import Arrivals, span_of

STEP = "MergeSketches"
FORM = b"f"  # Heads the mark that takes a key's form across the shuffle.
# A sum goes on its way once it has this many marks, so that no element grows with the keys.
_MOST_MARKS = 256
_SMALL_SKETCH_BYTES = 2000  # What a few exact counts occupy, beside their items.


def added(total: Sketch | None, other: Sketch) -> Sketch:
    """Add `other`, which stays unchanged and unshared, to a total that may not exist yet."""
    if total is None:
        return copy.copy(other)
    total.merge(other)
    return total


def _occupied(sketch: Sketch) -> int:
    counts = sketch.internal.counts
    return sys.getsizeof(sketch) if counts is None else _SMALL_SKETCH_BYTES + 4 * counts.nbytes


class MergeBundleFn(beam.DoFn):
    """Yields `(encoded key, sketch)`, each sketch marked with all that the merge must know."""

    def __init__(self, codec: KeyCodec | None, arrivals: Arrivals, may_add: bool) -> None:
        self._codec, self._arrivals, self._may_add = codec, arrivals, may_add

    def start_bundle(self) -> None:
        self._sums: dict[tuple[bytes | None, BoundedWindow], tuple[Sketch, int]] = {}
        self._allowance, self._bytes = Allowance(), 0

    def process(
        self,
        pair: Any,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        pane: PaneInfo = beam.DoFn.PaneInfoParam,
    ) -> Iterable[Any] | None:
        key, sketch = pair
        if not isinstance(sketch, Sketch):
            raise TypeError(
                f"{STEP} takes sketches, not {type(sketch).__name__}; for (key, sketch) pairs use "
                f"{STEP}.PerKey, or beam.Values() first"
            )
        stamps = self._arrivals.stamps_of(sketch, span_of(window), timestamp, pane)
        marks = [stamp.to_mark() for stamp in stamps if not stamp.named]
        if self._codec is not None:
            if form := self._codec.form(key):
                marks.append(FORM + form)
            key = self._codec.encode(key)
        if marks := [mark for mark in marks if mark not in sketch.internal.marks]:
            sketch = copy.copy(sketch)
            sketch.internal.marks += tuple(marks)
        if not self._may_add or any(stamp.revises for stamp in stamps):
            return [(key, sketch)]
        return self._add(key, window, sketch)

    def _add(
        self, key: bytes | None, window: BoundedWindow, sketch: Sketch
    ) -> Iterable[Any] | None:
        total, before = self._sums.pop((key, window), (None, 0))
        total = added(total, sketch)
        self._bytes -= before
        if len(total.internal.marks) >= _MOST_MARKS:
            return [WindowedValue((key, total), window.max_timestamp(), (window,))]
        self._sums[key, window] = total, (size := _occupied(total))
        self._bytes += size
        return self.finish_bundle() if self._bytes > self._allowance.share else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._sums:
            (key, window), (total, _) = self._sums.popitem()
            yield WindowedValue((key, total), window.max_timestamp(), (window,))
        self._bytes = 0
        self._allowance.leave()
