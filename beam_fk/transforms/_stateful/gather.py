"""Joins the shards' sketches into one for each key and window.

Reports arrive in any order, and not every runner holds the watermark for a shard's timer. So the
timer here only says when to look; the reports' own numbers say when an answer is whole.
"""

import dataclasses
from collections.abc import Generator, Iterator

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import (
    BagRuntimeState,
    BagStateSpec,
    BaseTimer,
    ReadModifyWriteRuntimeState,
    on_timer,
)
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import from_bytes
from beam_fk.sketches._core import joined_shards
from beam_fk.transforms._common import LeanDoFn, Recipe, metrics
from beam_fk.transforms._stateful.cache import CACHE
from beam_fk.transforms._stateful.hold import TICK
from beam_fk.transforms._stateful.progress import PROGRESS, Progress, new_timer
from beam_fk.transforms._stateful.reports import Report
from beam_fk.transforms._stateful.settings import Settings, changed
from beam_fk.transforms._stateful.waiting import FAR, MIDDLE, NEAR, Waiting
from beam_fk.transforms._windows import instant

# Each shard's last report that was used, with its last sketch; and the due ones not yet used.
_KEPT = beam.DoFn.StateParam(BagStateSpec("kept", coders.BytesCoder()))
_TIMER = new_timer("gather")


@dataclasses.dataclass
class _GatherProgress(Progress):
    now: int | None = None
    versions: tuple[int, ...] = ()  # Of each shard's last report that was used.
    answered: int | None = None  # When the last answer was due.
    endings: int = 0  # The reports due at the window's end, other than closing ones.
    closings: int = 0
    owed: int = 0  # The reports that closed shards have sent, less all that have come.


class GatherFn(LeanDoFn):
    """Takes `(key, report)`, and yields the same as if there were one shard.

    A report replaces the same shard's earlier one, so nothing is counted twice. A second combine
    could not do this: under most triggers it would add the two, or forget the other shards.
    """

    def __init__(self, recipe: Recipe, settings: Settings) -> None:
        self._recipe, self._shards, self._schedule = recipe, settings.shards, settings.schedule

    def process(
        self,
        element: tuple[bytes, bytes],
        window: BoundedWindow = beam.DoFn.WindowParam,
        state: ReadModifyWriteRuntimeState = PROGRESS,
        near: BagRuntimeState = NEAR,
        middle: BagRuntimeState = MIDDLE,
        far: BagRuntimeState = FAR,
        kept: BagRuntimeState = _KEPT,
        timer: BaseTimer = _TIMER,
    ) -> Iterator[object]:
        key, data = element
        if data == TICK:
            yield element
            return
        report, progress = Report.from_bytes(data), _GatherProgress.read(state)
        waiting = Waiting((near, middle, far), progress.earliest, self._schedule.period)
        end = self._schedule.end(self._schedule.unstretched(window))
        progress.closings += report.closed
        progress.owed += report.closed * (report.version + 1) - 1
        progress.endings += report.due == end and not report.closed
        # These answers cannot wait for a timer: once the ticks are out, nothing holds for them.
        all_in = progress.closings == self._shards and not progress.owed
        if all_in or (
            report.due == end and progress.endings == self._shards and not progress.closings
        ):
            if (yield from self._answer(key, window, progress, [*waiting.take(end), data], kept)):
                state.clear()
                return
        else:
            waiting.add(report.due, data, progress.now)
            progress.wake_by(report.due, timer)
        progress.write(state)

    @on_timer(_TIMER.timer_spec)
    def on_due(
        self,
        key: bytes = beam.DoFn.KeyParam,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        state: ReadModifyWriteRuntimeState = PROGRESS,
        near: BagRuntimeState = NEAR,
        middle: BagRuntimeState = MIDDLE,
        far: BagRuntimeState = FAR,
        kept: BagRuntimeState = _KEPT,
        timer: BaseTimer = _TIMER,
    ) -> Iterator[WindowedValue]:
        progress = _GatherProgress.read(state)
        if (now := progress.woken(timestamp, timer)) is None:
            return
        progress.now = now = now if progress.now is None else max(now, progress.now)
        waiting = Waiting((near, middle, far), progress.earliest, self._schedule.period)
        if (yield from self._answer(key, window, progress, waiting.take(now), kept)):
            state.clear()
            return
        if (first := waiting.first_due) is not None:
            progress.wake_by(first, timer)
        progress.write(state)

    def _answer(
        self,
        key: bytes,
        window: BoundedWindow,
        progress: _GatherProgress,
        arrived: list[bytes],
        kept: BagRuntimeState,
    ) -> Generator[WindowedValue, None, bool]:
        """Yield the answers that are whole, keep the rest, and return whether all is done."""
        end = self._schedule.end(self._schedule.unstretched(window))
        versions = progress.versions or (-1,) * self._shards
        reports = list(map(Report.from_bytes, [*kept.read(), *arrived]))
        self._check(versions, reports)
        unused = {(report.shard, report.version): report for report in reports}
        used = [
            unused.pop((shard, version), Report(shard, -1, 0, 0, b""))
            for shard, version in enumerate(versions)
        ]
        while step := _next_step(used, unused):
            for report in step:
                del unused[report.shard, report.version]
                sketch = report.sketch or used[report.shard].sketch
                used[report.shard] = report._replace(sketch=sketch)
            if any(report.sketch for report in step) and all(report.sketch for report in used):
                due = max(report.due for report in step)
                progress.answered = due = max(due, progress.answered or due)
                sketch = self._join([report.sketch for report in used])
                whole = Report(0, 0, due, 0, sketch, form=used[0].form)
                output = WindowedValue((key, whole.to_bytes()), instant(due), (window,))
                yield progress.next_pane(output, end, _all_closed(used))

        kept.clear()
        if _all_closed(used):
            return True
        for report in [*used, *unused.values()]:
            kept.add(report.to_bytes())
            metrics.count_write(len(report.sketch))
        progress.versions = tuple(report.version for report in used)
        return False

    def _check(self, versions: tuple[int, ...], reports: list[Report]) -> None:
        """Notice a change of `shards` in state from release 1.0, which its shards cannot."""
        if len(versions) != self._shards:
            raise changed(f"shards={len(versions)}, and this job has shards={self._shards}")
        if len({report.checked for report in reports if report.version >= 0}) > 1:
            raise changed(f"fewer than shards={self._shards}")

    def _join(self, shards: list[bytes]) -> bytes:
        with CACHE.room(self._recipe):
            if not self._recipe.kind.linear:
                return joined_shards(list(map(from_bytes, shards))).to_bytes()
            whole = from_bytes(shards[0])
            for other in shards[1:]:
                whole.merge(from_bytes(other))
                self._recipe.shed(whole)
            return whole.to_bytes()


def _next_step(used: list[Report], unused: dict[tuple[int, int], Report]) -> list[Report]:
    """Return the reports to use next, or none if a shard has yet to be heard from.

    Shards move in step, unless late data reached them on different sides of a timer. One that fell
    behind then catches up alone, since the others have nothing more to say.
    """
    following = (unused.get((last.shard, last.version + 1)) for last in used)
    heads = [report for report in following if report is not None]
    if len(heads) == len(used):
        due = min(report.due for report in heads)
        return [report for report in heads if report.due == due]
    events = max(report.events for report in used)
    return [report for report in heads if report.events <= events]


def _all_closed(reports: list[Report]) -> bool:
    return all(report.closed for report in reports)
