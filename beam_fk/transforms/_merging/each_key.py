"""Merges with one grouping for each key, so that Beam's rules for panes and sessions hold."""

import copy
import logging
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.transforms._common import Allowance
from beam_fk.transforms._merging.parts import STEP, Customs, occupied
from beam_fk.transforms._revisions import Editions, current, stamps_in, twice
from beam_fk.transforms._windows import Retrigger

# A sum goes on its way once it has this many marks, so that no element grows with the keys.
_MOST_MARKS = 256


def _added(total: Sketch | None, other: Sketch) -> Sketch:
    """Add `other`, which stays unchanged and unshared, to a total that may not exist yet."""
    if total is None:
        return copy.copy(other)
    total.merge(other)
    return total


class MergeBundleFn(beam.DoFn):
    """Yields `(encoded key, sketch)`. With `may_add`, it merges what nothing can revise."""

    def __init__(self, customs: Customs, may_add: bool) -> None:
        self._customs, self._may_add = customs, may_add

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
        key, marks, revises = self._customs.admit(pair, window, timestamp, pane)
        if marks != (sketch := pair[1]).internal.marks:
            sketch = copy.copy(sketch)
            sketch.internal.marks = marks
        if revises or not self._may_add:
            return [(key, sketch)]
        total, before = self._sums.pop((key, window), (None, 0))
        total = _added(total, sketch)
        self._bytes -= before
        if len(total.internal.marks) >= _MOST_MARKS:
            return [WindowedValue((key, total), window.max_timestamp(), (window,))]
        self._sums[key, window] = total, (size := occupied(total))
        self._bytes += size
        return self.finish_bundle() if self._bytes > self._allowance.share else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._sums:
            (key, window), (total, _) = self._sums.popitem()
            yield WindowedValue((key, total), window.max_timestamp(), (window,))
        self._bytes = 0
        self._allowance.leave()


class MergeKeyFn(beam.DoFn):
    def __init__(self, customs: Customs) -> None:
        self._customs = customs

    def process(
        self, group: Any, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[tuple[Any, Any]]:
        (key, parts), marks, total = group, set[bytes](), None

        def entries() -> Iterator[tuple[bytes, tuple[bytes, ...], Sketch | bytes]]:
            for part in parts:
                marks.update(own := part.internal.marks)
                waits = any(stamp.revises for stamp in stamps_in(own))  # Smaller as bytes.
                yield b"", own, part.to_bytes() if waits else part

        for part in current(STEP, entries()):
            total = _added(total, from_bytes(part) if isinstance(part, bytes) else part)
            total.internal.marks = ()
        if total is not None:  # Some runners end a window with an empty pane.
            yield self._customs.release(key, total, marks, window)


def watch_across_panes(parts: beam.PCollection, may_be_revised: bool) -> None:
    """A merge that discards its panes cannot take a sketch back, and forgets what it has seen."""
    if may_be_revised:
        logging.getLogger(__name__).warning(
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
