"""Gathers elements into hashed batches, so that a shuffle or a state call serves thousands."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow, GlobalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import MOST_VALUE_BYTES, KeyCodec, LeanDoFn, Recipe
from beam_fk.transforms._stateful.buffer import Buffer
from beam_fk.transforms._windows import Schedule, instant, is_global

BATCH_TYPE = tuple[bytes, tuple[int, Batch]]


class Address(NamedTuple):
    """Where a batch belongs."""

    key: bytes
    form: bytes  # What `KeyCodec` needs to give the key its type back.
    window: BoundedWindow
    due: int


# Makes the outputs for a batch.
Sender = Callable[[Address, Batch], Iterable[WindowedValue | beam.pvalue.TaggedOutput]]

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
    fn = batch_fn(pcoll, recipe, codec, keyed, schedule, _as_it_is)
    return pcoll | label >> beam.ParDo(fn).with_output_types(BATCH_TYPE)


def batch_fn(
    pcoll: beam.PCollection,
    recipe: Recipe,
    codec: KeyCodec,
    keyed: bool,
    schedule: Schedule,
    send: Sender,
) -> beam.DoFn:
    plain = is_global(pcoll) and schedule.period is None
    return (_BatchFn if plain else _WindowedBatchFn)(recipe, codec, keyed, schedule, send)


def before_due(value: object, due: int, window: BoundedWindow) -> WindowedValue:
    """Stamp a batch so that, while it is on its way, no timer for its due time can fire."""
    return WindowedValue(value, instant(due - 1), (window,))


def pieces(batch: Batch, sheds: bool) -> list[Batch]:
    """Cut a batch into elements of a safe size. The first piece keeps the missing values."""
    if len(batch.column.data) + 17 * len(batch) <= MOST_VALUE_BYTES:
        return [batch]
    if sheds:
        column = batch.column.without(batch.column.sizes > MOST_VALUE_BYTES - (1 << 10))
        batch = Batch(column, batch.weights if batch.weighted else None, batch.missing)
    ends = (batch.column.sizes + (17 if batch.weighted else 9)).cumsum()
    cuts = [0]
    while (start := cuts[-1]) < len(batch):
        limit = (ends[start - 1] if start else 0) + MOST_VALUE_BYTES
        cuts.append(max(int(np.searchsorted(ends, limit, "right")), start + 1))
    if len(cuts) <= 2:
        return [batch]
    first, *rest = (batch.take(slice(*span)) for span in itertools.pairwise(cuts))
    return [first.with_missing(batch.missing), *rest]


def _as_it_is(to: Address, batch: Batch) -> list[WindowedValue]:
    return [before_due((to.key, (to.due, batch)), to.due, to.window)]


class _BatchFn(LeanDoFn):
    """For the global window. Asking Beam for each element's window would quarter the speed."""

    def __init__(
        self, recipe: Recipe, codec: KeyCodec, keyed: bool, schedule: Schedule, send: Sender
    ) -> None:
        self._recipe, self._codec, self._keyed, self._schedule = recipe, codec, keyed, schedule
        self._send = send

    def start_bundle(self) -> None:
        self._buffer = Buffer(self._recipe)
        self._numbers: dict[object, int] = {}
        self._groups: list[Any] = []

    def process(self, element: Any) -> Iterator[WindowedValue] | None:
        key, element = element if self._keyed else (None, element)
        return self._add(key, element)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from self._flush()
        self._buffer.close()

    def _locate(self, group: Any) -> tuple[Any, BoundedWindow, int]:
        """Return the key, window and due time of one of the buffer's groups."""
        return group, _GLOBAL_WINDOW, self._schedule.end(_GLOBAL_WINDOW)

    def _add(self, group: Any, element: Any) -> Iterator[WindowedValue] | None:
        try:
            number = self._numbers[group]
        except KeyError:
            number = self._numbers[group] = len(self._groups)
            self._groups.append(group)
        except TypeError:
            number = self._number_of_unhashable(group)
        buffer = self._buffer
        buffer.numbers.append(number)
        buffer.elements.append(element)
        if len(buffer.elements) < buffer.chunk_rows:
            return None
        buffer.hash(len(self._groups))
        return self._flush() if buffer.is_full(len(self._groups)) else None

    def _number_of_unhashable(self, group: Any) -> int:
        key, window, due = self._locate(group)
        stand_in = _BatchFn, self._codec.encode(key), window, due
        if (number := self._numbers.setdefault(stand_in, len(self._groups))) == len(self._groups):
            self._groups.append(group)
        return number

    def _flush(self) -> Iterator[WindowedValue]:
        groups, self._groups, self._numbers = self._groups, [], {}
        for group, batch in zip(groups, self._buffer.deal(len(groups)), strict=True):
            key, window, due = self._locate(group)
            to = Address(self._codec.encode(key), self._codec.form(key), window, due)
            for piece in pieces(batch, self._recipe.sheds):
                yield from self._send(to, piece)


class _WindowedBatchFn(_BatchFn):
    def process(
        self,
        element: Any,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
    ) -> Iterator[WindowedValue] | None:
        key, element = element if self._keyed else (None, element)
        period = self._schedule.period
        span = 0 if period is None else timestamp.micros // 1000 // period * period
        return self._add((key, window, span), element)

    def _locate(self, group: Any) -> tuple[Any, BoundedWindow, int]:
        key, window, span = group
        return key, window, self._schedule.due(span, window)
