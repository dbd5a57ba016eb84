"""One sketch for each key, shard and window, reported when the watermark says that it is due."""

import dataclasses
import random
from collections.abc import Generator, Iterator
from typing import NamedTuple

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import (
    BagRuntimeState,
    BagStateSpec,
    BaseTimer,
    ReadModifyWriteRuntimeState,
    on_timer,
)
from apache_beam.transforms.window import BoundedWindow, GlobalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.transforms._common import LeanDoFn, Recipe, metrics
from beam_fk.transforms._stateful import parcels
from beam_fk.transforms._stateful.gate import ExpiredRows
from beam_fk.transforms._stateful.hold import TICK
from beam_fk.transforms._stateful.patches import LOG, STAMP, SketchInState
from beam_fk.transforms._stateful.progress import PROGRESS, Progress, new_timer
from beam_fk.transforms._stateful.reports import ALL_EVENTS, Addressed, Report, shard_and_key
from beam_fk.transforms._stateful.settings import Settings, changed
from beam_fk.transforms._stateful.waiting import FAR, MIDDLE, NEAR, Waiting
from beam_fk.transforms._windows import instant

# Small parcels collect here, since writing a sketch costs as much as adding thousands of items.
_INBOX = beam.DoFn.StateParam(BagStateSpec("inbox", coders.BytesCoder()))
# The inbox is emptied when it holds about this much. A parcel weighs at least the second.
_INBOX_BYTES = 64 << 10
_PARCEL_BYTES = 128
# Counting the inbox would cost a write for each parcel, so a coin decides when it is full.
_COIN = random.Random(0)

_TIMER = new_timer("shard")
# Does in one call whatever is left when the window expires, while the ticks hold the watermark.
_LAST_TIMER = new_timer("expiry")


@dataclasses.dataclass
class _ShardProgress(Progress):
    open: int | None = None  # Batches due by this time go straight into the sketch.
    reports: int = 0
    events: int = 0
    reported_events: int = 0
    changed: bool = False
    closed: bool = False
    settings: tuple[object, ...] = ()  # Release 1.0 wrote neither this nor what follows.
    checked: bool = False
    form: bytes = b""


class _Cell(NamedTuple):
    """The state of one shard, key and window."""

    progress: _ShardProgress
    sketch: SketchInState
    inbox: BagRuntimeState
    waiting: Waiting


