"""The loops over items' keys and bytes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._items.kinds import COUNT, FIRST_BYTE_KIND, NONE, PART_HEADER, SALTS
from beam_fk.sketches._toolkit import (
    Bytes,
    Ints,
    Keys,
    append_bytes,
    bare_kernel,
    copy_bytes,
    hash_bytes,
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
        copy_bytes(data, starts[i], stops[i] - starts[i], target, places[i])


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


@kernel
def gather_spans(data: Bytes, starts: Ints, stops: Ints, rows: Ints) -> tuple[Bytes, Ints]:
    """Return the bytes of some rows in turn, and their offsets."""
    sources, ends = np.empty(len(rows), np.int64), np.empty(len(rows) + 1, np.int64)
    ends[0] = end = 0
    for place in range(len(rows)):
        row = np.uint64(rows[place])
        sources[place] = start = starts[row]
        ends[place + 1] = end = end + stops[row] - start
    target = np.empty(end, np.uint8)
    _fill(data, sources, ends, target)
    return target, ends


@bare_kernel
def _fill(data: Bytes, sources: Ints, ends: Ints, target: Bytes) -> None:
    for place in range(len(sources)):
        append_bytes(data, sources[place], ends[place + 1] - ends[place], target, ends[place])


@kernel
def gather(rows: Ints, *arrays: Any) -> tuple[Keys, Bytes, Ints, Bytes]:
    """Copy out some rows of two columns, numbered as if one followed the other.

    Return their keys and kinds, the offsets of their bytes, and those.
    """
    first, second = Spans(*arrays[:5]), Spans(*arrays[5:])
    keys, kinds = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint8)
    ends = np.zeros(len(rows) + 1, np.int64)
    size, border = 0, len(first.keys)
    for i, row in enumerate(rows):
        if row < border:
            keys[i], kinds[i] = first.keys[row], first.kinds[row]
            size += first.stops[row] - first.starts[row]
        else:
            keys[i], kinds[i] = second.keys[row - border], second.kinds[row - border]
            size += second.stops[row - border] - second.starts[row - border]
        ends[i + 1] = size
    data = np.empty(size, np.uint8)
    ours, theirs = first.data, second.data
    for i in range(len(rows) if size else 0):
        if rows[i] < border:
            copy_bytes(ours, first.starts[rows[i]], ends[i + 1] - ends[i], data, ends[i])
        else:
            copy_bytes(
                theirs, second.starts[rows[i] - border], ends[i + 1] - ends[i], data, ends[i]
            )
    return keys, kinds, ends, data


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
            copy_bytes(source, starts[i], stops[i] - starts[i], data, place)
            place += stops[i] - starts[i]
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
