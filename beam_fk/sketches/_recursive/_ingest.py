"""The update loop."""

from typing import Any

import numpy as np

from beam_fk.sketches._arrays import Bytes, Ints, Keys
from beam_fk.sketches._hashing import mix
from beam_fk.sketches._jit import inline, kernel
from beam_fk.sketches._recursive._rows import MULTIPLIERS, cell, level_of, middle_three

# A candidate. Its value's bytes are arena[start:start + size]; kind 0 means that they were lost.
ENTRY = np.dtype(
    [
        ("key", "u8"),
        ("seen", "i8"),
        ("start", "i8"),
        ("size", "u4"),
        ("kind", "u1"),
        ("exact", "?"),
    ],
    align=True,
)
# Why `ingest` returned, if not because that level's list was full.
DONE, ARENA_FULL = -1, -2

_U = np.uint64
_M0, _M1, _M2, _M3, _M4 = MULTIPLIERS


@inline
def _home(hashed: np.uint64, mask: np.uint64) -> np.uint64:
    return (hashed >> _U(32)) & mask


@kernel
def index(entries: Any, size: int, slots: Any, salt: np.uint64) -> None:
    """Fill one level's empty hash table. A slot holds an entry's number plus one."""
    mask = _U(len(slots) - 1)
    for number in range(size):
        slot = _home(mix(entries[number].key ^ salt), mask)
        while slots[slot]:
            slot = (slot + _U(1)) & mask
        slots[slot] = number + 1


@kernel
def ingest(
    keys: Keys,
    weights: Ints,
    kinds: Bytes,
    starts: Ints,
    stops: Ints,
    data: Bytes,
    first: int,
    salt: np.uint64,
    counters: Ints,
    entries: Any,
    slots: Any,
    sizes: Ints,
    floors: Ints,
    arena: Bytes,
    used: int,
) -> tuple[Any, Any, int]:
    """Apply the rows from `first` on, until one needs room. No weights means all ones.

    Returns the next row, the reason for stopping, and the bytes of the arena in use.
    """
    depth, _, width = counters.shape
    mask = _U(slots.shape[1] - 1)
    for row in range(_U(first), _U(len(keys))):
        key = keys[row]
        weight = weights[row] if len(weights) else 1
        hashed = mix(key ^ salt)
        level = level_of(hashed, depth)
        slot = _home(hashed, mask)
        number = _U(slots[level, slot])
        while number and entries[level, number - _U(1)].key != key:
            slot = (slot + _U(1)) & mask
            number = _U(slots[level, slot])
        if not number:
            if floors[level]:
                c0, s0 = cell(hashed, _M0, width)
                c1, s1 = cell(hashed, _M1, width)
                c2, s2 = cell(hashed, _M2, width)
                c3, s3 = cell(hashed, _M3, width)
                c4, s4 = cell(hashed, _M4, width)
                v0 = s0 * counters[level, 0, c0] + weight
                v1 = s1 * counters[level, 1, c1] + weight
                v2 = s2 * counters[level, 2, c2] + weight
                v3 = s3 * counters[level, 3, c3] + weight
                v4 = s4 * counters[level, 4, c4] + weight
                if abs(middle_three(v0, v1, v2, v3, v4)[1]) < floors[level]:
                    counters[level, 0, c0] = s0 * v0
                    counters[level, 1, c1] = s1 * v1
                    counters[level, 2, c2] = s2 * v2
                    counters[level, 3, c3] = s3 * v3
                    counters[level, 4, c4] = s4 * v4
                    continue
            if sizes[level] == entries.shape[1]:
                return np.int64(row), np.int64(level), used
            sizes[level] += 1
            number = _U(sizes[level])
            slots[level, slot] = number
            entry = entries[level, number - _U(1)]
            entry.key, entry.seen, entry.size, entry.kind = key, 0, 0, 0
            entry.exact = floors[level] == 0
        entry = entries[level, number - _U(1)]
        if not entry.kind:
            size = stops[row] - starts[row] if len(data) else 0
            if used + size > len(arena):
                return np.int64(row), ARENA_FULL, used
            for offset in range(size):
                arena[used + offset] = data[starts[row] + offset]
            entry.start, entry.size, entry.kind = used, size, kinds[row]
            used += size
        entry.seen += weight
    return len(keys), DONE, used
