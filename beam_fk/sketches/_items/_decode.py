"""From an item's kind and content back to a Python value."""

import datetime
import decimal
import struct
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from beam_fk.sketches._format import damaged
from beam_fk.sketches._items import _kinds


def decode(kind: int, word: int, data: bytes) -> Any:
    try:
        return _FROM_BYTES[kind](data) if kind >= _kinds.FIRST_BYTE_KIND else _FROM_WORD[kind](word)
    except (ValueError, KeyError, ArithmeticError, struct.error, RecursionError):
        raise damaged("item") from None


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
    return (datetime.datetime.min + datetime.timedelta(microseconds=nanoseconds // 1000)).time()


def _tuple(data: bytes) -> tuple[Any, ...]:
    parts, place = [], 0
    while place < len(data):
        kind, word = struct.unpack_from("<Bq", data, place)
        place += _kinds.PART_HEADER
        size = max(word, 0) if kind >= _kinds.FIRST_BYTE_KIND else 0
        parts.append(decode(kind, word, data[place : place + size]))
        place += size
    return tuple(parts)


_FROM_WORD: dict[int, Callable[[int], Any]] = {
    _kinds.NONE: lambda word: None,
    _kinds.INT: int,
    _kinds.FLOAT: lambda word: struct.unpack("<d", struct.pack("<q", word))[0],
    _kinds.DATE: lambda word: _plain(np.datetime64(word, "D")),
    _kinds.TIME: _time,
    _kinds.DATETIME: lambda word: _plain(np.datetime64(word, "us")),
    _kinds.INSTANT: _instant,
    _kinds.DURATION: lambda word: _plain(np.timedelta64(word, "us")),
    _kinds.DATETIME + _kinds.NANO: lambda word: _nanoseconds(np.datetime64(word, "ns")),
    _kinds.INSTANT + _kinds.NANO: lambda word: _nanoseconds(np.datetime64(word, "ns"), "UTC"),
    _kinds.DURATION + _kinds.NANO: lambda word: _nanoseconds(np.timedelta64(word, "ns")),
}

_FROM_BYTES: dict[int, Callable[[bytes], Any]] = {
    _kinds.STR: lambda data: data.decode("utf-8", "surrogatepass"),
    _kinds.BYTES: bytes,
    _kinds.BIG_INT: lambda data: int.from_bytes(data, "little", signed=True),
    _kinds.DECIMAL: lambda data: decimal.Decimal(data.decode("ascii")),
    _kinds.UUID: lambda data: uuid.UUID(bytes=data),
    _kinds.TUPLE: _tuple,
}