class ShardFn(LeanDoFn):
    """Takes addressed parcels, and yields `(key, report)`.

    An answer must cover its periods and no later ones. So a batch waits in state until the
    watermark reaches the start of its period; without periods nothing ever waits.
    """

    def __init__(self, recipe: Recipe, settings: Settings, bounded: bool) -> None:
        self._recipe, self._settings, self._bounded = recipe, settings, bounded
        self._schedule = settings.schedule
        self._expired = ExpiredRows()

    def start_bundle(self) -> None:
        self._ticked: set[BoundedWindow] = set()

    def process(
        self,
        element: Addressed,
        window: BoundedWindow = beam.DoFn.WindowParam,
        state: ReadModifyWriteRuntimeState = PROGRESS,
        stamp: ReadModifyWriteRuntimeState = STAMP,
        log: BagRuntimeState = LOG,
        inbox: BagRuntimeState = _INBOX,
        near: BagRuntimeState = NEAR,
        middle: BagRuntimeState = MIDDLE,
        far: BagRuntimeState = FAR,
        timer: BaseTimer = _TIMER,
        last_timer: BaseTimer = _LAST_TIMER,
    ) -> Iterator[tuple[bytes, bytes]]:
        cell_key, (due, form, parcel) = element
        schedule = self._schedule
        cell = self._open(cell_key, state, stamp, log, inbox, (near, middle, far))
        progress = cell.progress
        if progress.closed:
            if self._bounded:
                raise RuntimeError("the runner ended a window before all of its input had arrived")
            if rows := parcels.rows_in(parcel):
                self._expired.drop(rows, schedule.unstretched(window))
            return
        if progress.wake is None:
            if schedule.period or schedule.lateness:
                last_timer.set(instant(schedule.expiry(schedule.unstretched(window))))
            if window not in self._ticked:
                self._ticked.add(window)
                yield cell_key, TICK
        progress.form = progress.form or form
        if schedule.period is None:
            progress.open = due
        if progress.open is not None and due <= progress.open:
            if _COIN.random() * _INBOX_BYTES < max(len(parcel), _PARCEL_BYTES):
                self._absorb(cell, [parcel])
            else:
                inbox.add(parcel)
                metrics.count_write(len(parcel))
            progress.wake_by(progress.open, timer)
        else:
            cell.waiting.add(due, parcel, progress.open)
            progress.wake_by(schedule.before(due), timer)
        progress.write(state)

    @on_timer(_TIMER.timer_spec)
    def on_due(
        self,
        cell_key: bytes = beam.DoFn.KeyParam,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        state: ReadModifyWriteRuntimeState = PROGRESS,
        stamp: ReadModifyWriteRuntimeState = STAMP,
        log: BagRuntimeState = LOG,
        inbox: BagRuntimeState = _INBOX,
        near: BagRuntimeState = NEAR,
        middle: BagRuntimeState = MIDDLE,
        far: BagRuntimeState = FAR,
        timer: BaseTimer = _TIMER,
    ) -> Iterator[WindowedValue]:
        if state.read() is None:
            return
        cell = self._open(cell_key, state, stamp, log, inbox, (near, middle, far))
        if (now := cell.progress.woken(timestamp, timer)) is not None:
            if (wake := (yield from self._step(cell, cell_key, window, now))) is not None:
                cell.progress.wake_by(wake, timer)
            _write(cell.progress, state)

    @on_timer(_LAST_TIMER.timer_spec)
    def on_expiry(
        self,
        cell_key: bytes = beam.DoFn.KeyParam,
        window: BoundedWindow = beam.DoFn.WindowParam,
        state: ReadModifyWriteRuntimeState = PROGRESS,
        stamp: ReadModifyWriteRuntimeState = STAMP,
        log: BagRuntimeState = LOG,
        inbox: BagRuntimeState = _INBOX,
        near: BagRuntimeState = NEAR,
        middle: BagRuntimeState = MIDDLE,
        far: BagRuntimeState = FAR,
    ) -> Iterator[WindowedValue]:
        if state.read() is None:
            return
        cell = self._open(cell_key, state, stamp, log, inbox, (near, middle, far))
        now = cell.progress.wake
        while now is not None:
            now = yield from self._step(cell, cell_key, window, now)
        _write(cell.progress, state)

    def _open(
        self,
        cell_key: bytes,
        state: ReadModifyWriteRuntimeState,
        stamp: ReadModifyWriteRuntimeState,
        log: BagRuntimeState,
        inbox: BagRuntimeState,
        bags: tuple[BagRuntimeState, ...],
    ) -> _Cell:
        """Read a cell's progress, and check that this job may carry it on."""
        progress, settings = _ShardProgress.read(state), self._settings
        sketch = SketchInState(self._recipe, stamp, log)
        if progress.settings != settings and not progress.closed:
            if progress.settings:
                settings.require(progress.settings)
            elif progress.wake is None:
                progress.checked = True
            elif shard_and_key(cell_key)[0] >= settings.shards:
                raise changed(f"more than shards={settings.shards}")
            else:
                settings.require(sketch.arguments())
            progress.settings = tuple(settings)
        return _Cell(progress, sketch, inbox, Waiting(bags, progress.earliest, settings.emit_every))

    def _step(
        self, cell: _Cell, cell_key: bytes, stretched: BoundedWindow, now: int
    ) -> Generator[WindowedValue, None, int | None]:
        """Report what is due by `now`, and return when to wake next, if ever."""
        schedule, progress = self._schedule, cell.progress
        window = schedule.unstretched(stretched)
        end, expiry = schedule.end(window), schedule.expiry(window)
        due, progress.closed = min(now, end), now >= expiry
        batches = parcels.unpack(_with_inbox(cell, []))
        # As with a trigger, a window's end brings a pane even if an early one said it all.
        if now >= end and not progress.final_panes and not isinstance(window, GlobalWindow):
            progress.changed = True
            progress.events += 1
        data = b""
        if progress.closed:
            data = cell.sketch.close(batches, progress.changed)
        elif progress.changed:
            data = cell.sketch.add(batches, encode=True)
        events = ALL_EVENTS if progress.closed else progress.events
        if events > progress.reported_events:
            shard, key = shard_and_key(cell_key)
            report = Report(
                shard, progress.reports, due, events, data, progress.checked, progress.form
            )
            progress.reports += 1
            progress.reported_events = events
            output = WindowedValue((key, report.to_bytes()), instant(due), (stretched,))
            yield progress.next_pane(output, end, progress.closed) if data else output
        if progress.closed:
            return None

        progress.changed = False
        progress.open = schedule.due(now + 1, window)
        if ready := cell.waiting.take(progress.open):
            self._absorb(cell, ready)
            return progress.open
        if (first := cell.waiting.first_due) is not None:
            return schedule.before(first)
        return end if now < end else expiry

    def _absorb(self, cell: _Cell, arrived: list[bytes]) -> None:
        if full := _with_inbox(cell, arrived):
            cell.sketch.add(parcels.unpack(full))


def _with_inbox(cell: _Cell, arrived: list[bytes]) -> list[bytes]:
    """Empty the inbox, count its parcels and these as events, and return those with contents."""
    progress = cell.progress
    if collected := list(cell.inbox.read()):
        cell.inbox.clear()
    progress.events += len(collected) + len(arrived)
    full = [parcel for parcel in collected + arrived if not parcels.is_empty(parcel)]
    # A shard with no items still reports once, since the gatherer waits for them all.
    progress.changed |= bool(full) or (bool(collected or arrived) and not progress.panes)
    return full


def _write(progress: _ShardProgress, state: ReadModifyWriteRuntimeState) -> None:
    """Leave only a mark of a closed cell, for rows that passed the gate just as it expired."""
    (_ShardProgress(closed=True) if progress.closed else progress).write(state)
