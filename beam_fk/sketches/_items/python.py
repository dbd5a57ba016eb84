"""Hashes lists of Python values, one type at a time."""

import array
import collections
import contextlib
import datetime
import decimal
import enum
import functools
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from beam_fk.sketches._items import kernels, kinds
from beam_fk.sketches._items.column import Column
from beam_fk.sketches._items.numbers import (
    from_big_integers,
    from_floats,
    from_integers,
    from_times,
)
from beam_fk.sketches._items.standins import MemberName, name_of, nanoseconds_of
from beam_fk.sketches._toolkit import INT64_MAX, frozen

Convert = Callable[[Any], Column]

_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
# A whole Decimal is hashed as the int that it equals, which takes time quadratic in its digits.
_MOST_DIGITS = 100_000


def from_list(items: Sequence[Any]) -> Column:
    if not items:
        return Column.of_nothing(0)
    # These two check every element's type themselves, faster than a pass in Python could.
    with contextlib.suppress(TypeError, OverflowError):
        if type(items[0]) is str:
            return _strings(items)
        if type(items[0]) is int:
            return _small_integers(items)
    return _by_group(items, list(map(type, items)), _converter)


def _by_group(items: Sequence[Any], labels: list[Any], converter: Callable[..., Convert]) -> Column:
    """Convert the items of each label together, then put them back in their order."""
    if len(set(labels)) == 1:
        return converter(labels[0])(items)
    groups = collections.defaultdict(list)
    for row, label in enumerate(labels):
        groups[label].append(row)
    columns = [converter(label)([items[row] for row in rows]) for label, rows in groups.items()]
    order = np.empty(len(items), np.int64)
    order[np.concatenate(list(groups.values()))] = np.arange(len(items))
    return Column.concat(columns).take(order)


def _converter(kind: type) -> Convert:
    if kind.__name__ in _MISSING_TYPES:
        return _missing
    for bases, convert in _CONVERTERS:
        if issubclass(kind, bases):
            return convert
    for base in kind.mro():
        if known := _BEAM_CONVERTERS.get((base.__module__, base.__name__)):
            return known
    raise TypeError(
        f"{kind.__name__} is not a type of item; map each value to a number, str, bytes, date, "
        "datetime, UUID or enum, or to a tuple of those"
    )


def _missing(items: Sequence[Any]) -> Column:
    return Column.of_nothing(len(items))


def _strings(items: Sequence[str]) -> Column:
    data = frozen(np.frombuffer(("\0".join(items) + "\0").encode("utf-8", "surrogatepass"), "u1"))
    places = np.empty(len(items) + 1, np.int64)
    if kernels.find_zeros(data, places) != len(items):  # Some item holds a NUL of its own.
        return Column.of_blobs(kinds.STR, [str.encode(s, "utf-8", "surrogatepass") for s in items])
    stops, starts = places[:-1], np.zeros(len(items), np.int64)
    np.add(stops[:-1], 1, out=starts[1:])
    return Column.of_spans(kinds.STR, starts, stops, data)


def _small_integers(items: Sequence[int]) -> Column:
    return from_integers(np.frombuffer(array.array("q", items), np.int64))


def _integers(items: Sequence[Any]) -> Column:
    numbers = list(map(int, items))
    fits = [-INT64_MAX - 1 <= number <= INT64_MAX for number in numbers]
    return _by_group(numbers, fits, lambda small: _small_integers if small else from_big_integers)


def _decimals(items: Sequence[decimal.Decimal]) -> Column:
    values = [_simplest(item) for item in items]
    texts = [isinstance(value, bytes) for value in values]
    return _by_group(values, texts, lambda text: _decimal_texts if text else from_list)


def _decimal_texts(texts: Sequence[bytes]) -> Column:
    return Column.of_blobs(kinds.DECIMAL, texts)


def _simplest(number: decimal.Decimal) -> int | float | bytes | None:
    """Return the int or float that a Decimal equals, or else its digits, whatever the context."""
    if not number.is_finite():
        return None if number.is_nan() else float(number)
    if number == number.to_integral_value():
        if number and number.adjusted() >= _MOST_DIGITS:
            raise ValueError(f"a Decimal has over {_MOST_DIGITS:,} digits; convert it to text")
        return int(number)
    if decimal.Decimal.from_float(float(number)) == number:
        return float(number)
    sign, digits, exponent = number.as_tuple()
    text = "".join(map(str, digits)).rstrip("0")
    return f"{'-' * sign}{text}E{int(exponent) + len(digits) - len(text)}".encode()


