"""What both stateful DoFns remember between calls: their timer, their queue, and the panes."""

import dataclasses
from typing import Self

from apache_beam import DoFn, coders
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import (
    BaseTimer,
    ReadModifyWriteRuntimeState,
    ReadModifyWriteStateSpec,
    TimerSpec,
)
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming, WindowedValue

from beam_fk.transforms._windows import instant, millis

PROGRESS = DoFn.StateParam(ReadModifyWriteStateSpec("progress", coders.FastPrimitivesCoder()))


def new_timer(name: str) -> BaseTimer:
    """Beam ties a timer to one callback, so each DoFn needs its own."""
    return DoFn.TimerParam(TimerSpec(f"beam_fk_{name}", TimeDomain.WATERMARK))


@dataclasses.dataclass
class Progress:
    """Stored as a plain tuple, so that a running job can be updated. New fields go last."""

    earliest: list[int | None] = dataclasses.field(default_factory=lambda: [None] * 3)
    wake: int | None = None  # When the timer is set for.
    panes: int = 0
    final_panes: int = 0  # Those at or after the end of the window.

    @classmethod
    def read(cls, state: ReadModifyWriteRuntimeState) -> Self:
        if (stored := state.read()) is None:
            return cls()
        earliest, *rest = stored
        return cls(list(earliest), *rest)

    def write(self, state: ReadModifyWriteRuntimeState) -> None:
        earliest, *rest = vars(self).values()
        if (fields := (tuple(earliest), *rest)) != state.read():
            state.write(fields)

    def wake_by(self, time: int, timer: BaseTimer) -> None:
        """Make sure that the timer fires at `time` or before."""
        if self.wake is None or time < self.wake:
            self.wake = time
            timer.set(instant(time))

    def woken(self, timestamp: Timestamp, timer: BaseTimer) -> int | None:
        """Return the time reached, or None if this timer was replaced and fired all the same."""
        now = self.wake
        if now is not None and millis(timestamp) < now:
            timer.set(instant(now))  # The stale firing may have cleared it.
            return None
        self.wake = None
        return now

    def next_pane(self, answer: WindowedValue, end: int, last: bool) -> WindowedValue:
        """Give the next answer the pane that a trigger would, in a window that ends at `end`."""
        if millis(answer.timestamp) < end:
            pane = PaneInfo(not self.panes, False, PaneInfoTiming.EARLY, self.panes, -1)
        else:
            timing = PaneInfoTiming.LATE if self.final_panes else PaneInfoTiming.ON_TIME
            pane = PaneInfo(not self.panes, last, timing, self.panes, self.final_panes)
            self.final_panes += 1
        self.panes += 1
        return WindowedValue(answer.value, answer.timestamp, answer.windows, pane)
