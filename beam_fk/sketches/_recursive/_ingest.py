"""The update loop.

Whether an update's key is a candidate is a coin toss to the processor, and a wrong guess costs
more than the update. So each block is first sorted, without a branch, into hits and the rest.
The result is that of taking the rows one by one.

A list's hash table has buckets of eight one-byte tags, compared all at once as a word. Beside
each tag is the number of its entry.
"""

from typing import Any

import numpy as np

from beam_fk.sketches._arrays import Bytes, Ints, Keys
from beam_fk.sketches._hashing import mix, trailing_zeros
from beam_fk.sketches._jit import bare_kernel, inline
from beam_fk.sketches._recursive._rows import MULTIPLIERS, ROWS, cell, level_of, middle_three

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

# Not a power of two, or the scratch rows would all compete for the same cache sets.
BLOCK = 200

_U = np.uint64
_HASHES, _LEVELS, _PLACES, _HITS, _REST = range(5)
_ABSENT = _U(2**63)
_ONES, _HIGH_BITS = _U(0x0101010101010101), _U(0x8080808080808080)


@inline
def _bucket(hashed: np.uint64, buckets: int) -> np.uint64:
    return (hashed >> _U(32)) & _U(buckets - 1)


@inline
def _tag(hashed: np.uint64) -> np.uint64:
    """An empty place is the only one whose high bit is clear."""
    return hashed >> _U(57) | _U(0x80)


@inline
def _matches(word: np.uint64, hashed: np.uint64) -> np.uint64:
    """Set the high bit of each byte that holds this key's tag, and rarely of one that does not."""
    difference = word ^ (_tag(hashed) * _ONES)
    return (difference - _ONES) & ~difference & _HIGH_BITS


@inline
def _first_place(marks: np.uint64) -> np.uint64:
    return (trailing_zeros(marks) >> _U(3)) & _U(7)


@inline
def _insert(tags: Keys, numbers: Any, level: Any, hashed: np.uint64, number: Any) -> None:
    bucket = _bucket(hashed, tags.shape[1])
    while tags[level, bucket] >> _U(63):
        bucket = (bucket + _U(1)) & _U(tags.shape[1] - 1)
    place = _first_place(~tags[level, bucket] & _HIGH_BITS)
    tags[level, bucket] |= _tag(hashed) << (_U(8) * place)
    numbers[level, _U(8) * bucket + place] = number


@bare_kernel
def index(entries: Any, size: int, tags: Keys, numbers: Any, level: int, salt: np.uint64) -> None:
    """Fill one list's empty hash table."""
    for number in range(size):
        _insert(tags, numbers, level, mix(entries[level, number].key ^ salt), number)


@inline
def _find(tags: Keys, numbers: Any, entries: Any, level: Any, hashed: Any, key: Any) -> np.uint64:
    """Return the number of a key's entry, or _ABSENT."""
    bucket, number = _bucket(hashed, tags.shape[1]), _ABSENT
    while True:
        marks = _matches(tags[level, bucket], hashed)
        while marks:
            other = _U(numbers[level, _U(8) * bucket + _first_place(marks)])
            if entries[level, other].key == key:
                number = other
            marks &= marks - _U(1)
        if not tags[level, bucket] >> _U(63):
            return number
        bucket = (bucket + _U(1)) & _U(tags.shape[1] - 1)


