"""The update loop.

Whether an update's key is a candidate is a coin toss to the processor, and a wrong guess costs
more than the update. So a block's rows are dealt out without a branch, and each kind has a tight
loop of its own: *strangers* go to the counters, and *hits* to their entries. The few rows that need
thought are *put off* to the end of the block.
"""

from typing import Any

import numpy as np

from beam_fk.sketches._recursive.lists import ABSENT, bucket_of, find, first_place, insert, matches
from beam_fk.sketches._recursive.rows import (
    MULTIPLIERS,
    ROWS,
    cell,
    level_of,
    middle_three,
    narrow,
    place_of,
    sign_of,
)
from beam_fk.sketches._toolkit import Bytes, Ints, Keys, bare_kernel, inline, mix

# Why `ingest` returned, if not because that level's list reached its limit.
DONE, ARENA_FULL = -1, -2
BLOCK = 1024

_U = np.uint64
# The scratch rows: of unsigned numbers, and then of signed ones.
_HASHES, _LEVELS, _MARKS, _SUSPECTS, _STRANGERS, _PUT_OFF, _PLACES = range(7)
_WEIGHTS, _FLOORS, _VALUES, _VOTES = range(4)
# A vote that a key is large and negative counts this much.
_DOWN = 8


def new_scratch() -> tuple[Keys, Ints]:
    """Rows that are a power of two long would all compete for the same cache sets."""
    return np.empty((7, BLOCK + 8), np.uint64), np.empty((4, BLOCK + 8), np.int64)


@bare_kernel
def _deal(block: Keys, salt: Any, depth: int, tags: Keys, floors: Ints, scratch: Keys) -> Any:
    """List the strangers, and the suspects: rows that may be candidates. Count the suspects."""
    hashes, levels, marks = scratch[_HASHES], scratch[_LEVELS], scratch[_MARKS]
    suspects, strangers = scratch[_SUSPECTS], scratch[_STRANGERS]
    for i in range(len(block)):
        hashes[i] = hashed = mix(block[i] ^ salt)
        levels[i] = level_of(hashed, depth)
    for i in range(len(block)):
        marks[i] = tags[levels[i], bucket_of(hashes[i], tags.shape[1])]
    for i in range(len(block)):
        # A full bucket may have overflowed.
        marks[i] = matches(marks[i], hashes[i]) | marks[i] & _U(2**63)
    count = _U(0)
    for i in range(_U(len(block))):
        suspects[count] = strangers[i - count] = i
        count += _U((marks[i] != 0) | (floors[levels[i]] == 0))
    return count


