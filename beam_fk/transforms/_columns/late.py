"""Counts the rows that a stream drops because their own times lie too far behind the watermark.

No DoFn can see the watermark, and runners drop late elements without a word. So the number of
rows for each window goes through a grouping of its own, which the runner treats as it treats the
rows. What went in, less what came out when the window has expired, was dropped.
"""

import logging
from collections.abc import Iterator

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import RuntimeState, RuntimeTimer
from apache_beam.transforms.window import FixedWindows, GlobalWindows, TimestampedValue, WindowFn
from apache_beam.utils.timestamp import Timestamp

from beam_fk.transforms._common import LeanDoFn, metrics
from beam_fk.transforms._stateful import keep_bundles_whole
from beam_fk.transforms._windows import instant, millis

_LOGGER = logging.getLogger(__name__)
_COUNTS = tuple[int, int]
_BALANCE = beam.DoFn.StateParam(userstate.BagStateSpec("balance", coders.VarIntCoder()))
_EXPIRY = beam.DoFn.TimerParam(userstate.TimerSpec("expiry", TimeDomain.WATERMARK))


def report_late_rows(times: beam.PCollection, windowing: beam.Windowing) -> None:
    """Take `(time in microseconds, number of rows)` in the global window."""
    keep_bundles_whole(times.pipeline)
    lateness = windowing.allowed_lateness
    sent = times | "WindowEnds" >> beam.FlatMap(_at_end, windowing.windowfn).with_output_types(
        _COUNTS
    )
    kept = (
        sent
        | "LastInstants" >> beam.WindowInto(FixedWindows(0.001), allowed_lateness=lateness)
        | "InTime" >> beam.GroupByKey()
        | "Credit" >> beam.MapTuple(lambda end, rows: (end, -sum(rows))).with_output_types(_COUNTS)
        | "AllWindows" >> beam.WindowInto(GlobalWindows())
    )
    _ = (
        (sent, kept)
        | "InAndOut" >> beam.Flatten()
        | "CountLateRows" >> beam.ParDo(_Balance(lateness.micros // 1000))
    )


def _at_end(tally: tuple[int, int], window_fn: WindowFn) -> Iterator[TimestampedValue]:
    """A row counts as late if it misses any of its windows."""
    time, rows = tally
    if windows := list(window_fn.assign(WindowFn.AssignContext(Timestamp(micros=time)))):
        end = min(millis(window.max_timestamp()) for window in windows)
        yield TimestampedValue((end, rows), instant(end))


class _Balance(LeanDoFn):
    def __init__(self, lateness: int) -> None:
        self._lateness = lateness

    def process(
        self,
        entry: tuple[int, int],
        balance: RuntimeState = _BALANCE,
        expiry: RuntimeTimer = _EXPIRY,
    ) -> None:
        end, rows = entry
        balance.add(rows)
        expiry.set(instant(end + self._lateness + 2))

    @userstate.on_timer(_EXPIRY.timer_spec)
    def on_expiry(self, end: int = beam.DoFn.KeyParam, balance: RuntimeState = _BALANCE) -> None:
        late = sum(balance.read())
        balance.clear()
        if late > 0:
            metrics.LATE_ROWS.inc(late)
            _LOGGER.warning(
                "%d rows came too late for the window that ends at %s, and were dropped; to keep "
                "such rows, pass window=beam.WindowInto(..., allowed_lateness=SECONDS)",
                late,
                instant(end + 1).to_rfc3339(),
            )
