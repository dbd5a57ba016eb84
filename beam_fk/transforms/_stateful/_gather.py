"""Joins the shards' latest sketches into one for each key and window."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import BagStateSpec, on_timer
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import from_bytes
from beam_fk.sketches._base import Sketch
from beam_fk.sketches._shards import ShardedSketch
from beam_fk.transforms import _metrics
from beam_fk.transforms._stateful._progress import PROGRESS, Progress, new_timer
from beam_fk.transforms._stateful._shard import Report
from beam_fk.transforms._stateful._waiting import FAR, MIDDLE, NEAR, Waiting

_LATEST = beam.DoFn.StateParam(BagStateSpec("latest", coders.BytesCoder()))
_TIMER = new_timer()


@dataclasses.dataclass
class _GatherProgress(Progress):
    now: int | None = None
    closed_shards: int = 0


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

    def __init__(self, shards: int, period: int | None, revises_answers: bool) -> None:
        self._shards, self._period = shards, period
        self.revises_answers = revises_answers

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
        latest: Any = _LATEST,
        timer: Any = _TIMER,
    ) -> Iterator[WindowedValue]:
        progress = _GatherProgress.read(state)
        if (now := progress.woken(timestamp)) is None:
            return
        progress.now = now
        waiting = Waiting((near, middle, far), progress.earliest, self._period)
        ready = [Report.from_bytes(data) for data in waiting.take(now)]
        progress.closed_shards += sum(report.closed for report in ready)
        closed = progress.closed_shards == self._shards
        if news := [report for report in ready if report.sketch]:
            known = sorted([*map(Report.from_bytes, latest.read()), *news])
            newest = list({report.shard: report for report in known}.values())
            if not closed:
                _replace(latest, newest)
            if len(newest) == self._shards:
                sketch = _join([from_bytes(report.sketch) for report in newest])
                yield progress.next_pane((key, sketch), window, now, closed)
        if closed:
            latest.clear()
            state.clear()
            return
        if (first := waiting.first_due) is not None:
            progress.wake_by(first, timer)
        progress.write(state)


def _replace(bag: Any, reports: list[Report]) -> None:
    bag.clear()
    for report in reports:
        bag.add(report.to_bytes())
        _metrics.count_write(len(report.sketch))


def _join(shards: list[Sketch]) -> Sketch:
    first, *others = shards
    if not first.linear:
        return ShardedSketch(shards)
    for other in others:
        first.merge(other)
    return first
