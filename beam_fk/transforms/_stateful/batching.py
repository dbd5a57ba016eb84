"""Gathers elements into hashed batches, so that a shuffle or a state call serves thousands."""

import collections
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindow, GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import KeyCodec, Recipe, pair_types
from beam_fk.transforms._windows import Schedule, instant, is_global, millis

BATCH_TYPE = tuple[bytes, tuple[int, Batch]]

# A shard writes its state once for each batch, so a batch should cost much more than a write.
_FLUSH_ROWS = 1 << 20
# Long items fill a buffer before its rows do. No runner minds an element of this size.
_FLUSH_BYTES = 32 << 20
# Single elements are hashed this often, to learn their size.
_HASH_ROWS = 1 << 16
# What a key in the buffer weighs.
_GROUP_BYTES = 1 << 10

_GLOBAL_WINDOW = GlobalWindow()


def batches(
    pcoll: beam.PCollection,
    recipe: Recipe,
    codec: KeyCodec,
    keyed: bool,
    schedule: Schedule,
    label: str = "Batch",
) -> beam.PCollection:
    """Return `(encoded key, (due, batch))`; a batch keeps to one key, window and period."""
    plain = is_global(pcoll) and schedule.period is None
    fn = (_BatchFn if plain else _WindowedBatchFn)(recipe, codec, keyed, schedule)
    return pcoll | label >> beam.ParDo(fn).with_output_types(BATCH_TYPE)


def by_place(pairs: beam.PCollection) -> Any:
    """Turn `(encoded key, value)` into a side input, which `place` indexes.

    It goes through the global window, because Beam would look a sliding window up in the wrong one.
    """
    hint = beam.typehints.KV[bytes, pair_types(pairs)[1]]
    return beam.pvalue.AsMultiMap(
        pairs
        | "Place" >> beam.Map(_placed).with_output_types(hint)
        | "OneWindow" >> beam.WindowInto(GlobalWindows())
    )


def place(key: bytes, window: Any) -> bytes:
    return b"%d %b" % (millis(window.max_timestamp()), key)


def _placed(pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    return place(pair[0], window), pair[1]


def _even_pieces(batch: Batch) -> list[Batch]:
    """Cut up a batch that came from a huge element. The first piece keeps the missing values."""
    count = min(max(len(batch) // _FLUSH_ROWS, batch.nbytes // _FLUSH_BYTES), len(batch))
    if count < 2:
        return [batch]
    size = -(-len(batch) // count)
    first, *rest = (batch.take(slice(at, at + size)) for at in range(0, len(batch), size))
    return [first.with_missing(batch.missing), *rest]


class _BatchFn(beam.DoFn):
    """For the global window. Asking Beam for each element's window would quarter the speed."""

    def __init__(self, recipe: Recipe, codec: KeyCodec, keyed: bool, schedule: Schedule) -> None:
        self._recipe, self._codec, self._keyed, self._schedule = recipe, codec, keyed, schedule
        self._hash_rows = 1 if recipe.batched else _HASH_ROWS

    def start_bundle(self) -> None:
        self._elements: dict[Any, list[Any]] = collections.defaultdict(list)
        self._batches: dict[Any, list[Batch]] = collections.defaultdict(list)
        self._unhashed = self._rows = self._bytes = 0

    def process(self, element: Any) -> Any:
        if self._keyed:
            key, element = element
            self._elements[key].append(element)
        else:
            self._elements[None].append(element)
        self._unhashed += 1
        return self._flush_if_full() if self._unhashed >= self._hash_rows else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        self._hash()
        return self._flush()

    def _locate(self, group: Any) -> tuple[Any, Any, int]:
        """Return the key, window and due time of one of the buffer's groups."""
        return group, _GLOBAL_WINDOW, self._schedule.end(_GLOBAL_WINDOW)

    def _hash(self) -> None:
        for group, elements in self._elements.items():
            batch = self._recipe.batch_of(elements)
            self._batches[group].append(batch)
            self._rows += len(batch)
            self._bytes += batch.nbytes + _GROUP_BYTES
        self._elements.clear()
        self._unhashed = 0

    def _flush_if_full(self) -> Iterator[WindowedValue] | None:
        self._hash()
        return self._flush() if self._rows >= _FLUSH_ROWS or self._bytes >= _FLUSH_BYTES else None

    def _flush(self) -> Iterator[WindowedValue]:
        groups = self._batches
        self.start_bundle()
        for group, parts in groups.items():
            key, window, due = self._locate(group)
            for batch in _even_pieces(Batch.concat(parts)):
                pair = self._codec.encode(key), (due, batch)
                yield WindowedValue(pair, instant(due), (window,))


class _WindowedBatchFn(_BatchFn):
    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
    ) -> Any:
        key, element = element if self._keyed else (None, element)
        period = self._schedule.period
        span = 0 if period is None else timestamp.micros // 1000 // period * period
        self._elements[key, window, span].append(element)
        self._unhashed += 1
        return self._flush_if_full() if self._unhashed >= self._hash_rows else None

    def _locate(self, group: Any) -> tuple[Any, Any, int]:
        key, window, span = group
        return key, window, self._schedule.due(span, window)
