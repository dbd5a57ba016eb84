"""Marks sketches where they are made."""

import uuid
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import (
    BoundedWindow,
    FixedWindows,
    GlobalWindows,
    IntervalWindow,
    SlidingWindows,
    WindowFn,
)
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming

from beam_fk.sketches import Sketch
from beam_fk.sketches._store import Span
from beam_fk.transforms._common import KeyCodec, pair_types
from beam_fk.transforms._revisions import stamps
from beam_fk.transforms._revisions.origin import declare_revisions, origins_of
from beam_fk.transforms._revisions.stamps import Stamp


class Mark(beam.PTransform):
    """Marks `(key, sketch)` pairs that were just made, or adds no step if there is nothing to say.

    Args:
        by_column: the keys are `(column, key)`.
    """

    def __init__(self, by_column: bool = False) -> None:
        super().__init__()
        self._by_column = by_column

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        revises = any(origin.revises for origin in origins_of(pairs))
        flags = stamps.REVISES * revises | _flags_of(pairs.windowing.windowfn)
        if not flags & (stamps.REVISES | stamps.SLIDES):
            flags = 0
        if flags or self._by_column:
            # A step's full label is its own in a pipeline, and the same after a restore. A batch
            # job has no restore, and must not revise the sketches that an earlier run pickled.
            step = pairs.producer.full_label + uuid.uuid4().hex * pairs.is_bounded
            fn = _MarkFn(flags, step, KeyCodec(pair_types(pairs)[0]), self._by_column)
            pairs |= "Stamp" >> beam.ParDo(fn).with_output_types(pairs.element_type)
        declare_revisions(pairs, revises)
        return pairs


class _MarkFn(beam.DoFn):
    def __init__(self, flags: int, step: str, codec: KeyCodec, by_column: bool) -> None:
        self._flags, self._step, self._codec, self._by_column = flags, step, codec, by_column

    def process(
        self,
        pair: tuple[Any, Any],
        window: BoundedWindow = beam.DoFn.WindowParam,
        pane: PaneInfo = beam.DoFn.PaneInfoParam,
    ) -> Iterator[tuple[Any, Any]]:
        key, sketch = pair
        if self._by_column:
            sketch.internal.marks += (stamps.column_mark(key[0]),)
        if self._flags:
            source = stamps.source_of(self._step, self._codec.encode(key))
            stamp = stamp_of(self._flags, source, span_of(window), sketch, pane)
            sketch.internal.marks += (stamp.to_mark(),)
        yield pair


def _flags_of(windows: WindowFn) -> int:
    if windows.is_merging():
        return stamps.MERGES
    if isinstance(windows, SlidingWindows):
        return stamps.SLIDES * (windows.size > windows.period)
    return 0 if isinstance(windows, GlobalWindows | FixedWindows) else stamps.SLIDES


def span_of(window: BoundedWindow) -> Span | None:
    return (window.start.micros, window.end.micros) if isinstance(window, IntervalWindow) else None


def stamp_of(flags: int, source: bytes, span: Span | None, sketch: Sketch, pane: PaneInfo) -> Stamp:
    if pane.timing != PaneInfoTiming.UNKNOWN:
        flags |= stamps.LAST * pane.is_last | stamps.ON_TIME * (
            pane.timing == PaneInfoTiming.ON_TIME
        )
    start, end = span or stamps.ALL_OF_TIME
    return Stamp(flags, source, start, end, sketch.internal.totals.mass, pane.index)
