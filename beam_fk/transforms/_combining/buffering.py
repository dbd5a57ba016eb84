"""Holds a bundle's elements back, to hand them on by the thousand within a share of memory."""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, Protocol

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.transforms._common import LEAST_SHARE, Allowance, LeanDoFn, footprint

# More rows than this at once no longer fit the processor's caches, and gain nothing.
_MOST_ROWS = 1 << 18
# What the kernels need for each row that they are given.
_WORKING_BYTES = 64
# One element in so many rows is measured.
_MEASURE_ROWS = 1024

Outputs = Iterator[WindowedValue | beam.pvalue.TaggedOutput]


class Consumer(Protocol):
    """What a buffer hands its elements to. Each bundle has one of its own."""

    def take(self, elements: list[Any], places: list[Any]) -> Outputs:
        """`places` is empty unless the buffer was given a function for them."""

    def finish(self) -> Outputs: ...


def buffering(
    consumer: Callable[[Allowance], Consumer],
    rows_in: Callable[[Any], int] | None = None,
    place_of: Callable[[WindowedValue], Hashable] | None = None,
    hold: bool = True,
    least_share: int = LEAST_SHARE,
) -> beam.DoFn:
    """Return the DoFn.

    Args:
        consumer: makes each bundle's consumer, which may keep half of the allowance.
        rows_in: says how many rows an element holds, if that may be other than one.
        place_of: says what the consumer must know of an element's windows and time.
        hold: if false, each element is a bundle to the consumer.
        least_share: the allowance's.
    """
    if place_of is None and hold:
        return (_RowBuffer if rows_in is None else _Buffer)(consumer, rows_in, least_share)
    return _PlacingBuffer(consumer, rows_in, least_share, place_of, hold)


def rows_at_once(allowance: Allowance) -> int:
    return max(min(allowance.share // (4 * _WORKING_BYTES), _MOST_ROWS), 1)


class _Windows(tuple[BoundedWindow, ...]):
    """Beam repeats an output's windows once for each window of the element in hand.

    That suits the outputs of that element, but a buffer's belong to other elements.
    """

    def __mul__(self, times: object) -> tuple[BoundedWindow, ...]:
        return tuple(self)


def placed(value: object, timestamp: Timestamp, windows: Iterable[BoundedWindow]) -> WindowedValue:
    """Return a consumer's output."""
    return WindowedValue(value, timestamp, _Windows(windows))


def windows_of(element: WindowedValue) -> Sequence[BoundedWindow]:
    """Elements that are held back share equal windows, of which each may have dozens."""
    return _shared(tuple(element.windows))


@functools.lru_cache(maxsize=256)
def _shared(windows: tuple[BoundedWindow, ...]) -> tuple[BoundedWindow, ...]:
    return windows


class _Buffer(LeanDoFn):
    """Asking Beam for each element's windows would halve the speed, so this one does not."""

    def __init__(
        self,
        consumer: Callable[[Allowance], Consumer],
        rows_in: Callable[[Any], int] | None,
        least_share: int,
    ) -> None:
        self._new_consumer, self._rows_in, self._least_share = consumer, rows_in, least_share

    def start_bundle(self) -> None:
        self._allowance = Allowance(self._least_share)
        self._consumer = self._new_consumer(self._allowance)
        self._empty()

    def process(self, element: Any) -> Any:
        self._elements.append(element)
        self._rows += 1 if self._rows_in is None else self._rows_in(element) + 1
        return self._hand_on() if self._rows >= self._next_look and self._is_full() else None

    def finish_bundle(self) -> Outputs:
        yield from self._hand_on()
        yield from self._consumer.finish()
        self._allowance.leave()

    def _empty(self) -> None:
        self._elements: list[Any] = []
        self._places: list[Any] = []
        self._rows = self._measured = self._next_look = self._bytes = 0

    def _is_full(self) -> bool:
        last, budget = self._elements[-1], self._allowance.share // 4
        row_bytes = footprint(last) // (1 if self._rows_in is None else self._rows_in(last) + 1) + 1
        self._bytes += row_bytes * (self._rows - self._measured)
        self._measured = self._rows
        self._next_look = self._rows + min(budget // (8 * row_bytes), _MEASURE_ROWS)
        # Tables stop short of the limit, so that one more does not make two half slices.
        return self._bytes >= budget or self._rows >= rows_at_once(self._allowance) * 3 // 4

    def _hand_on(self) -> Outputs:
        elements, places = self._elements, self._places
        self._empty()
        return self._consumer.take(elements, places) if elements else iter(())


class _RowBuffer(_Buffer):
    """For single elements, where every instruction shows."""

    def process(self, element: Any) -> Any:
        elements = self._elements
        elements.append(element)
        return None if len(elements) < self._next_look else self._look()

    def _look(self) -> Outputs | None:
        self._rows = len(self._elements)
        return self._hand_on() if self._is_full() else None


class _PlacingBuffer(_Buffer):
    """Sees an element of sliding windows once, with all of them."""

    def __init__(
        self,
        consumer: Callable[[Allowance], Consumer],
        rows_in: Callable[[Any], int] | None,
        least_share: int,
        place_of: Callable[[WindowedValue], Hashable] | None,
        hold: bool,
    ) -> None:
        super().__init__(consumer, rows_in, least_share)
        self._place_of, self._hold = place_of, hold

    def process(self, element: Any, windowed: WindowedValue = beam.DoFn.WindowedValueParam) -> Any:
        if self._place_of is not None:
            self._places.append(self._place_of(windowed))
        if self._hold:
            return super().process(element)
        self._elements.append(element)
        return self._hand_on()
