"""From an item's kind and content back to a Python value."""

import datetime
import decimal
import struct
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from beam_fk.sketches._items import kinds
from beam_fk.sketches._items.standins import NanoTime, member_named


def decode(kind: int, word: int, data: bytes) -> Any:
    """Content that its kind does not allow, such as broken UTF-8 from Arrow, comes back raw."""
    try:
        return _FROM_BYTES[kind](data) if kind >= kinds.FIRST_BYTE_KIND else _FROM_WORD[kind](word)
    except (ValueError, KeyError, ArithmeticError, struct.error, RecursionError):
        return data if kind >= kinds.FIRST_BYTE_KIND else word


def _plain(value: Any) -> Any:
    """Return a numpy time as a standard one, unless it lies outside their range."""
    item = value.item()
    return value if isinstance(item, int) else item


def _instant(microseconds: int) -> Any:
    moment = _plain(np.datetime64(microseconds, "us"))
    return moment.replace(tzinfo=datetime.UTC) if isinstance(moment, datetime.datetime) else moment


def _nanoseconds(value: Any, zone: str | None = None) -> Any:
    """The standard library's times stop at microseconds. Use pandas' if it is installed."""
    try:
        import pandas
    except ImportError:
        return value
    return pandas.Timedelta(value) if value.dtype.kind == "m" else pandas.Timestamp(value, tz=zone)


def _time(nanoseconds: int) -> datetime.time:
    if nanoseconds % 1000:
        return NanoTime.of(nanoseconds)
    return (datetime.datetime.min + datetime.timedelta(microseconds=nanoseconds // 1000)).time()


def _decimal(data: bytes) -> decimal.Decimal | bytes:
    number = decimal.Decimal(data.decode("ascii"))
    return number if number.is_finite() else data


def _tuple(data: bytes) -> tuple[Any, ...]:
    parts, place = [], 0
    while place < len(data):
        kind, word = struct.unpack_from("<Bq", data, place)
        place += kinds.PART_HEADER
        size = max(word, 0) if kind >= kinds.FIRST_BYTE_KIND else 0
        parts.append(decode(kind, word, data[place : place + size]))
        place += size
    return tuple(parts)


_FROM_WORD: dict[int, Callable[[int], Any]] = {
    kinds.NONE: lambda word: None,
    kinds.INT: int,
    kinds.FLOAT: lambda word: struct.unpack("<d", struct.pack("<q", word))[0],
    kinds.DATE: lambda word: _plain(np.datetime64(word, "D")),
    kinds.TIME: _time,
    kinds.DATETIME: lambda word: _plain(np.datetime64(word, "us")),
    kinds.INSTANT: _instant,
    kinds.DURATION: lambda word: _plain(np.timedelta64(word, "us")),
    kinds.DATETIME + kinds.NANO: lambda word: _nanoseconds(np.datetime64(word, "ns")),
    kinds.INSTANT + kinds.NANO: lambda word: _nanoseconds(np.datetime64(word, "ns"), "UTC"),
    kinds.DURATION + kinds.NANO: lambda word: _nanoseconds(np.timedelta64(word, "ns")),
}

_FROM_BYTES: dict[int, Callable[[bytes], Any]] = {
    kinds.STR: lambda data: data.decode("utf-8", "surrogatepass"),
    kinds.BYTES: bytes,
    kinds.BIG_INT: lambda data: int.from_bytes(data, "little", signed=True),
    kinds.DECIMAL: _decimal,
    kinds.UUID: lambda data: uuid.UUID(bytes=data),
    kinds.TUPLE: _tuple,
    kinds.ENUM: lambda data: member_named(data.decode()),
}
