"""One sketch for each key, shard and window, reported when the watermark says that it is due."""

import dataclasses
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import apache_beam as beam
from apache_beam.transforms.userstate import on_timer
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.sketches._core import split
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import Recipe, feed, metrics
from beam_fk.transforms._stateful.patches import LOG, STAMP, SketchStore
from beam_fk.transforms._stateful.progress import PROGRESS, Progress, new_timer
from beam_fk.transforms._stateful.waiting import FAR, MIDDLE, NEAR, Waiting
from beam_fk.transforms._windows import Schedule, instant

_SHARD_BYTES = 4
_REPORT_HEADER = struct.Struct("<Iqqq")
# A closed shard has had every event that it ever will.
_ALL_EVENTS = 2**63 - 1
_TIMER = new_timer("shard")


class Report(NamedTuple):
    """What a shard tells the gatherer."""

    shard: int
    version: int  # 0, 1, 2 and so on.
    due: int
    events: int  # The batches so far, and the window's end. Every shard gets the same ones.
    sketch: bytes  # Empty if there is no new answer.

    @property
    def closed(self) -> bool:
        return self.events == _ALL_EVENTS

    def to_bytes(self) -> bytes:
        return _REPORT_HEADER.pack(*self[:-1]) + self.sketch

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls._make((*_REPORT_HEADER.unpack_from(data), data[_REPORT_HEADER.size :]))


def to_shards(element: Any, shards: int) -> Iterator[Any]:
    """Send every shard its part, even an empty one: they all then wake at the same times."""
    key, (due, batch) = element
    for shard, part in enumerate(split(batch, shards)):
        yield shard.to_bytes(_SHARD_BYTES) + key, (due, part)


@dataclasses.dataclass
class _ShardProgress(Progress):
    open: int | None = None  # Batches due by this time go straight into the sketch.
    reports: int = 0
    events: int = 0
    reported_events: int = 0
    changed: bool = False
    closed: bool = False


class ShardFn(beam.DoFn):
    """Takes what `to_shards` yields, and yields `(key, report)`.

    An answer must cover its periods and no later ones. So a batch waits in state until the
    watermark reaches the start of its period; without periods nothing ever waits.
    """

    def __init__(self, recipe: Recipe, schedule: Schedule, bounded: bool) -> None:
        self._recipe, self._schedule, self._bounded = recipe, schedule, bounded

    def setup(self) -> None:
        self._store = SketchStore(self._recipe.create)

    def process(
        self,
        element: Any,
        state: Any = PROGRESS,
        stamp: Any = STAMP,
        log: Any = LOG,
        near: Any = NEAR,
        middle: Any = MIDDLE,
        far: Any = FAR,
        timer: Any = _TIMER,
    ) -> None:
        _, (due, batch) = element
        progress = _ShardProgress.read(state)
        if progress.closed:
            if self._bounded:
                raise RuntimeError("the runner ended a window before all of its input had arrived")
            metrics.EXPIRED_UPDATES.inc(len(batch))
            return
        if self._schedule.period is None:
            progress.open = due
        if progress.open is not None and due <= progress.open:
            self._absorb([batch], progress, stamp, log)
            progress.wake_by(progress.open, timer)
        else:
            waiting = Waiting((near, middle, far), progress.earliest, self._schedule.period)
            waiting.add(due, batch.to_bytes(), progress.open)
            progress.wake_by(self._schedule.before(due), timer)
        progress.write(state)

    @on_timer(_TIMER.timer_spec)
    def on_due(
        self,
        shard_key: Any = beam.DoFn.KeyParam,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        state: Any = PROGRESS,
        stamp: Any = STAMP,
        log: Any = LOG,
        near: Any = NEAR,
        middle: Any = MIDDLE,
        far: Any = FAR,
        timer: Any = _TIMER,
    ) -> Iterator[WindowedValue]:
        progress = _ShardProgress.read(state)
        if (now := progress.woken(timestamp, timer)) is None:
            return
        schedule = self._schedule
        window = schedule.unstretched(window)
        shard, key = int.from_bytes(shard_key[:_SHARD_BYTES]), shard_key[_SHARD_BYTES:]
        end, expiry = schedule.end(window), schedule.expiry(window)
        due, closed = min(now, end), now >= expiry
        # As with a trigger, a window's end brings a pane even if an early one said it all.
        if now >= end and not progress.final_panes and not isinstance(window, GlobalWindow):
            progress.changed = True
            progress.events += 1
        events = _ALL_EVENTS if closed else progress.events
        if events > progress.reported_events:
            data = self._store.read(stamp, log).to_bytes() if progress.changed else b""
            output = key, Report(shard, progress.reports, due, events, data).to_bytes()
            progress.reports += 1
            progress.reported_events = events
            if progress.changed:
                yield progress.next_pane(output, window, due, closed)
            else:
                yield WindowedValue(output, instant(due), (window,))
        if closed:
            self._store.clear(stamp, log)
            # The runner drops this mark with the window. It is for those that pass on expired
            # elements, which would otherwise start a second, partial answer.
            _ShardProgress(closed=True).write(state)
            return

        progress.changed = False
        progress.open = schedule.due(now + 1, window)
        waiting = Waiting((near, middle, far), progress.earliest, schedule.period)
        if ready := waiting.take(progress.open):
            self._absorb([Batch.from_bytes(data) for data in ready], progress, stamp, log)
            wake = progress.open
        elif (first := waiting.first_due) is not None:
            wake = schedule.before(first)
        else:
            wake = end if now < end else expiry
        progress.wake_by(wake, timer)
        progress.write(state)

    def _absorb(self, batches: list[Batch], progress: _ShardProgress, stamp: Any, log: Any) -> None:
        def add_all(sketch: Sketch) -> None:
            for batch in batches:
                feed(sketch, batch)

        progress.events += len(batches)
        batches = [batch for batch in batches if len(batch) or batch.missing]
        if batches:
            self._store.update(stamp, log, add_all)
        # A shard with no items still reports once, since the gatherer waits for them all.
        progress.changed |= bool(batches) or not progress.panes
