"""Puts rows into windows by the times that they hold."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindow,
    GlobalWindows,
    TimestampCombiner,
    WindowFn,
)
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._groups import Grouping, Runs
from beam_fk.sketches._toolkit import Ints
from beam_fk.transforms._columns.late import report_late_rows
from beam_fk.transforms._combining import grid_of, placed
from beam_fk.transforms._windows import micros_of, window_into

Window: TypeAlias = float | dt.timedelta | WindowFn | beam.WindowInto

TIMES = "times"
_GLOBAL = (GlobalWindow(),)


def windowing_of(window: Window) -> beam.Windowing:
    if isinstance(window, beam.WindowInto):
        return window.windowing
    if not isinstance(window, WindowFn):
        window = FixedWindows(micros_of("window", window) / 1e6)
    return beam.Windowing(window)


class Timing(NamedTuple):
    """Rows within one span of time share all their windows, so that they can travel together."""

    span: int  # In microseconds.
    offset: int
    watched: bool  # Whether rows can be late.

    @classmethod
    def of(cls, pcoll: beam.PCollection, windowing: beam.Windowing, period: int | None) -> "Timing":
        """`period` is that of running answers, in milliseconds."""
        endless = isinstance(windowing.windowfn, GlobalWindows)
        span, offset = 0 if endless else 1, 0
        if (grid := grid_of(windowing.windowfn)) is not None:
            span, offset = math.gcd(grid.size, grid.period), grid.offset
        if period is not None:
            span, offset = math.gcd(span, offset, 1000 * period), 0
        if windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EARLIEST:
            span = 1
        return cls(span, offset, watched=not pcoll.is_bounded and not endless)

    def runs(self, times: Ints) -> Runs:
        return Runs.single((times - self.offset) // self.span if self.span else times * 0)

    def tallies(self, times: Ints, runs: Runs) -> Iterator[beam.pvalue.TaggedOutput]:
        """Say how many rows each span has, for `into_windows` to see if they come too late."""
        if self.watched:
            _, firsts, counts = np.unique(runs.first, return_index=True, return_counts=True)
            for time, count in zip(times[firsts].tolist(), counts.tolist(), strict=True):
                yield beam.pvalue.TaggedOutput(TIMES, at_time((time, count), time))


def last_times(times: Ints, grouping: Grouping | None) -> list[int]:
    """A batch has the time of its last row, so that no running answer sees a row too soon."""
    if grouping is None:
        return [int(times.max())]
    return np.maximum.reduceat(times[grouping.order], grouping.offsets[:-1]).tolist()


def at_time(value: object, micros: int) -> WindowedValue:
    return placed(value, Timestamp(micros=micros), _GLOBAL)


def into_windows(
    outputs: beam.pvalue.DoOutputsTuple, windowing: beam.Windowing, timing: Timing
) -> beam.PCollection:
    """Put the main output, made by `at_time`, into its windows."""
    if timing.watched:
        report_late_rows(outputs[TIMES], windowing)
    return outputs[None] | "Window" >> window_into(windowing)
