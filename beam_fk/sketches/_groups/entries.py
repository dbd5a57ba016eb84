"""The bytes of a packet: an entry for each group, which can be moved without being opened.

    entry    home in 3 bytes, rows * 8 + flags, [title], [first window, windows], [missing, mass],
             the key as an item, and the rows as items
    item     kind + 32 * weight if that is 1 to 7, or else the kind and then the weight;
             then a word, or a length and bytes, or the hash if the kind is 0

Numbers are zigzag varints. The flags say which of the bracketed fields are there. Packets live only
within one job, so this is no stored format, and the readers trust it.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._groups.fields import Counts
from beam_fk.sketches._items import Spans
from beam_fk.sketches._items import kinds as item_kinds
from beam_fk.sketches._toolkit import (
    Bytes,
    Ints,
    Keys,
    append_bytes,
    bare_kernel,
    hash_bytes,
    mix,
    unmix,
)

# The most that an entry and an item take, beside their text.
ENTRY_BYTES, ITEM_BYTES = 84, 21
HOME_BITS, _HOME_BYTES = 24, 3
_TITLED, _WINDOWED, _TOTALLED, _FLAG_BITS = 1, 2, 4, 3
_KIND_BITS, _LIGHT = 5, 8
_U = np.uint64
_FIRST_BYTE_KIND, _SALTS = item_kinds.FIRST_BYTE_KIND, item_kinds.SALTS


class Places(NamedTuple):
    """Each group's column, as a code, and its run of windows."""

    titles: Ints
    first: Ints
    length: Ints


class Index(NamedTuple):
    """What is known of each entry without opening it."""

    offsets: Ints
    homes: Ints
    titles: Ints
    rows: Ints


@bare_kernel
def _put(out: Bytes, at: int, number: int) -> int:
    rest = _U((number << 1) ^ (number >> 63))
    while rest > _U(0x7F):
        out[_U(at)] = rest | _U(0x80)
        rest >>= _U(7)
        at += 1
    out[_U(at)] = rest
    return at + 1


@bare_kernel
def _get(data: Bytes, at: int) -> tuple[int, int]:
    bits, shift = _U(0), _U(0)
    while data[_U(at)] > 0x7F:
        bits |= _U(data[_U(at)] & 0x7F) << shift
        shift += _U(7)
        at += 1
    bits |= _U(data[_U(at)]) << shift
    return int(np.int64(bits >> _U(1)) ^ -np.int64(bits & _U(1))), at + 1


@bare_kernel
def _put_items(out: Bytes, at: int, items: Spans, weights: Ints, first: int, stop: int) -> int:
    """With no weights, each is 1."""
    keys, kinds, starts, stops, data = items
    for row in range(_U(first), _U(stop)):
        kind, weight = kinds[row], weights[row] if len(weights) else 1
        if 0 < weight < _LIGHT:
            out[_U(at)] = kind | weight << _KIND_BITS
            at += 1
        else:
            out[_U(at)] = kind
            at = _put(out, at + 1, weight)
        if kind >= _FIRST_BYTE_KIND:
            size = stops[row] - starts[row]
            at = append_bytes(data, starts[row], size, out, _put(out, at, size))
        else:
            at = _put(out, at, np.int64(unmix(keys[row]) ^ _SALTS[kind] if kind else keys[row]))
    return at


@bare_kernel
def _get_item(data: Bytes, at: int) -> tuple[int, int, int, int, int]:
    """Return an item's kind, weight and number, and the span of its bytes, where it ends."""
    head, at = int(np.int64(data[_U(at)])), at + 1
    kind, weight = head & ((1 << _KIND_BITS) - 1), head >> _KIND_BITS
    if not weight:
        weight, at = _get(data, at)
    number, at = _get(data, at)
    return kind, weight, number, at, at + (number if kind >= _FIRST_BYTE_KIND else 0)


@bare_kernel
def _get_items(at: int, items: Spans, weights: Ints, first: int, stop: int) -> int:
    keys, kinds, starts, stops, data = items
    for row in range(_U(first), _U(stop)):
        kind, weights[row], number, start, at = _get_item(data, at)
        kinds[row], starts[row], stops[row] = kind, start, at
        if kind >= _FIRST_BYTE_KIND:
            keys[row] = hash_bytes(data, start, at, _SALTS[kind])
        else:
            keys[row] = mix(_U(number) ^ _SALTS[kind]) if kind else _U(number)
    return at


@bare_kernel
def write(
    homes: Keys, places: Places, keys: Spans, items: Spans, counts: Counts, out: Bytes, ends: Ints
) -> None:
    offsets, weights, missing, mass = counts
    ends[0] = at = 0
    for group in range(len(homes)):
        first, stop, least = offsets[group], offsets[group + 1], 0
        for row in range(_U(first), _U(stop)):
            least += abs(weights[row])
        titled = places.titles[group] != 0
        windowed = places.first[group] != 0 or places.length[group] != 1
        totalled = missing[group] != 0 or mass[group] != least
        for byte in range(_HOME_BYTES):  # Not the low bits, which place a label in a hash table.
            out[_U(at + byte)] = homes[group] >> _U(56 - 8 * byte)
        flags = titled * _TITLED | windowed * _WINDOWED | totalled * _TOTALLED
        at = _put(out, at + _HOME_BYTES, (stop - first) << _FLAG_BITS | flags)
        if titled:
            at = _put(out, at, places.titles[group])
        if windowed:
            at = _put(out, _put(out, at, places.first[group]), places.length[group])
        if totalled:
            at = _put(out, _put(out, at, missing[group]), mass[group] - least)
        at = _put_items(out, at, keys, weights[:0], group, group + 1)
        ends[group + 1] = at = _put_items(out, at, items, weights, first, stop)


@bare_kernel
def _get_head(data: Bytes, at: int) -> tuple[int, int, int, int, int, int, int]:
    """Return the rows, the title, the windows, the missing weight and the mass that cancelled."""
    head, at = _get(data, at + _HOME_BYTES)
    title, first, length, missing, cancelled = 0, 0, 1, 0, 0
    if head & _TITLED:
        title, at = _get(data, at)
    if head & _WINDOWED:
        first, at = _get(data, at)
        length, at = _get(data, at)
    if head & _TOTALLED:
        missing, at = _get(data, at)
        cancelled, at = _get(data, at)
    return head >> _FLAG_BITS, title, first, length, missing, cancelled, at


@bare_kernel
def scan(data: Bytes, index: Index) -> None:
    index.offsets[0] = at = 0
    for group in range(len(index.homes)):
        home = 0
        for byte in range(_HOME_BYTES):
            home = home << 8 | data[_U(at + byte)]
        rows, title, _, _, _, _, at = _get_head(data, at)
        for _ in range(rows + 1):
            at = _get_item(data, at)[-1]
        index.homes[group], index.titles[group], index.rows[group] = home, title, rows
        index.offsets[group + 1] = at


@bare_kernel
def read(places: Places, keys: Spans, items: Spans, counts: Counts) -> None:
    """Fill the arrays from the data that both columns have."""
    offsets, weights, missing, mass = counts
    offsets[0] = at = 0
    for group in range(len(mass)):
        rows, title, window, length, missing[group], total, at = _get_head(keys.data, at)
        places.titles[group], places.first[group], places.length[group] = title, window, length
        first = offsets[group]
        offsets[group + 1] = stop = first + rows
        at = _get_items(_get_items(at, keys, mass, group, group + 1), items, weights, first, stop)
        for row in range(_U(first), _U(stop)):
            total += abs(weights[row])
        mass[group] = total