@bare_kernel
def _sort_block(
    block: Keys, salt: Any, depth: int, every_entry: Any, tags: Keys, numbers: Any, scratch: Keys
) -> tuple[np.uint64, np.uint64]:
    """List the rows that hit a named entry at their first tag, and the rest. Count both lists."""
    hashes, levels, places = scratch[_HASHES], scratch[_LEVELS], scratch[_PLACES]
    buckets, room = tags.shape[1], _U(len(every_entry) // len(tags))
    for i in range(len(block)):
        hashes[i] = mix(block[i] ^ salt)
    for i in range(len(block)):
        levels[i] = level_of(hashes[i], depth)
    for i in range(len(block)):
        bucket = _bucket(hashes[i], buckets)
        marks = _matches(tags[levels[i], bucket], hashes[i])
        found = _U(marks != 0)  # If not, read places that are always in the cache.
        number = numbers[levels[i] * found, (_U(8) * bucket + _first_place(marks)) * found]
        places[i] = (levels[i] * room + _U(number)) * found
    for i in range(len(block)):
        entry = every_entry[places[i]]
        # Place 0 also stands for no tag, and may hold an entry that was since cut.
        missed = (places[i] == 0) | (entry.key != block[i]) | (entry.kind == 0)
        places[i] |= _U(missed) << _U(63)
    hits = others = _U(0)
    for i in range(len(block)):
        scratch[_HITS, hits] = scratch[_REST, others] = i
        other = places[i] >> _U(63)
        hits, others = hits + _U(1) - other, others + other
    return hits, others


@bare_kernel
def _locate_counters(scratch: Keys, others: Any, width: int, cells: Ints) -> None:
    """Give each of the rest its five counters' places, and below those their signs."""
    hashes, levels = scratch[_HASHES], scratch[_LEVELS]
    for j in range(others):
        hashes[j], levels[j] = hashes[scratch[_REST, j]], levels[scratch[_REST, j]]
    for row in range(ROWS):
        multiplier, places, signs = MULTIPLIERS[row], cells[row], cells[ROWS + row]
        for j in range(others):
            column, signs[j] = cell(hashes[j], multiplier, width)
            places[j] = column + (levels[j] * _U(ROWS) + _U(row)) * _U(width)


@inline
def _count_if_below(counters: Ints, cells: Ints, j: Any, weight: int, floor: int) -> bool:
    """Add an update to its counters, unless that would lift its key's estimate to the floor."""
    a, b, c, d, e = (
        _U(cells[0, j]), _U(cells[1, j]), _U(cells[2, j]), _U(cells[3, j]), _U(cells[4, j]),
    )  # fmt: skip
    at_a = cells[5, j] * counters[a] + weight
    at_b = cells[6, j] * counters[b] + weight
    at_c = cells[7, j] * counters[c] + weight
    at_d = cells[8, j] * counters[d] + weight
    at_e = cells[9, j] * counters[e] + weight
    if abs(middle_three(at_a, at_b, at_c, at_d, at_e)[1]) >= floor:
        return False
    counters[a], counters[b], counters[c], counters[d], counters[e] = (
        cells[5, j] * at_a, cells[6, j] * at_b, cells[7, j] * at_c, cells[8, j] * at_d,
        cells[9, j] * at_e,
    )  # fmt: skip
    return True


@bare_kernel
def _count_hits(
    scratch: Keys, hits: Any, weights: Ints, first: int, stop: int, every_entry: Any
) -> None:
    for j in range(hits):
        i = scratch[_HITS, j]
        if i >= _U(stop - first):
            break
        every_entry[scratch[_PLACES, i]].seen += weights[_U(first) + i] if len(weights) else 1


@bare_kernel
def ingest(
    keys: Keys,
    weights: Ints,
    kinds: Bytes,
    starts: Ints,
    stops: Ints,
    data: Bytes,
    first: int,
    salt: np.uint64,
    depth: int,
    counters: Ints,
    entries: Any,
    every_entry: Any,
    tags: Keys,
    numbers: Any,
    sizes: Ints,
    floors: Ints,
    scratch: Keys,
    cells: Ints,
    arena: Bytes,
    used: int,
) -> tuple[int, int, int]:
    """Apply the rows from `first` on, until one needs room. No weights means all ones.

    `counters` and `every_entry` are flat. Returns the next row, the reason for stopping, and the
    bytes of the arena in use.
    """
    room, reason = entries.shape[1], DONE
    while first < len(keys) and reason == DONE:
        block = keys[first : first + BLOCK]
        hits, others = _sort_block(block, salt, depth, every_entry, tags, numbers, scratch)
        _locate_counters(scratch, others, room // 2, cells)
        stop = first + len(block)
        for j in range(others):
            row, hashed, level = (
                _U(first) + scratch[_REST, j],
                scratch[_HASHES, j],
                scratch[_LEVELS, j],
            )
            weight = weights[row] if len(weights) else 1
            # The key may lie under a second tag, lack a name, or have come in during this block.
            number = _find(tags, numbers, entries, level, hashed, keys[row])
            if number == _ABSENT:
                if floors[level] and _count_if_below(counters, cells, j, weight, floors[level]):
                    continue
                if sizes[level] == room:
                    stop, reason = int(np.int64(row)), int(np.int64(level))
                    break
                number = _U(sizes[level])
                sizes[level] += 1
                _insert(tags, numbers, level, hashed, number)
                entry = entries[level, number]
                entry.key, entry.seen, entry.size, entry.kind = keys[row], 0, 0, 0
                entry.exact = floors[level] == 0
            entry = entries[level, number]
            if not entry.kind:
                source, size = (starts[row], stops[row] - starts[row]) if len(data) else (0, 0)
                if used + size > len(arena):
                    stop, reason = int(np.int64(row)), ARENA_FULL
                    break
                for offset in range(size):
                    arena[_U(used + offset)] = data[_U(source + offset)]
                entry.start, entry.size, entry.kind = used, size, kinds[row]
                used += size
            entry.seen += weight
        _count_hits(scratch, hits, weights, first, stop, every_entry)
        first = stop
    return first, reason, used
