"""Writes and reads the stored form of many small exact sketches (docs/format.md), uncompressed."""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._items import Spans, expect, get_items, get_varint, put_items, put_varint
from beam_fk.sketches._toolkit import Bools, Bytes, Ints, kernel

CHECKSUM_BYTES = 4
_VERSION_AT = 3


class Counts(NamedTuple):
    """The weights of some groups' rows, and the groups' totals."""

    offsets: Ints
    weights: Ints
    missing: Ints
    mass: Ints


@kernel
def write_all(head: Bytes, column: Spans, counts: Counts, chosen: Bools, out: Bytes) -> Ints:
    """Write the chosen groups, each with room for its checksum, and return their offsets."""
    offsets, weights, missing, mass = counts
    ends, at, scratch = np.zeros(len(offsets), np.int64), 0, np.empty(3, np.int64)
    for group in range(len(chosen)):
        if chosen[group]:
            first, size = offsets[group], offsets[group + 1] - offsets[group]
            if len(scratch) < 4 * size + 3:
                scratch = np.empty(4 * size + 3, np.int64)
            total = weights[first : first + size].sum()
            for i in range(len(head)):
                out[at + i] = head[i]
            at = put_varint(out, at + len(head), (total << 1) ^ (total >> 63))
            at = put_varint(out, at, (missing[group] << 1) ^ (missing[group] >> 63))
            at = put_varint(out, at, mass[group])
            out[at] = 0  # The exact form.
            at = put_items(out, at + 1, column, weights, first, size, scratch) + CHECKSUM_BYTES
        ends[group + 1] = at
    return ends


@kernel
def read_all(
    head: Bytes, ends: Ints, most: int, linear: bool, column: Spans, counts: Counts, read: Bools
) -> None:
    """Parse the column's data where `read` is set, and clear that for an unusual sketch."""
    (offsets, weights, missing, mass), data = counts, column.data
    cursor = np.zeros(2, np.int64)
    for group in range(len(read)):
        start = ends[group]
        cursor[0], cursor[1] = start + len(head), ends[group + 1] - CHECKSUM_BYTES
        for i in range(len(head) if expect(read[group], cursor) else 0):
            byte = data[start + i]
            expect(0 < byte <= head[i] if i == _VERSION_AT else byte == head[i], cursor)
        count, absent = get_varint(data, cursor), get_varint(data, cursor)
        bound = get_varint(data, cursor)
        expect(get_varint(data, cursor) == 0, cursor)
        size, total, least = get_items(cursor, column, weights, offsets[group], most)
        expect(total == (count >> 1) ^ -(count & 1) and least <= bound, cursor)
        read[group] = cursor[0] == cursor[1] and (linear or total == bound)
        offsets[group + 1] = offsets[group] + size * read[group]
        if read[group]:
            missing[group], mass[group] = (absent >> 1) ^ -(absent & 1), bound
