"""The Avro schema of a record, and its binary encoding.

Records are encoded here and not by fastavro, which takes five times as long over the unions.
"""

import functools
import struct
from collections.abc import Iterator
from typing import Any

from beam_fk.sketches._keys import parse, spell
from beam_fk.sketches._store.records import Records
from beam_fk.sketches._store.spans import Span

_SPELLED_KEY = {
    "type": "record",
    "name": "SpelledKey",
    "fields": [{"name": "type", "type": "string"}, {"name": "text", "type": "string"}],
}
_INSTANT = ["null", {"type": "long", "logicalType": "timestamp-micros"}]
SCHEMA: dict[str, Any] = {
    "type": "record",
    "name": "StoredSketch",
    "namespace": "beam_fk",
    "fields": [
        {"name": "column", "type": ["null", "string"]},
        {
            "name": "key",
            "type": ["null", "boolean", "long", "double", "string", "bytes", _SPELLED_KEY],
        },
        {"name": "window_start", "type": _INSTANT},
        {"name": "window_end", "type": _INSTANT},
        {"name": "sketch", "type": "bytes"},
    ],
}
# The branches of the key's union, as they are encoded. The other unions have the first two.
_NULL, _BOOLEAN, _LONG, _DOUBLE, _STRING, _BYTES, _SPELLED = (bytes([2 * n]) for n in range(7))
_PRESENT = _BOOLEAN
_SHORT = 1 << 13


def long(number: int) -> bytes:
    """Encode as Avro does: zigzagged, then seven bits a byte."""
    bits, out = (number << 1) ^ (number >> 63), bytearray()
    while bits > 0x7F:
        out.append(bits & 0x7F | 0x80)
        bits >>= 7
    out.append(bits)
    return bytes(out)


_length = functools.lru_cache(maxsize=_SHORT)(long)


def _sized(data: bytes) -> bytes:
    return _length(len(data)) + data


@functools.lru_cache(maxsize=_SHORT)
def _column(name: str | None) -> bytes:
    return _NULL if name is None else _PRESENT + _sized(name.encode())


@functools.lru_cache(maxsize=_SHORT)
def _window(span: Span | None) -> bytes:
    return _NULL * 2 if span is None else b"".join(_PRESENT + long(bound) for bound in span)


def _key(key: Any) -> bytes:
    kind = type(key)
    if kind is str:
        return _STRING + _sized(key.encode())
    if kind is int and -(2**63) <= key < 2**63:
        return _LONG + long(key)
    if key is None:
        return _NULL
    if kind is bool:
        return _BOOLEAN + bytes([key])
    if kind is float:
        return _DOUBLE + struct.pack("<d", key + 0.0)
    if kind is bytes:
        return _BYTES + _sized(key)
    name, text = spell(key)
    return _SPELLED + _sized(name.encode()) + _sized(text.encode())


def encode(column: str | None, key: Any, span: Span | None, sketch: bytes) -> bytes:
    """Return one record, whose key is plain, as an Avro datum."""
    return b"".join((_column(column), _key(key), _window(span), _length(len(sketch)), sketch))


def _long_at(data: bytes, at: int) -> tuple[int, int]:
    """Return a number, and the place after it."""
    bits = data[at]
    if bits > 0x7F:
        bits, shift = bits & 0x7F, 7
        while (byte := data[at := at + 1]) > 0x7F:
            bits |= (byte & 0x7F) << shift
            shift += 7
        bits |= byte << shift
    return (bits >> 1) ^ -(bits & 1), at + 1


def _sized_at(data: bytes, at: int) -> tuple[bytes, int]:
    size, at = _long_at(data, at)
    return data[at : at + size], at + size


def _key_at(data: bytes, at: int) -> tuple[Any, int]:
    branch, at = data[at : at + 1], at + 1
    if branch == _LONG:
        return _long_at(data, at)
    if branch == _NULL:
        return None, at
    if branch == _BOOLEAN:
        return bool(data[at]), at + 1
    if branch == _DOUBLE:
        (number,) = struct.unpack_from("<d", data, at)
        return number if number == number else None, at + 8
    first, at = _sized_at(data, at)
    if branch == _SPELLED:
        text, at = _sized_at(data, at)
        return parse(first.decode(), text.decode()), at
    return first.decode() if branch == _STRING else first, at


def decode(data: bytes) -> Iterator[tuple[str | None, Any, Span | None, bytes]]:
    """Undo `encode` for a run of records that a checksum has vouched for."""
    at, column, named, span, timed = 0, None, _NULL, None, _NULL * 2
    while at < len(data):
        if not data.startswith(named, at):  # Neighbours mostly share their column and window.
            column = _sized_at(data, at + 1)[0].decode() if data[at] else None
            named = _column(column)
        key, at = _key_at(data, at + len(named))
        if not data.startswith(timed, at):
            span = None
            if data[at]:
                start, after = _long_at(data, at + 1)
                span = start, _long_at(data, after + 1)[0]
            timed = _window(span)
        sketch, at = _sized_at(data, at + len(timed))
        yield column, key, span, sketch


def decode_all(data: bytes) -> Records:
    return Records(*map(list, zip(*decode(data), strict=True)))