@bare_kernel
def _count_hits(
    block: Keys, weights: Ints, count: Any, buckets: int, numbers: Any, entries: Any, scratch: Keys
) -> Any:
    """Add the suspects whose first tag leads to their named entry. Put off and count the rest."""
    hashes, levels, marks = scratch[_HASHES], scratch[_LEVELS], scratch[_MARKS]
    suspects, places, put_off = scratch[_SUSPECTS], scratch[_PLACES], scratch[_PUT_OFF]
    room, waiting = _U(len(entries) // len(numbers)), _U(0)
    for j in range(count):
        i = suspects[j]
        place = _U(8) * bucket_of(hashes[i], buckets) + first_place(marks[i])
        places[j] = levels[i] * room + _U(numbers[levels[i], place])
    for j in range(count):
        i, entry = suspects[j], entries[places[j]]
        # With no tag, the place is stale, and may hold an entry that was since cut.
        if marks[i] and entry.key == block[i] and entry.kind:
            entry.seen += weights[i] if len(weights) else 1
        else:
            put_off[waiting] = i
            waiting += _U(1)
    return waiting


@inline
def _cell(hashed: Any, level: Any, row: int, width: int) -> np.uint64:
    """Return a cell of the flat counters."""
    start = narrow(level * _U(ROWS) + _U(row)) * narrow(2 * width)
    return start + cell(hashed, MULTIPLIERS[row], width)


@inline
def _add(counters: Ints, width: int, hashed: Any, level: Any, weight: int) -> None:
    for row in range(ROWS):
        found = _cell(hashed, level, row, width)
        counters[place_of(found)] += sign_of(found) * weight


@inline
def _reading(counters: Ints, width: int, hashed: Any, level: Any, row: int) -> int:
    found = _cell(hashed, level, row, width)
    return sign_of(found) * counters[place_of(found)]


@inline
def _estimate(counters: Ints, width: int, hashed: Any, level: Any) -> int:
    return middle_three(
        _reading(counters, width, hashed, level, 0),
        _reading(counters, width, hashed, level, 1),
        _reading(counters, width, hashed, level, 2),
        _reading(counters, width, hashed, level, 3),
        _reading(counters, width, hashed, level, 4),
    )[1]


@bare_kernel
def _count_row(
    row: int, count: Any, width: int, counters: Ints, scratch: Keys, signed: Ints
) -> None:
    """Add the strangers to one row of counters, each of which then votes on its key's size."""
    hashes, levels, cells = scratch[_HASHES], scratch[_LEVELS], scratch[_PLACES]
    amounts, bars, values = signed[_WEIGHTS], signed[_FLOORS], signed[_VALUES]
    votes = signed[_VOTES]
    for j in range(count):
        cells[j] = _cell(hashes[j], levels[j], row, width)
    for j in range(count):
        place = place_of(cells[j])
        values[j] = counters[place] = counters[place] + sign_of(cells[j]) * amounts[j]
    for j in range(count):
        value = -values[j] if cells[j] & _U(1) else values[j]
        votes[j] += (value >= bars[j]) + _DOWN * (value <= -bars[j])


@bare_kernel
def _count_strangers(
    weights: Ints,
    count: Any,
    waiting: Any,
    width: int,
    counters: Ints,
    floors: Ints,
    scratch: Keys,
    signed: Ints,
) -> Any:
    """Add the strangers to the counters. Take back and put off any that stand out."""
    hashes, levels, strangers = scratch[_HASHES], scratch[_LEVELS], scratch[_STRANGERS]
    amounts, bars, votes = signed[_WEIGHTS], signed[_FLOORS], signed[_VOTES]
    for j in range(count):
        i = strangers[j]
        hashes[j], levels[j], bars[j] = hashes[i], levels[i], floors[levels[i]]
        amounts[j], votes[j] = weights[i] if len(weights) else 1, 1 + _DOWN
    for row in range(ROWS):
        _count_row(row, count, width, counters, scratch, signed)
    for j in range(count):
        if votes[j] & (4 + 4 * _DOWN):  # Three votes of one kind.
            _add(counters, width, hashes[j], levels[j], -amounts[j])
            scratch[_PUT_OFF, waiting] = strangers[j]
            waiting += _U(1)
    return waiting


@bare_kernel
def ingest(
    keys: Keys,
    weights: Ints,
    kinds: Bytes,
    starts: Ints,
    stops: Ints,
    data: Bytes,
    first: int,
    done: int,
    waiting: int,
    salt: np.uint64,
    depth: int,
    counters: Ints,
    entries: Any,
    every_entry: Any,
    tags: Keys,
    numbers: Any,
    sizes: Ints,
    limits: Ints,
    floors: Ints,
    scratch: Keys,
    signed: Ints,
    arena: Bytes,
    used: int,
) -> tuple[int, int, int, int, int]:
    """Apply blocks until a row needs room. No weights means all ones.

    `counters` and `every_entry` are flat. The block at `first` is under way, with `done` of its
    `waiting` rows applied. Returns those three, the reason for stopping, and the arena's use.
    """
    width = entries.shape[1] // 2
    while True:
        for j in range(done, waiting):
            row = _U(first) + scratch[_PUT_OFF, j]
            hashed, weight = mix(keys[row] ^ salt), weights[row] if len(weights) else 1
            level = level_of(hashed, depth)
            floor = floors[level]
            number = find(tags, numbers, entries, level, hashed, keys[row])
            if number == ABSENT:
                if floor and abs(_estimate(counters, width, hashed, level) + weight) < floor:
                    _add(counters, width, hashed, level, weight)
                    continue
                if sizes[level] == limits[level]:
                    return first, j, waiting, int(np.int64(level)), used
                number = _U(sizes[level])
                sizes[level] += 1
                insert(tags, numbers, level, hashed, number)
                entry = entries[level, number]
                entry.key, entry.seen, entry.size, entry.kind = keys[row], 0, 0, 0
                entry.exact = floor == 0
            entry = entries[level, number]
            if not entry.kind:
                source, size = (starts[row], stops[row] - starts[row]) if len(data) else (0, 0)
                if used + size > len(arena):
                    return first, j, waiting, ARENA_FULL, used
                for offset in range(size):
                    arena[_U(used + offset)] = data[_U(source + offset)]
                entry.start, entry.size, entry.kind = used, size, kinds[row]
                used += size
            entry.seen += weight

        first += BLOCK
        if first >= len(keys):
            return first, 0, 0, DONE, used
        block, amounts = keys[first : first + BLOCK], weights[first : first + BLOCK]
        suspects = _deal(block, salt, depth, tags, floors, scratch)
        put_off = _count_hits(
            block, amounts, suspects, tags.shape[1], numbers, every_entry, scratch
        )
        strangers = _U(len(block)) - suspects
        put_off = _count_strangers(
            amounts, strangers, put_off, width, counters, floors, scratch, signed
        )
        done, waiting = 0, int(np.int64(put_off))
