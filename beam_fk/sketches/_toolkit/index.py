"""An open-addressing index over an array of keys. It is rebuilt, never deleted from."""

import numpy as np

from beam_fk.sketches._toolkit.hashing import GOLDEN
from beam_fk.sketches._toolkit.jit import inline, kernel

EMPTY = -1


def empty_index(capacity: int) -> np.ndarray:
    """An index that is at most a third full with `capacity` keys, so that a miss ends soon."""
    return np.full(1 << (3 * capacity).bit_length(), EMPTY, np.int32)


@inline
def probe(index: np.ndarray, keys: np.ndarray, key: np.uint64) -> int:
    """The slot that holds the position of `key` in `keys`, or the empty slot where it belongs."""
    mask = len(index) - 1
    slot = int(np.int64((np.uint64(key) * GOLDEN) >> np.uint64(32))) & mask
    while index[slot] != EMPTY and keys[index[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@kernel
def reindex(index: np.ndarray, keys: np.ndarray, size: int) -> None:
    index[:] = EMPTY
    for entry in range(size):
        index[probe(index, keys, keys[entry])] = entry
