"""Counts an array of fixed width by its bits, so that only its few distinct values are hashed."""

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._toolkit import Ints, bare_kernel, frozen

# Shorter arrays are hashed as fast as the table is cleared.
FEWEST_ROWS = 1 << 14
_MOST_VALUES, _ROWS_PER_VALUE = 1 << 13, 16
# A table this empty makes the first probe succeed so often that the branch is predicted.
_SLOT_BITS = 15
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


def count_repeats(words: NDArray[np.unsignedinteger]) -> tuple[Ints, Ints] | None:
    """Return the first row and the count of each distinct word, or None if there are many."""
    firsts = np.empty(min(_MOST_VALUES, len(words) // _ROWS_PER_VALUE), np.int64)
    counts, slots = np.empty_like(firsts), np.zeros((1 << _SLOT_BITS, 2), np.uint64)
    found = _count(frozen(words), slots, firsts, counts)
    return None if found < 0 else (firsts[:found], counts[:found])


@bare_kernel
def _count(
    words: NDArray[np.unsignedinteger], slots: NDArray[np.uint64], firsts: Ints, counts: Ints
) -> int:
    """Each slot is a word and its count. Until the end, `counts` holds the slots in use."""
    one, mask, shift = np.uint64(1), np.uint64(len(slots) - 1), np.uint64(64 - _SLOT_BITS)
    found = 0
    for row in range(len(words)):
        word = np.uint64(words[row])
        slot = (word * _SPREAD) >> shift
        while slots[slot, 0] != word and slots[slot, 1]:
            slot = (slot + one) & mask
        if not slots[slot, 1]:
            if found == len(firsts):
                return -1
            slots[slot, 0], firsts[found], counts[found] = word, row, slot
            found += 1
        slots[slot, 1] += one
    for value in range(found):
        counts[value] = slots[counts[value], 1]
    return found
