"""Writes and reads a short weighted item list (docs/format.md) in one call, uncompressed.

Field by field, the calls would cost many times what the items do. The reader gives up on anything
unusual, which `Batch.read` then opens or refuses.
"""

from typing import Any

import numpy as np

from beam_fk.sketches._items.kernels import Spans
from beam_fk.sketches._items.kinds import COUNT, FIRST_BYTE_KIND, SALTS
from beam_fk.sketches._toolkit import (
    Bytes,
    Ints,
    Keys,
    bare_kernel,
    hash_bytes,
    kernel,
    mix,
    unmix,
)

# The most that a list's fields take with a sketch's totals, and that a row takes beside its text.
FIELD_BYTES, ROW_BYTES = 160, 17
# Sums of lengths, and of weights, this wide cannot wrap round.
_LENGTH_PLANES, _WEIGHT_PLANES = 4, 6


@bare_kernel
def put_varint(out: Bytes, at: int, number: int) -> int:
    rest = np.uint64(number)
    while rest > np.uint64(0x7F):
        out[at] = rest & np.uint64(0x7F) | np.uint64(0x80)
        rest >>= np.uint64(7)
        at += 1
    out[at] = rest
    return at + 1


@bare_kernel
def _put_ints(out: Bytes, at: int, values: Ints, length: int) -> int:
    at, bits, planes = put_varint(out, at, length), np.uint64(0), 1
    if not length:
        return at
    for i in range(length):
        values[i] = (values[i] << 1) ^ (values[i] >> 63)
        bits |= np.uint64(values[i])
    while planes < 8 and bits >> np.uint64(8 * planes):
        planes += 1
    at = put_varint(out, at, planes)
    for plane in range(planes):
        at = put_varint(out, at, 2 * length)
        for i in range(length):
            out[at + i] = values[i] >> (8 * plane)
        at += length
    return at


@bare_kernel
def _sort(keys: Keys, first: int, size: int, order: Ints, seen: Ints) -> None:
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
        top = keys[row] >> shift
        order[seen[top]] = row
        seen[top] += 1
    for place in range(1, size):
        row, hole = order[place], place
        while hole and keys[order[hole - 1]] > keys[row]:
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = row


@bare_kernel
def put_items(
    out: Bytes, at: int, column: Spans, weights: Ints, first: int, size: int, scratch: Ints
) -> int:
    """Write some rows in the order of their keys. `scratch` has room for 4·size + 3 numbers."""
    keys, kinds, starts, stops, data = column
    order, numbers, lengths = scratch[:size], scratch[size:], scratch[2 * size :]
    _sort(keys, first, size, order, numbers)
    at, text, spans, words = put_varint(out, at, 2 * size), 0, 0, 0
    for row in order:
        out[at] = kinds[row]
        at += 1
        if kinds[row] >= FIRST_BYTE_KIND:
            lengths[spans] = stops[row] - starts[row]
            text += lengths[spans]
            spans += 1
        elif kinds[row]:
            numbers[words] = np.int64(unmix(keys[row]) ^ SALTS[kinds[row]])
            words += 1
    at = put_varint(out, at, 16 * (size - spans - words))
    for row in order:
        for byte in range(0 if kinds[row] else 8):
            out[at] = keys[row] >> np.uint64(8 * byte)
            at += 1
    at = _put_ints(out, _put_ints(out, at, numbers, words), lengths, spans)
    at = put_varint(out, at, 2 * text)
    for i in range(size):
        row = order[i]
        numbers[i] = weights[row]
        for place in range(starts[row], stops[row] if kinds[row] >= FIRST_BYTE_KIND else 0):
            out[np.uint64(at)] = data[np.uint64(place)]
            at += 1
    return _put_ints(out, at, numbers, size)


# A cursor is [position, end]. Whatever fails moves the position past the end, where it stays.


@bare_kernel
def expect(condition: bool, cursor: Ints) -> bool:
    if not condition:
        cursor[0] = cursor[1] + 1
    return cursor[0] <= cursor[1]


@bare_kernel
def get_varint(data: Bytes, cursor: Ints) -> int:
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
def _blob(data: Bytes, cursor: Ints, length: int) -> int:
    """Pass a blob of this length, and return where it starts."""
    expect(get_varint(data, cursor) == 2 * length >= 0, cursor)
    cursor[0] += max(length, 0)
    return cursor[0] - length


