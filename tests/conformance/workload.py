"""The suite's input: chunks of skewed items for two keys over two minutes, and the truth."""

import functools

import apache_beam as beam
import numpy as np
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Duration

from testbed.streams import Stream, zipf

KEYS = ("a", "b")
CHUNKS = 24
SECONDS_APART = 5
END = CHUNKS * SECONDS_APART
# Enough that every shard of every key and minute outgrows the exact phase.
CHUNK_ITEMS = 10_000


@functools.cache
def _table() -> np.ndarray:
    return zipf(1.0, CHUNKS * CHUNK_ITEMS).reshape(CHUNKS, CHUNK_ITEMS)


def chunk(number: int) -> tuple[str, np.ndarray]:
    return KEYS[number % len(KEYS)], _table()[number]


def truth(key: str | None = None, start: int | None = None, length: int = END) -> Stream:
    """Return the items of one key (or all) from `start` (or 0) for `length` seconds."""
    first = start or 0
    numbers = [n for n in range(CHUNKS) if first <= n * SECONDS_APART < first + length]
    return Stream(np.concatenate([chunk(n)[1] for n in numbers if key in (None, chunk(n)[0])]))


def bounded(job) -> beam.PCollection:
    """Return `(key, array)` pairs, each at its time."""
    return job.apply(job.pipeline, beam.Create(range(CHUNKS)), beam.Map(_stamped))


def unbounded(job, ready=None) -> beam.PCollection:
    """Return the same as a stream with a watermark. Chunk n waits until `ready(n)` is true."""
    return replay(job, _stamped, CHUNKS, ready)


def replay(job, make, count: int, ready=None) -> beam.PCollection:
    """Return the stream of `make(0)`, `make(1)` and so on, whose times do not go back."""
    return job.apply(
        job.pipeline, beam.Impulse(), beam.Map(lambda _: count), beam.ParDo(_Replay(make, ready))
    )


def natural(job) -> beam.PCollection:
    return unbounded(job) if job.streaming else bounded(job)


def _stamped(number: int) -> TimestampedValue:
    return TimestampedValue(chunk(number), number * SECONDS_APART)


# Prism can hang if a source ends before its last watermark has been applied. So it idles first.
_IDLE_TURNS = 3


class _AllChunks(beam.RestrictionProvider):
    def initial_restriction(self, count):
        return OffsetRange(0, count + _IDLE_TURNS)

    def create_tracker(self, restriction):
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, _, restriction):
        return restriction.size()


_POSITION = beam.DoFn.RestrictionParam(_AllChunks())
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _Replay(beam.DoFn):
    """Hands control back to the runner after each few chunks, so that it can take a checkpoint."""

    def __init__(self, make, ready) -> None:
        self._make, self._ready = make, ready

    @beam.DoFn.unbounded_per_element()
    def process(self, count, position=_POSITION, watermark=_WATERMARK):
        number = first = position.current_restriction().start
        while True:
            if number < count and number == first + 3:
                position.defer_remainder()
                return
            if first < number and count <= number < count + _IDLE_TURNS:
                position.defer_remainder(Duration(0.05))
                return
            if self._ready is not None and not self._ready(min(number, count)):
                position.defer_remainder(Duration(0.2))
                return
            if not position.try_claim(number):
                return
            if number < count:
                yield (element := self._make(number))
                watermark.set_watermark(element.timestamp)
            number += 1
