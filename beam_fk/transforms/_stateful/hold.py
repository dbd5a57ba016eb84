"""Holds the watermark until a window's answers are out.

A timer should do that, but not every runner lets it, and a later grouping would then drop the
answers as late. Every runner lets a grouping hold it. So shards send a tick through one when they
open a window. It comes out, to be thrown away, no sooner than their timers fire.
"""

from collections.abc import Iterator

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow, FixedWindows, IntervalWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.transforms._common import LeanDoFn
from beam_fk.transforms._windows import Rewindow, Schedule, instant

# What a shard sends in place of a report.
TICK = b""

_PAIRS = tuple[bytes, bytes]


def hold(reports: beam.PCollection, schedule: Schedule) -> beam.PCollection:
    """Return an empty collection with the held watermark, to be flattened with the answers."""
    ticks = Rewindow(_TicksFn(schedule), beam.Windowing(FixedWindows(0.001)))
    return (
        reports
        | "Ticks" >> ticks.with_output_types(_PAIRS)
        | "Hold" >> beam.GroupByKey()
        | "Release" >> Rewindow(NothingFn(), reports.windowing).with_output_types(_PAIRS)
    )


class _TicksFn(LeanDoFn):
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def process(
        self, element: tuple[bytes, bytes], window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[WindowedValue]:
        if element[1] == TICK:
            window = self._schedule.unstretched(window)
            for time in {self._schedule.end(window), self._schedule.expiry(window)}:
                moment = IntervalWindow(instant(time), instant(time + 1))
                yield WindowedValue(element, instant(time), (moment,))


class NothingFn(LeanDoFn):
    def process(self, element: object) -> None:
        pass