def _datetimes(items: Sequence[datetime.datetime]) -> Column:
    def converter(zoned: bool) -> Convert:
        epoch = _UTC_EPOCH if zoned else _EPOCH
        kind = kinds.INSTANT if zoned else kinds.DATETIME
        return lambda moments: _spans_of_time(
            kind,
            [datetime.datetime.__sub__(moment, epoch) // _MICROSECOND for moment in moments],
            [getattr(moment, "nanosecond", 0) for moment in moments],
        )

    return _by_group(items, [item.utcoffset() is not None for item in items], converter)


def _durations(items: Sequence[datetime.timedelta]) -> Column:
    micros = [(d.days * 86_400 + d.seconds) * 1_000_000 + d.microseconds for d in items]
    return _spans_of_time(kinds.DURATION, micros, [getattr(d, "nanoseconds", 0) for d in items])


def _spans_of_time(kind: int, micros: list[int], nanos: list[int]) -> Column:
    """`nanos` holds what pandas keeps beyond each microsecond."""
    if max(map(abs, micros)) > INT64_MAX:
        raise ValueError("a timedelta exceeds 292,000 years; convert it to a number")
    column = Column.of_words(kind, np.array(micros, np.int64))
    if len(rows := np.flatnonzero(nanos)):
        words = np.array([1000 * micros[row] + nanos[row] for row in rows], np.int64)
        column = column.replacing(rows, Column.of_words(kind + kinds.NANO, words))
    return column


def _dates(items: Sequence[datetime.date]) -> Column:
    days = np.array([item.toordinal() for item in items], np.int64) - _EPOCH.toordinal()
    return Column.of_words(kinds.DATE, days)


def _clock_times(items: Sequence[datetime.time]) -> Column:
    if any(item.tzinfo for item in items):
        raise TypeError("a time of day with a time zone is not an item; use a datetime or text")
    return Column.of_words(kinds.TIME, np.array(list(map(nanoseconds_of, items)), np.int64))


def _members(items: Sequence[enum.Enum | MemberName]) -> Column:
    names = {member: name_of(member).encode() for member in set(items)}
    return Column.of_blobs(kinds.ENUM, [names[item] for item in items])


def _beam_times(kind: int, items: Sequence[Any]) -> Column:
    """Beam's Timestamp is an instant in UTC, and its Duration a timedelta."""
    nanos = [item.nanos if hasattr(item, "nanos") else 1000 * item.micros for item in items]
    return _spans_of_time(kind, [each // 1000 for each in nanos], [each % 1000 for each in nanos])


def _numpy_times(items: Sequence[Any]) -> Column:
    units = [item.dtype for item in items]
    return _by_group(items, units, lambda unit: lambda same: from_times(np.array(same, unit)))


def _tuples(items: Sequence[tuple[Any, ...]]) -> Column:
    def convert(rows: Sequence[tuple[Any, ...]]) -> Column:
        parts = [from_list([row[place] for row in rows]) for place in range(len(rows[0]))]
        return Column.of_parts(parts, len(rows))

    return _by_group(items, list(map(len, items)), lambda _: convert)


# Subclasses come first: a timedelta64 is an integer, and a datetime is a date.
_CONVERTERS: list[tuple[Any, Convert]] = [
    (str, _strings),
    ((np.datetime64, np.timedelta64), _numpy_times),
    ((int, np.integer, np.bool_), _integers),
    ((float, np.floating), lambda items: from_floats(np.array(items))),
    (tuple, _tuples),
    (bytes, lambda items: Column.of_blobs(kinds.BYTES, items)),
    (datetime.datetime, _datetimes),
    (datetime.date, _dates),
    (datetime.timedelta, _durations),
    (datetime.time, _clock_times),
    (decimal.Decimal, _decimals),
    (uuid.UUID, lambda items: Column.of_blobs(kinds.UUID, [item.bytes for item in items])),
    ((enum.Enum, MemberName), _members),
]
# By name, since this package never imports Beam.
_BEAM_CONVERTERS: dict[tuple[str, str], Convert] = {
    ("apache_beam.pvalue", "Row"): lambda rows: _tuples([tuple(row) for row in rows]),
    ("apache_beam.utils.timestamp", "Timestamp"): functools.partial(_beam_times, kinds.INSTANT),
    ("apache_beam.utils.timestamp", "Duration"): functools.partial(_beam_times, kinds.DURATION),
}
