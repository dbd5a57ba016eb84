"""The steps of a merge.

It is no combine, whose accumulator would have to hold the latest revision of every source. Each
bundle merges what nothing can revise, and the rest meets after the shuffle.
"""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms import trigger
from apache_beam.transforms.window import BoundedWindow

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.transforms._combining import sees_no_elements
from beam_fk.transforms._common import KeyCodec, pair_types
from beam_fk.transforms._merging.bundles import FORM, STEP, MergeBundleFn, added
from beam_fk.transforms._revisions import (
    Arrivals,
    Editions,
    accumulates,
    column_mark,
    is_of_column,
    span_of,
    stamps_in,
    twice,
)
from beam_fk.transforms._windows import Retrigger, fires_once, is_global, waits_for_watermark

_LOGGER = logging.getLogger(__name__)
# Of the windows that reach beyond a merged sketch's own, it remembers the first by their hash. Its
# neighbours choose alike, so a later merge still sees an overlap.
_MOST_STAMPS_KEPT = 64


def merge_per_key(pairs: beam.PCollection, keyed: bool) -> beam.PCollection:
    """Return one `(key, sketch)` for each key and pane; the keys are None unless `keyed`."""
    if not pairs.is_bounded and is_global(pairs) and waits_for_watermark(pairs):
        raise ValueError(
            f"{STEP} answers when a window ends, and the global window of unbounded input never "
            "does; apply beam.WindowInto first, with windows or a trigger. Running answers need "
            "accumulating mode there, or their items would count twice"
        )
    key_type, value_type = pair_types(pairs)
    codec, arrivals = KeyCodec(key_type) if keyed else None, Arrivals(STEP, pairs)
    bundle = beam.ParDo(MergeBundleFn(codec, arrivals, sees_no_elements(pairs.windowing)))
    parts = pairs | "MergeBundles" >> bundle.with_output_types(
        typehints.KV[bytes if keyed else None, value_type]
    )
    if not (fires_once(parts) or accumulates(parts)):
        _watch_across_panes(parts, arrivals)
    return (
        parts
        | "Combine/GroupByKey" >> beam.GroupByKey()  # The label that savepoints of 1.0 know.
        | "Merge"
        >> beam.ParDo(_MergeGroupFn(codec)).with_output_types(typehints.KV[key_type, Sketch])
    )


class _MergeGroupFn(beam.DoFn):
    def __init__(self, codec: KeyCodec | None) -> None:
        self._codec = codec

    def process(
        self, group: Any, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[tuple[Any, Any]]:
        key, parts = group
        total, marks = _total_of(parts)
        if total is None:  # Some runners end a window with an empty pane.
            return
        if self._codec is not None:
            forms = (mark[1:] for mark in marks if mark.startswith(FORM))
            key = self._codec.decode(key, max(forms, default=b""))
        if marks:
            span = span_of(window)
            beyond = [s for s in stamps_in(marks) if s.may_overlap and not s.within(span)]
            kept = sorted({stamp.as_window().to_mark() for stamp in beyond})[:_MOST_STAMPS_KEPT]
            if is_of_column(key, marks):
                kept.append(column_mark(key[0]))
            total.internal.marks = tuple(kept)
        yield key, total


def _total_of(parts: Iterable[Sketch]) -> tuple[Sketch | None, set[bytes]]:
    """Merge the sketches that nothing revises. Also return the marks of them all."""
    total, marks = None, set[bytes]()
    editions: Editions[int] = Editions(STEP)
    waiting: dict[int, bytes] = {}
    for number, part in enumerate(parts):
        marks.update(part.internal.marks)
        stamps = stamps_in(part.internal.marks)
        outdated = editions.add(b"", stamps, number)
        if not any(stamp.revises for stamp in stamps):
            total = added(total, part)
            total.internal.marks = ()
        elif number not in outdated:
            waiting[number] = part.to_bytes()
        for name in outdated:
            waiting.pop(name, None)
    editions.refuse_overlap()
    for data in waiting.values():
        total = added(total, from_bytes(data))
    return total, marks


def _watch_across_panes(parts: beam.PCollection, arrivals: Arrivals) -> None:
    """A merge that discards its panes cannot take a sketch back, and forgets what it has seen."""
    if arrivals.may_be_revised:
        _LOGGER.warning(
            "%s discards its panes, so it will fail if a sketch revises one that it has merged; "
            "give it windows in accumulating mode, or keep only each window's last pane",
            STEP,
        )
    at_once = trigger.Repeatedly(trigger.AfterCount(1))
    _ = (
        parts
        | "Stamps" >> beam.FlatMap(_by_source).with_output_types(tuple[bytes, bytes])
        | "Remember" >> Retrigger(at_once, trigger.AccumulationMode.ACCUMULATING)
        | "GroupStamps" >> beam.GroupByKey()
        | "CheckStamps" >> beam.MapTuple(_refuse_repeats)
    )


def _by_source(pair: Any) -> list[tuple[bytes, bytes]]:
    key, sketch = pair
    return [(s.source + (key or b""), s.to_mark()) for s in stamps_in(sketch.internal.marks)]


def _refuse_repeats(_: bytes, marks: Iterable[bytes]) -> None:
    editions: Editions[int] = Editions(STEP)
    for number, stamp in enumerate(stamps_in(marks)):
        if editions.add(b"", [stamp], number):
            raise twice(STEP, "the merge cannot take one back unless its own mode is accumulating")
    editions.refuse_overlap()
