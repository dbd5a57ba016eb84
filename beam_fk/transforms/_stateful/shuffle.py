"""Puts bounded input in random order, a bucket at a time.

Each row goes to a bucket drawn at random, and each bucket is permuted in memory. The buckets then
make a uniformly random order however they are lined up, so no sort is needed.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow

from beam_fk.sketches._core import partition
from beam_fk.sketches._items import Batch
from beam_fk.transforms._stateful.batching import BATCH_TYPE
from beam_fk.transforms._windows import by_place, place

# The rows that one bucket holds, on average.
BUCKET_ROWS = 1 << 19
# A long item weighs one row for each so many bytes.
_ROW_BYTES = 64
# (key, due, number)
_Bucket = tuple[bytes, int, int]


def in_random_order(batches: beam.PCollection, seed: int | str) -> beam.PCollection:
    """Shuffle the rows of each key and window, from and to `(key, (due, batch))`."""
    salt = zlib.crc32(str(seed).encode())
    sizes = (
        batches
        | "Weigh" >> beam.MapTuple(_weigh).with_output_types(tuple[bytes, int])
        | "AddUp" >> beam.CombinePerKey(sum).with_output_types(tuple[bytes, int])
    )
    scatter = beam.ParDo(_Scatter(salt, BUCKET_ROWS), by_place(sizes, int))
    return (
        batches
        | "Scatter" >> scatter.with_output_types(tuple[_Bucket, Batch])
        | "GroupBuckets" >> beam.GroupByKey()
        | "Permute" >> beam.Map(_permute, salt).with_output_types(BATCH_TYPE)
    )


def _weigh(key: bytes, value: tuple[int, Batch]) -> tuple[bytes, int]:
    _, batch = value
    return key, max(len(batch), batch.nbytes // _ROW_BYTES)


def _generator(batch: Batch, *salts: int) -> np.random.Generator:
    """Seed from the data, so that batches are drawn independently and a run can be repeated."""
    return np.random.default_rng([zlib.crc32(np.ascontiguousarray(batch.keys).data), *salts])


class _Scatter(beam.DoFn):
    def __init__(self, salt: int, bucket_rows: int) -> None:
        self._salt, self._bucket_rows = salt, bucket_rows
        self._seen = 0  # Sets equal batches apart.

    def process(
        self,
        element: BATCH_TYPE,
        sizes: Mapping[bytes, Iterable[int]],
        window: BoundedWindow = beam.DoFn.WindowParam,
    ) -> Iterator[tuple[_Bucket, Batch]]:
        key, (due, batch) = element
        count = sum(sizes[place(key, window)]) // self._bucket_rows + 1
        self._seen += 1
        choices = _generator(batch, self._salt, self._seen).integers(count, size=len(batch))
        for bucket, part in enumerate(partition(batch, choices, count)):
            if len(part) or not bucket:
                yield (key, due, bucket), part


def _permute(group: tuple[_Bucket, Iterable[Batch]], salt: int) -> BATCH_TYPE:
    (key, due, bucket), parts = group
    batch = Batch.concat(list(parts))
    order = _generator(batch, salt, bucket).permutation(len(batch))
    return key, (due, batch.take(order).with_missing(batch.missing))
