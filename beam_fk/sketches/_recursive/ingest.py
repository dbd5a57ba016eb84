"""The update loop.

Whether an update's key is a candidate is a coin toss to the processor, and a wrong guess costs
more than the update. So a block's rows are dealt out without a branch, and each kind has a tight
loop of its own: *misses* go to the counters, and *hits* to their entries. The few rows that need
thought are *put off* to the end of the block.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._recursive.counters import LevelCounters, Planes
from beam_fk.sketches._recursive.lists import (
    ABSENT,
    Pool,
    Quotas,
    bucket_of,
    find,
    first_place,
    insert,
    matches,
)
from beam_fk.sketches._recursive.rows import (
    DEEPEST,
    MULTIPLIERS,
    ROWS,
    cell,
    level_of,
    narrow,
    place_of,
    sign_of,
    sort_five,
    trace,
)
from beam_fk.sketches._toolkit import Bytes, Ints, Keys, bare_kernel, inline, mix

# Why `ingest` returned, if not because that level reached its limit.
DONE, ARENA_FULL, POOL_FULL = -1, -2, -3
BLOCK = 1024

_U = np.uint64
# The scratch rows: of unsigned numbers, and then of signed ones.
_HASHES, _LEVELS, _MATCHES, _SUSPECTS, _MISSES, _PUT_OFF, _PLACES = range(7)
_WEIGHTS, _FLOORS, _VALUES, _VOTES = range(4)
# A vote that a key is large and negative counts this much.
_DOWN = 8
_THREE_VOTES = 4 + 4 * _DOWN


class Incoming(NamedTuple):
    keys: Keys
    kinds: Bytes
    starts: Ints
    stops: Ints
    data: Bytes
    weights: Ints  # Empty if all are 1.
    longest: int  # A longer value is not kept.


class Scratch(NamedTuple):
    unsigned: Keys
    signed: Ints

    @classmethod
    def new(cls) -> "Scratch":
        """Rows that are a power of two long would all compete for the same cache sets."""
        return cls(np.empty((7, BLOCK + 8), _U), np.empty((4, BLOCK + 8), np.int64))


class Cursor(NamedTuple):
    """The block at `first` is under way, with `done` of its `waiting` rows applied."""

    first: int
    done: int
    waiting: int
    entries: int  # In use in the pool.
    name_bytes: int  # In use in the arena.


@bare_kernel
def _deal(
    block: Keys, counters: LevelCounters, tags: Keys, floors: Ints, scratch: Keys
) -> np.uint64:
    """List the misses, and the suspects: rows that may be candidates. Count the suspects."""
    hashes, levels, matched = scratch[_HASHES], scratch[_LEVELS], scratch[_MATCHES]
    suspects, misses = scratch[_SUSPECTS], scratch[_MISSES]
    salt, depth = counters.salt, len(counters.planes)
    for i in range(len(block)):
        hashes[i] = hashed = mix(block[i] ^ salt)
        levels[i] = level_of(hashed, depth)
    for i in range(len(block)):
        matched[i] = tags[bucket_of(hashes[i], len(tags))]
    for i in range(len(block)):
        # A full bucket may have overflowed.
        matched[i] = matches(matched[i], hashes[i]) | matched[i] & _U(2**63)
    count = _U(0)
    for i in range(_U(len(block))):
        suspects[count] = misses[i - count] = i
        count += _U((matched[i] != 0) | (floors[levels[i]] == 0))
    return count


@bare_kernel
def _count_hits(
    block: Keys, weights: Ints, count: np.uint64, pool: Pool, scratch: Keys
) -> np.uint64:
    """Add the suspects whose first tag leads to their named entry. Put off and count the rest."""
    hashes, matched, suspects = scratch[_HASHES], scratch[_MATCHES], scratch[_SUSPECTS]
    places, put_off, waiting = scratch[_PLACES], scratch[_PUT_OFF], _U(0)
    entries, tags, numbers, _ = pool
    for j in range(count):
        i = suspects[j]
        places[j] = numbers[_U(8) * bucket_of(hashes[i], len(tags)) + first_place(matched[i])]
    for j in range(count):
        i, entry = suspects[j], entries[places[j]]
        if matched[i] and entry["key"] == block[i] and entry["kind"]:
            entry["seen"] += weights[i] if len(weights) else 1
        else:
            put_off[waiting] = i
            waiting += _U(1)
    return waiting


@inline
def _cell(hashed: np.uint64, level: np.uint64, row: int, width: int) -> np.uint64:
    """Return a cell of the flat counters."""
    start = narrow(level * _U(ROWS) + _U(row)) * narrow(2 * width)
    return start + cell(hashed, MULTIPLIERS[row], width)


@inline
def _add(planes: Planes, hashed: np.uint64, level: np.uint64, weight: int) -> None:
    for row in range(ROWS):
        found = cell(hashed, MULTIPLIERS[row], planes.shape[2])
        planes[level, row, place_of(found)] += sign_of(found) * weight


@inline
def _reading(planes: Planes, hashed: np.uint64, level: np.uint64, row: int) -> int:
    found = cell(hashed, MULTIPLIERS[row], planes.shape[2])
    return sign_of(found) * planes[level, row, place_of(found)]


@inline
def _estimate(planes: Planes, hashed: np.uint64, level: np.uint64) -> int:
    return sort_five(
        _reading(planes, hashed, level, 0),
        _reading(planes, hashed, level, 1),
        _reading(planes, hashed, level, 2),
        _reading(planes, hashed, level, 3),
        _reading(planes, hashed, level, 4),
    )[2]


@inline
def _leave_trace(traces: Bytes, hashed: np.uint64, level: np.uint64) -> None:
    if traces.shape[1]:
        column, bit = trace(hashed, traces.shape[1])
        traces[level, column] |= bit


@bare_kernel
def _count_row(row: int, count: np.uint64, planes: Planes, scratch: Scratch) -> None:
    """Add the misses to one row of counters, each of which then votes on its key's size."""
    unsigned, signed = scratch
    hashes, levels, cells = unsigned[_HASHES], unsigned[_LEVELS], unsigned[_PLACES]
    amounts, bars, values = signed[_WEIGHTS], signed[_FLOORS], signed[_VALUES]
    votes, width, flat = signed[_VOTES], planes.shape[2], planes.flat
    for j in range(count):
        cells[j] = _cell(hashes[j], levels[j], row, width)
    for j in range(count):
        place = place_of(cells[j])
        values[j] = flat[place] = flat[place] + sign_of(cells[j]) * amounts[j]
    for j in range(count):
        value = -values[j] if cells[j] & _U(1) else values[j]
        votes[j] += (value >= bars[j]) + _DOWN * (value <= -bars[j])


