"""Stops and counts the rows of a stream whose windows have expired.

Left to the runner, they would be dropped with no warning, or passed to a shard whose state is gone,
where they would start a second, partial answer. The gate's state is in the global window, so it
outlives theirs, and its timers tell it how far the watermark has come.
"""

import logging
import math
import time
import zlib
from collections.abc import Iterator

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import (
    BaseTimer,
    ReadModifyWriteRuntimeState,
    ReadModifyWriteStateSpec,
    on_timer,
)
from apache_beam.transforms.window import BoundedWindow, GlobalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import LeanDoFn, metrics
from beam_fk.transforms._stateful.batching import Address, before_due
from beam_fk.transforms._stateful.progress import new_timer
from beam_fk.transforms._stateful.reports import addressed, parcels_of
from beam_fk.transforms._stateful.settings import Settings
from beam_fk.transforms._windows import instant, millis

# (lane, (key, form, window, due, rows, the shards' parcels)). A batch passes or stops as a whole.
Gated = tuple[int, tuple[bytes, bytes, bytes, int, int, list[bytes]]]

_LOGGER = logging.getLogger("beam_fk")
_WARN_EVERY_SECONDS = 60
# The gate's parallelism. A key always takes the same lane.
_LANES = 256
# A lane remembers so many of its timers. Setting one again is harmless.
_MOST_EXPIRIES = 128
# (settings, the latest expiry that has passed, some that have not)
_CLOCK = beam.DoFn.StateParam(ReadModifyWriteStateSpec("clock", coders.FastPrimitivesCoder()))
_TIMER = new_timer("gate")
_GLOBAL_WINDOW = GlobalWindow()


def to_gate(shards: int, coder: coders.Coder, to: Address, batch: Batch) -> list[WindowedValue]:
    rows = len(batch) + abs(batch.missing)
    entry = to.key, to.form, coder.encode(to.window), to.due, rows, parcels_of(batch, shards)
    return [before_due((zlib.crc32(to.key) % _LANES, entry), to.due, _GLOBAL_WINDOW)]


class ExpiredRows:
    """Counts them all, and warns now and then."""

    def __init__(self) -> None:
        self._warned = -math.inf

    def drop(self, rows: int, window: BoundedWindow) -> None:
        metrics.EXPIRED_UPDATES.inc(rows)
        if (now := time.monotonic()) - self._warned >= _WARN_EVERY_SECONDS:
            self._warned = now
            _LOGGER.warning(
                "dropped %d rows that came after their window %s had expired; the counter "
                "expired_updates has them all. To keep such rows, give beam.WindowInto a longer "
                "allowed_lateness",
                rows,
                window,
            )


class GateFn(LeanDoFn):
    """Takes what `to_gate` makes, and yields the parcels in the windows that keep their state."""

    def __init__(self, settings: Settings, window_coder: coders.Coder) -> None:
        self._settings, self._schedule, self._coder = settings, settings.schedule, window_coder
        self._expired = ExpiredRows()

    def process(
        self, element: Gated, clock: ReadModifyWriteRuntimeState = _CLOCK, timer: BaseTimer = _TIMER
    ) -> Iterator[WindowedValue]:
        _, (key, form, encoded, due, rows, parcels) = element
        window = self._coder.decode(encoded)
        expiry = self._schedule.expiry(window)
        settings, passed, ahead = clock.read() or ((), -math.inf, ())
        if ahead:
            self._settings.require(settings)
        if expiry <= passed:
            self._expired.drop(rows, window)
            return
        if expiry not in ahead:
            timer.set(instant(expiry), dynamic_timer_tag=str(expiry))
            ahead = tuple(sorted([*ahead, expiry])[-_MOST_EXPIRIES:])
            clock.write((tuple(self._settings), passed, ahead))
        yield from addressed(Address(key, form, self._schedule.stretched(window), due), parcels)

    @on_timer(_TIMER.timer_spec)
    def on_expiry(
        self,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        clock: ReadModifyWriteRuntimeState = _CLOCK,
    ) -> None:
        settings, passed, ahead = clock.read()
        passed = max(passed, millis(timestamp))
        clock.write((settings, passed, tuple(expiry for expiry in ahead if expiry > passed)))
