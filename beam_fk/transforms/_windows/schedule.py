"""When answers are due.

Times here are whole milliseconds, which is all that a portable timer keeps. An answer is due at
the last millisecond that it covers.
"""

import dataclasses

from apache_beam.transforms.window import BoundedWindow, GlobalWindow, IntervalWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Duration, Timestamp


def millis(timestamp: Timestamp) -> int:
    return timestamp.micros // 1000


def instant(time: int) -> Timestamp:
    return Timestamp(micros=time * 1000)


@dataclasses.dataclass(frozen=True)
class Schedule:
    """An answer at the end of each window, and after each `period` if there is one."""

    period: int | None = None
    lateness: int = 0

    def stretched(self, window: BoundedWindow, sign: int = 1) -> BoundedWindow:
        """Return the window to keep state in, which ends when the true one expires.

        Some runners drop state at a window's end, whatever its allowed lateness.
        """
        if not self.lateness or not isinstance(window, IntervalWindow):
            return window
        return IntervalWindow(
            window.start, window.end + Duration(micros=sign * 1000 * self.lateness)
        )

    def unstretched(self, window: BoundedWindow) -> BoundedWindow:
        return self.stretched(window, -1)

    def end(self, window: BoundedWindow) -> int:
        return millis(window.max_timestamp())

    def expiry(self, window: BoundedWindow) -> int:
        return self.end(window) + (0 if isinstance(window, GlobalWindow) else self.lateness)

    def due(self, time: int, window: BoundedWindow) -> int:
        """Return when the first answer that covers `time` is due."""
        if self.period is None:
            return self.end(window)
        return min((time // self.period + 1) * self.period - 1, self.end(window))

    def before(self, due: int) -> int:
        """Return the moment just before the period that ends at `due`."""
        assert self.period is not None
        return max(due // self.period * self.period - 1, millis(MIN_TIMESTAMP) + 1)
