"""Joins the shards' sketches into one for each key and window.

Reports arrive in any order, and not every runner holds the watermark for a shard's timer. So the
timer here only says when to look; the reports' own numbers say when an answer is whole.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import BagStateSpec, on_timer
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.sketches._core import joined_shards
from beam_fk.transforms._common import metrics
from beam_fk.transforms._stateful.progress import PROGRESS, Progress, new_timer
from beam_fk.transforms._stateful.shard import Report
from beam_fk.transforms._stateful.waiting import FAR, MIDDLE, NEAR, Waiting
from beam_fk.transforms._windows import Schedule

# Each shard's last report that was used, with its last sketch; and the due ones not yet used.
_KEPT = beam.DoFn.StateParam(BagStateSpec("kept", coders.BytesCoder()))
_TIMER = new_timer("gather")


@dataclasses.dataclass
class _GatherProgress(Progress):
    now: int | None = None
    versions: tuple[int, ...] = ()  # Of each shard's last report that was used.
    answered: int | None = None  # When the last answer was due.


def only_shard(element: tuple[bytes, bytes]) -> Iterator[tuple[bytes, Sketch]]:
    """Stand in for `GatherFn` when there is nothing to join."""
    key, report = element
    if data := Report.from_bytes(report).sketch:
        yield key, from_bytes(data)


class GatherFn(beam.DoFn):
    """Takes `(key, report)`, and yields `(key, sketch)`.

    A report replaces the same shard's earlier one, so nothing is counted twice. A second combine
    could not do this: under most triggers it would add the two, or forget the other shards.
    """

    def __init__(self, shards: int, schedule: Schedule) -> None:
        self._shards, self._schedule, self._period = shards, schedule, schedule.period

    def process(
        self,
        element: Any,
        state: Any = PROGRESS,
        near: Any = NEAR,
        middle: Any = MIDDLE,
        far: Any = FAR,
        timer: Any = _TIMER,
    ) -> None:
        _, report = element
        due = Report.from_bytes(report).due
        progress = _GatherProgress.read(state)
        Waiting((near, middle, far), progress.earliest, self._period).add(due, report, progress.now)
        progress.wake_by(due, timer)
        progress.write(state)

    @on_timer(_TIMER.timer_spec)
    def on_due(
        self,
        key: Any = beam.DoFn.KeyParam,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        state: Any = PROGRESS,
        near: Any = NEAR,
        middle: Any = MIDDLE,
        far: Any = FAR,
        kept: Any = _KEPT,
        timer: Any = _TIMER,
    ) -> Iterator[WindowedValue]:
        progress = _GatherProgress.read(state)
        if (now := progress.woken(timestamp, timer)) is None:
            return
        window = self._schedule.unstretched(window)
        progress.now = now = now if progress.now is None else max(now, progress.now)
        waiting = Waiting((near, middle, far), progress.earliest, self._period)
        versions = progress.versions or (-1,) * self._shards
        reports = map(Report.from_bytes, [*kept.read(), *waiting.take(now)])
        unused = {(report.shard, report.version): report for report in reports}
        used = [
            unused.pop((shard, version), Report(shard, -1, 0, 0, b""))
            for shard, version in enumerate(versions)
        ]
        while step := _next_step(used, unused):
            for report in step:
                del unused[report.shard, report.version]
                used[report.shard] = report._replace(
                    sketch=report.sketch or used[report.shard].sketch
                )
            if any(report.sketch for report in step) and all(report.sketch for report in used):
                due = max(report.due for report in step)
                progress.answered = due = max(due, progress.answered or due)
                sketch = join([report.sketch for report in used])
                yield progress.next_pane((key, sketch), window, due, _all_closed(used))

        kept.clear()
        if _all_closed(used):
            state.clear()
            return
        for report in [*used, *unused.values()]:
            kept.add(report.to_bytes())
            metrics.count_write(len(report.sketch))
        if (first := waiting.first_due) is not None:
            progress.wake_by(first, timer)
        progress.versions = tuple(report.version for report in used)
        progress.write(state)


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


def join(shards: list[bytes]) -> Sketch:
    """Make one sketch of the shards' encoded sketches."""
    first, *others = map(from_bytes, shards)
    if others and not first.linear:
        return joined_shards([first, *others])
    for other in others:
        first.merge(other)
    return first