@bare_kernel
def _get_ints(data: Bytes, cursor: Ints, length: int, widest: int, target: Ints) -> int:
    """Read `length` integers, and return their sum."""
    if not expect(get_varint(data, cursor) == length, cursor) or not length:
        return 0
    planes, total = get_varint(data, cursor), 0
    for i in range(length):
        target[i] = 0
    for plane in range(planes if expect(0 < planes <= widest, cursor) else 0):
        start = _blob(data, cursor, length)
        for i in range(length if expect(True, cursor) else 0):
            target[i] |= np.int64(data[start + i]) << (8 * plane)
    for i in range(length):
        target[i] = np.int64(np.uint64(target[i]) >> np.uint64(1)) ^ -(target[i] & 1)
        total += target[i]
    return total


@bare_kernel
def get_items(
    cursor: Ints, column: Spans, weights: Ints, first: int, most: int
) -> tuple[int, int, int]:
    """Read a tally from the column's data into its rows, whose spans then point into that data.

    Return its rows, and the sums of its weights and of their absolute values. They mean nothing if
    the cursor has failed, as it does for keys out of order and for a weight of zero.
    """
    keys, kinds, starts, stops, data = column
    head = get_varint(data, cursor)
    size, kinds_at, spans, words = head >> 1, cursor[0], 0, 0
    cursor[0] += size
    if not expect(size <= most and not head & 1, cursor):
        return 0, 0, 0
    for i in range(size):
        kinds[first + i] = kind = data[kinds_at + i]
        expect(kind < COUNT, cursor)
        spans += kind >= FIRST_BYTE_KIND
        words += 0 < kind < FIRST_BYTE_KIND
    bare = _blob(data, cursor, 8 * (size - spans - words))
    # The words and the lengths wait where the spans and the weights will be.
    numbers, lengths = stops[first:], weights[first:]
    _get_ints(data, cursor, words, 8, numbers)
    length = _get_ints(data, cursor, spans, _LENGTH_PLANES, lengths)
    text = _blob(data, cursor, length) + length
    for i in range(spans):
        expect(lengths[i] >= 0, cursor)
    if not expect(True, cursor):
        return 0, 0, 0
    bare += 8 * (size - spans - words)
    for row in range(first + size - 1, first - 1, -1):
        stop = text
        if kinds[row] >= FIRST_BYTE_KIND:
            spans -= 1
            text -= lengths[spans]
            keys[row] = hash_bytes(data, text, stop, SALTS[kinds[row]])
        elif kinds[row]:
            words -= 1
            keys[row] = mix(np.uint64(numbers[words]) ^ SALTS[kinds[row]])
        else:
            keys[row] = 0
            for _ in range(8):
                bare -= 1
                keys[row] = keys[row] << np.uint64(8) | np.uint64(data[bare])
        starts[row], stops[row] = text, stop
    total, mass = _get_ints(data, cursor, size, _WEIGHT_PLANES, lengths), 0
    for row in range(first, first + size):
        expect(weights[row] != 0 and (row == first or keys[row - 1] < keys[row]), cursor)
        mass += abs(weights[row])
    return size, total, mass


@kernel
def pack(most_bytes: int, weights: Ints, *arrays: Any) -> Bytes:
    """Return all rows of a column as a list, or nothing if their text is longer than this."""
    column = Spans(*arrays)
    size, text = len(weights), (column.stops - column.starts).sum()
    if text > most_bytes:
        return np.empty(0, np.uint8)
    out, scratch = (
        np.empty(FIELD_BYTES + ROW_BYTES * size + text, np.uint8),
        np.empty(4 * size + 3, np.int64),
    )
    return out[: put_items(out, 0, column, weights, 0, size, scratch)]


@kernel
def unpack(weights: Ints, *arrays: Any) -> tuple[int, int]:
    """Fill a column from a list that is all its data. Return two sums, or else a negative mass."""
    column = Spans(*arrays)
    cursor = np.array([0, len(column.data)])
    size, total, mass = get_items(cursor, column, weights, 0, len(weights))
    return total, mass if cursor[0] == cursor[1] and size == len(weights) else -1
