"""The loops over items' keys and bytes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._items.kinds import COUNT, FIRST_BYTE_KIND, NONE, PART_HEADER, SALTS
from beam_fk.sketches._toolkit import (
    Bytes,
    Ints,
    Keys,
    bare_kernel,
    hash_bytes,
    inline,
    kernel,
    mix,
    unmix,
)

_LONGEST_ITEM = 2**31 - 1


class Spans(NamedTuple):
    """The arrays of a `Column`."""

    keys: Keys
    kinds: Bytes
    starts: Ints
    stops: Ints
    data: Bytes


class Contents(NamedTuple):
    """Items as they are stored: each has a key alone, or a word, or a length and some bytes."""

    bare_keys: Keys
    words: Ints
    lengths: Ints
    data: Bytes


@bare_kernel
def hash_spans(kinds: Bytes, starts: Ints, stops: Ints, data: Bytes, keys: Keys) -> None:
    for i in range(len(keys)):
        keys[i] = hash_bytes(data, starts[i], stops[i], SALTS[kinds[i]])


@bare_kernel
def find_zeros(data: Bytes, places: Ints) -> int:
    """Note where the zero bytes are, as far as there is room, and return how many there are."""
    found, last = 0, len(places) - 1
    for i in range(len(data)):
        places[np.uint64(min(found, last))] = i
        found += data[i] == 0
    return found


@bare_kernel
def copy_spans(data: Bytes, starts: Ints, stops: Ints, target: Bytes, places: Ints) -> None:
    for i in range(len(starts)):
        _copy(data, starts[i], stops[i], target, places[i])


@bare_kernel
def words_of(keys: Keys, kinds: Bytes, words: Keys) -> None:
    for i in range(len(keys)):
        words[i] = unmix(keys[i]) ^ SALTS[kinds[i]]


@bare_kernel
def write_part_headers(kinds: Bytes, words: Ints, sizes: Ints, target: Bytes, places: Ints) -> None:
    for i in range(len(kinds)):
        target[places[i]] = kinds[i]
        word = sizes[i] if kinds[i] >= FIRST_BYTE_KIND else words[i]
        for j in range(1, PART_HEADER):
            target[places[i] + j] = word >> (8 * (j - 1))


@bare_kernel
def group(keys: Keys, slots: Ints, groups: Ints, firsts: Ints) -> int:
    """Number the distinct keys in order of appearance, and note the first row of each.

    `slots` is zeroed, and its length is a power of two above that of `keys`.
    """
    mask, found = np.uint64(len(slots) - 1), 0
    for i in range(len(keys)):
        slot = keys[i] & mask
        while slots[slot] and keys[firsts[slots[slot] - 1]] != keys[i]:
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot]:
            firsts[found] = i
            found += 1
            slots[slot] = found
        groups[i] = slots[slot] - 1
    return found


@inline
def _copy(data: Bytes, start: int, stop: int, target: Bytes, place: int) -> int:
    for j in range(np.uint64(stop - start)):
        target[np.uint64(place) + j] = data[np.uint64(start) + j]
    return place + stop - start


@kernel
def gather(first: Spans, second: Spans, rows: Ints) -> tuple[Keys, Bytes, Ints, Ints, Bytes]:
    """Copy out some rows of two columns, numbered as if one followed the other."""
    keys, kinds = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint8)
    starts, stops = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    size, border = 0, len(first.keys)
    for i, row in enumerate(rows):
        starts[i] = size
        if row < border:
            keys[i], kinds[i] = first.keys[row], first.kinds[row]
            size += first.stops[row] - first.starts[row]
        else:
            keys[i], kinds[i] = second.keys[row - border], second.kinds[row - border]
            size += second.stops[row - border] - second.starts[row - border]
        stops[i] = size
    data = np.empty(size, np.uint8)
    ours, theirs = first.data, second.data
    for i in range(len(rows) if size else 0):
        start = first.starts[rows[i]] if rows[i] < border else second.starts[rows[i] - border]
        stop = start + stops[i] - starts[i]
        if rows[i] < border:
            _copy(ours, start, stop, data, starts[i])
        else:
            _copy(theirs, start, stop, data, starts[i])
    return keys, kinds, starts, stops, data


@kernel
def contents_of(column: Spans) -> tuple[Keys, Ints, Ints, Bytes]:
    """Return the fields of the column's `Contents`."""
    keys, kinds, starts, stops, source = column
    bare, words = np.empty(len(keys), np.uint64), np.empty(len(keys), np.int64)
    lengths, size = np.empty(len(keys), np.int64), 0
    bares = worded = spanned = 0
    for i in range(len(keys)):
        if kinds[i] >= FIRST_BYTE_KIND:
            lengths[spanned] = stops[i] - starts[i]
            size += lengths[spanned]
            spanned += 1
        elif kinds[i] == NONE:
            bare[bares] = keys[i]
            bares += 1
        else:
            words[worded] = np.int64(unmix(keys[i]) ^ SALTS[kinds[i]])
            worded += 1
    data, place = np.empty(size, np.uint8), 0
    for i in range(len(keys) if size else 0):
        if kinds[i] >= FIRST_BYTE_KIND:
            place = _copy(source, starts[i], stops[i], data, place)
    return bare[:bares], words[:worded], lengths[:spanned], data


@bare_kernel
def total_length(lengths: Ints) -> int:
    """Add up items' lengths. The sum is negative if one of them cannot be a length."""
    total = 0
    for length in lengths:
        if not 0 <= length <= _LONGEST_ITEM:
            return -1
        total += length
    return total


@bare_kernel
def fill_from(contents: Contents, column: Spans) -> bool:
    """Set the keys and spans of a column that has its kinds, or say that the two do not fit."""
    keys, kinds, starts, stops, data = column
    bares = worded = spanned = place = 0
    for i in range(len(kinds)):
        starts[i] = place
        if kinds[i] >= FIRST_BYTE_KIND:
            if kinds[i] >= COUNT or spanned == len(contents.lengths):
                return False
            place += contents.lengths[spanned]
            keys[i] = hash_bytes(data, starts[i], place, SALTS[kinds[i]])
            spanned += 1
        elif kinds[i] == NONE:
            if bares == len(contents.bare_keys):
                return False
            keys[i] = contents.bare_keys[bares]
            bares += 1
        else:
            if worded == len(contents.words):
                return False
            keys[i] = mix(np.uint64(contents.words[worded]) ^ SALTS[kinds[i]])
            worded += 1
        stops[i] = place
    return len(kinds) == len(contents.bare_keys) + len(contents.words) + len(contents.lengths)


@bare_kernel
def add_up(weights: Ints) -> tuple[int, int, int]:
    """Return the sum, the sum of absolute values, and every bit set in any absolute value."""
    total = mass = bits = 0
    for weight in weights:
        total += weight
        mass += abs(weight)
        bits |= abs(weight)
    return total, mass, bits


@bare_kernel
def count_codes(codes: NDArray[np.unsignedinteger], counts: Ints) -> None:
    """Count each code. The last count takes those that are out of range."""
    last = np.uint64(len(counts) - 1)
    for code in codes:
        counts[min(np.uint64(code), last)] += 1
