"""The loops over items' keys and bytes."""

import numpy as np

from beam_fk.sketches._items.kinds import FIRST_BYTE_KIND, PART_HEADER, SALTS
from beam_fk.sketches._toolkit import Bytes, Ints, Keys, bare_kernel, hash_bytes, unmix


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
        source, place = np.uint64(starts[i]), np.uint64(places[i])
        for j in range(np.uint64(stops[i] - starts[i])):
            target[place + j] = data[source + j]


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