@bare_kernel
def _leave_traces(count: np.uint64, traces: Bytes, scratch: Scratch) -> None:
    """Every miss leaves one, even if it was taken back: a trace too many does no harm."""
    unsigned, width, flat = scratch.unsigned, traces.shape[1], traces.flat
    hashes, levels, places = unsigned[_HASHES], unsigned[_LEVELS], unsigned[_PLACES]
    for j in range(count):
        column, bit = trace(hashes[j], width)
        places[j] = (narrow(levels[j]) * narrow(width) + column) << _U(8) | _U(bit)
    for j in range(count):
        flat[places[j] >> _U(8)] |= np.uint8(places[j])


@bare_kernel
def _count_misses(
    weights: Ints,
    count: np.uint64,
    waiting: np.uint64,
    counters: LevelCounters,
    floors: Ints,
    scratch: Scratch,
) -> np.uint64:
    """Add the misses to the counters. Take back and put off any that stand out."""
    (unsigned, signed), (planes, traces, _) = scratch, counters
    hashes, levels, misses = unsigned[_HASHES], unsigned[_LEVELS], unsigned[_MISSES]
    amounts, bars, votes = signed[_WEIGHTS], signed[_FLOORS], signed[_VOTES]
    for j in range(count):
        i = misses[j]
        hashes[j], levels[j], bars[j] = hashes[i], levels[i], floors[levels[i]]
        amounts[j], votes[j] = weights[i] if len(weights) else 1, 1 + _DOWN
    for row in range(ROWS):
        _count_row(row, count, planes, scratch)
    for j in range(count):
        if votes[j] & _THREE_VOTES:
            _add(planes, hashes[j], levels[j], -amounts[j])
            unsigned[_PUT_OFF, waiting] = misses[j]
            waiting += _U(1)
    if traces.shape[1]:
        _leave_traces(count, traces, scratch)
    return waiting


@bare_kernel
def ingest(
    updates: Incoming,
    counters: LevelCounters,
    pool: Pool,
    quotas: Quotas,
    scratch: Scratch,
    cursor: Cursor,
) -> tuple[int, int, int, int, int, int]:
    """Apply blocks until a row needs room. Return the reason, and the fields of the cursor."""
    keys, kinds, starts, stops, data, weights, longest = updates
    (planes, traces, salt), (sizes, limits, floors) = counters, quotas
    first, done, waiting, entries, used = cursor
    while True:
        for j in range(done, waiting):
            row = _U(first) + scratch.unsigned[_PUT_OFF, j]
            hashed, weight = mix(keys[row] ^ salt), weights[row] if len(weights) else 1
            level = level_of(hashed, len(planes))
            floor, number = floors[level], find(pool, hashed, keys[row])
            if number == ABSENT:
                if floor and abs(_estimate(planes, hashed, level) + weight) < floor:
                    _add(planes, hashed, level, weight)
                    _leave_trace(traces, hashed, level)
                    continue
                if sizes[level] == limits[level]:
                    return int(np.int64(level)), first, j, waiting, entries, used
                if entries == len(pool.entries):
                    return POOL_FULL, first, j, waiting, entries, used
                number, entries = _U(entries), entries + 1
                sizes[level] += 1
                insert(pool, hashed, number)
                entry = pool.entries[number]
                entry["key"], entry["seen"] = keys[row], 0
                entry["start"], entry["size"], entry["kind"] = 0, 0, 0
                entry["level"] = level_of(hashed, DEEPEST)
                entry["exact"] = floor == 0
            entry = pool.entries[number]
            source, size = (starts[row], stops[row] - starts[row]) if len(data) else (0, 0)
            if not entry["kind"] and size <= longest:
                if used + size > len(pool.arena):
                    return ARENA_FULL, first, j, waiting, entries, used
                for offset in range(size):
                    pool.arena[_U(used + offset)] = data[_U(source + offset)]
                entry["start"], entry["size"], entry["kind"] = used, size, kinds[row]
                used += size
            entry["seen"] += weight

        first += BLOCK
        if first >= len(keys):
            return DONE, first, 0, 0, entries, used
        block, amounts = keys[first : first + BLOCK], weights[first : first + BLOCK]
        suspects = _deal(block, counters, pool.tags, floors, scratch.unsigned)
        put_off = _count_hits(block, amounts, suspects, pool, scratch.unsigned)
        misses = _U(len(block)) - suspects
        put_off = _count_misses(amounts, misses, put_off, counters, floors, scratch)
        done, waiting = 0, int(np.int64(put_off))
