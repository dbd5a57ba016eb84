"""Writes and reads the stored form of many small exact sketches (docs/format.md), uncompressed.

A reader here gives up on anything unusual, which `from_bytes` then opens or refuses.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._items import kinds as item_kinds
from beam_fk.sketches._toolkit import Bools, Bytes, Ints, Keys, bare_kernel, kernel

CHECKSUM_BYTES = 4
_FIRST_BYTE_KIND = item_kinds.FIRST_BYTE_KIND
_VERSION_AT = 3
# Sums of weights this wide cannot wrap round.
_WEIGHT_PLANES = 6


class Counts(NamedTuple):
    """The rows of some groups, and their totals."""

    offsets: Ints
    missing: Ints
    mass: Ints
    keys: Keys
    kinds: Bytes
    words: Ints
    starts: Ints
    stops: Ints
    data: Bytes
    weights: Ints


class Parsed(NamedTuple):
    """The stored fields of many sketches, one after another. `filled` says how much each holds."""

    totals: Ints  # For each sketch: its rows, missing values and mass.
    kinds: Bytes
    bare: Bytes
    words: Ints
    lengths: Ints
    data: Bytes
    weights: Ints
    filled: Ints  # Of kinds, bare, words, lengths and data.


@bare_kernel
def _put_varint(out: Bytes, at: int, number: int) -> int:
    rest = np.uint64(number)
    while rest > np.uint64(0x7F):
        out[at] = rest & np.uint64(0x7F) | np.uint64(0x80)
        rest >>= np.uint64(7)
        at += 1
    out[at] = rest
    return at + 1


@bare_kernel
def _put_ints(out: Bytes, at: int, values: Ints, length: int) -> int:
    at, bits, planes = _put_varint(out, at, length), np.uint64(0), 1
    if not length:
        return at
    for i in range(length):
        values[i] = (values[i] << 1) ^ (values[i] >> 63)
        bits |= np.uint64(values[i])
    while planes < 8 and bits >> np.uint64(8 * planes):
        planes += 1
    at = _put_varint(out, at, planes)
    for plane in range(planes):
        at = _put_varint(out, at, 2 * length)
        for i in range(length):
            out[at + i] = values[i] >> (8 * plane)
        at += length
    return at


@bare_kernel
def _order(keys: Keys, first: int, size: int, order: Ints, seen: Ints) -> None:
    """Sort rows by key. Keys are hashes, so their top bits nearly do it."""
    bits = 1
    while 1 << bits < size:
        bits += 1
    shift = np.uint64(64 - bits)
    for slot in range((1 << bits) + 1):
        seen[slot] = 0
    for row in range(first, first + size):
        seen[np.int64(keys[row] >> shift) + 1] += 1
    for slot in range(1 << bits):
        seen[slot + 1] += seen[slot]
    for row in range(first, first + size):
        top = np.int64(keys[row] >> shift)
        order[seen[top]] = row
        seen[top] += 1
    for place in range(1, size):
        row, hole = order[place], place
        while hole and keys[order[hole - 1]] > keys[row]:
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = row


@kernel
def write_all(head: Bytes, counts: Counts, chosen: Bools, most: int, out: Bytes) -> Ints:
    """Write the chosen groups, each with room for its checksum, and return their offsets."""
    offsets, missing, mass, keys, kinds, words, starts, stops, data, weights = counts
    ends, at = np.zeros(len(offsets), np.int64), 0
    order, seen = np.empty(most, np.int64), np.empty(2 * most + 3, np.int64)
    worded, lengths = np.empty(most, np.int64), np.empty(most, np.int64)
    for group in range(len(chosen)):
        ends[group + 1] = at
        if not chosen[group]:
            continue
        size = offsets[group + 1] - offsets[group]
        _order(keys, offsets[group], size, order, seen)
        total = text = spans = numbers = 0
        for row in order[:size]:
            total += weights[row]
            if kinds[row] >= _FIRST_BYTE_KIND:
                lengths[spans] = stops[row] - starts[row]
                text += lengths[spans]
                spans += 1
            elif kinds[row]:
                worded[numbers] = words[row]
                numbers += 1
        for i in range(len(head)):
            out[at + i] = head[i]
        at = _put_varint(out, at + len(head), (total << 1) ^ (total >> 63))
        at = _put_varint(out, at, (missing[group] << 1) ^ (missing[group] >> 63))
        at = _put_varint(out, at, mass[group])
        out[at] = 0  # The exact form.
        at = _put_varint(out, at + 1, 2 * size)
        for i in range(size):
            out[at + i] = kinds[order[i]]
        at = _put_varint(out, at + size, 16 * (size - spans - numbers))
        for row in order[:size]:
            for byte in range(0 if kinds[row] else 8):
                out[at] = keys[row] >> np.uint64(8 * byte)
                at += 1
        at = _put_ints(out, _put_ints(out, at, worded, numbers), lengths, spans)
        at = _put_varint(out, at, 2 * text)
        for i in range(size):
            row = order[i]
            worded[i] = weights[row]
            for place in range(starts[row], stops[row] if kinds[row] >= _FIRST_BYTE_KIND else 0):
                out[at] = data[place]
                at += 1
        at = _put_ints(out, at, worded, size) + CHECKSUM_BYTES
        ends[group + 1] = at
    return ends


# A cursor is [position, end]. Whatever fails moves the position past the end, where it stays.


@bare_kernel
def _varint(data: Bytes, cursor: Ints) -> int:
    number = np.int64(0)
    for shift in range(0, 56, 7):
        if cursor[0] >= cursor[1]:
            break
        byte = np.int64(data[cursor[0]])
        cursor[0] += 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return int(number)
    cursor[0] = cursor[1] + 1
    return 0


@bare_kernel
def _expect(condition: bool, cursor: Ints) -> bool:
    if not condition:
        cursor[0] = cursor[1] + 1
    return cursor[0] <= cursor[1]


@bare_kernel
def _blob(data: Bytes, cursor: Ints, length: int, target: Bytes, at: int) -> None:
    if _expect(_varint(data, cursor) == 2 * length and cursor[0] + length <= cursor[1], cursor):
        for i in range(length):
            target[at + i] = data[cursor[0] + i]
        cursor[0] += length


@bare_kernel
def _ints(data: Bytes, cursor: Ints, length: int, widest: int, target: Ints, at: int) -> int:
    """Read `length` integers, and return their sum."""
    if not _expect(_varint(data, cursor) == length, cursor) or not length:
        return 0
    planes, total = _varint(data, cursor), 0
    if not _expect(0 < planes <= widest, cursor):
        return 0
    for i in range(length):
        target[at + i] = 0
    for plane in range(planes):
        if not _expect(
            _varint(data, cursor) == 2 * length and cursor[0] + length <= cursor[1], cursor
        ):
            return 0
        for i in range(length):
            target[at + i] |= np.int64(data[cursor[0] + i]) << (8 * plane)
        cursor[0] += length
    for i in range(at, at + length):
        target[i] = np.int64(np.uint64(target[i]) >> np.uint64(1)) ^ -(target[i] & 1)
        total += target[i]
    return total


@kernel
def read_all(head: Bytes, data: Bytes, ends: Ints, most: int, parsed: Parsed, read: Bools) -> None:
    """Parse the sketches for which `read` is set, and clear it for the unusual ones."""
    totals, kinds, bare, words, lengths, text, weights, filled = parsed
    cursor = np.zeros(2, np.int64)
    for group in range(len(read)):
        start = ends[group]
        cursor[0], cursor[1] = start + len(head), ends[group + 1] - CHECKSUM_BYTES
        for i in range(len(head) if _expect(read[group], cursor) else 0):
            byte = data[start + i]
            _expect(0 < byte <= head[i] if i == _VERSION_AT else byte == head[i], cursor)
        count, missing, mass = _varint(data, cursor), _varint(data, cursor), _varint(data, cursor)
        _expect(_varint(data, cursor) == 0, cursor)
        before = cursor[0]
        size = _varint(data, cursor) // 2
        if _expect(size <= most, cursor):
            cursor[0] = before
        _blob(data, cursor, size, kinds, filled[0])
        spans = numbers = 0
        for row in range(filled[0], filled[0] + size if _expect(True, cursor) else 0):
            spans += kinds[row] >= _FIRST_BYTE_KIND
            numbers += 0 < kinds[row] < _FIRST_BYTE_KIND
        nameless = 8 * (size - spans - numbers)
        _blob(data, cursor, nameless, bare, filled[1])
        _ints(data, cursor, numbers, 8, words, filled[2])
        length = _ints(data, cursor, spans, 4, lengths, filled[3])
        _expect(length >= 0, cursor)
        _blob(data, cursor, length, text, filled[4])
        total = _ints(data, cursor, size, _WEIGHT_PLANES, weights, filled[0])
        read[group] = cursor[0] == cursor[1] and total == (count >> 1) ^ -(count & 1)
        if read[group]:
            totals[3 * group], totals[3 * group + 2] = size, mass
            totals[3 * group + 1] = (missing >> 1) ^ -(missing & 1)
            filled[0] += size
            filled[1] += nameless
            filled[2] += numbers
            filled[3] += spans
            filled[4] += length
