"""When answers are due.

Times here are whole milliseconds, which is all that a portable timer keeps. An answer is due at
the last millisecond that it covers.
"""

import dataclasses
from typing import Any

from apache_beam.transforms.window import GlobalWindow, IntervalWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Timestamp


def millis(timestamp: Timestamp) -> int:
    return timestamp.micros // 1000


def instant(time: int) -> Timestamp:
    return Timestamp(micros=time * 1000)


@dataclasses.dataclass(frozen=True)
class Schedule:
    """An answer at the end of each window, and after each `period` if there is one."""

    period: int | None = None
    lateness: int = 0
    stretch: int = 0  # State is kept in a window that ends so many seconds after the true one.

    def stretched(self, window: Any, sign: int = 1) -> Any:
        if not self.stretch:
            return window
        return IntervalWindow(window.start, window.end + sign * self.stretch)

    def unstretched(self, window: Any) -> Any:
        return self.stretched(window, -1)

    def end(self, window: Any) -> int:
        return millis(window.max_timestamp())

    def expiry(self, window: Any) -> int:
        return self.end(window) + (0 if isinstance(window, GlobalWindow) else self.lateness)

    def due(self, time: int, window: Any) -> int:
        """Return when the first answer that covers `time` is due."""
        if self.period is None:
            return self.end(window)
        return min((time // self.period + 1) * self.period - 1, self.end(window))

    def before(self, due: int) -> int:
        """Return the moment just before the period that ends at `due`."""
        assert self.period is not None
        return max(due // self.period * self.period - 1, millis(MIN_TIMESTAMP) + 1)
