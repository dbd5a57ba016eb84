"""The loops over rows that belong to groups. Group g has the rows offsets[g]:offsets[g + 1]."""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import Bytes, Ints, Keys, kernel

# Counts below this are sorted by counting them.
_SMALL_COUNT = 256


class Entries(NamedTuple):
    """Items in any order. A row of kind 0 is missing, or in a tally has lost its value."""

    keys: Keys
    kinds: Bytes
    weights: Ints  # Empty if all are 1.


@kernel
def order_by(owners: Ints, groups: int) -> tuple[Ints, Ints]:
    """Return the rows of each group in turn, in their own order, and the groups' offsets."""
    offsets = np.zeros(groups + 2, np.int64)
    for owner in owners:
        offsets[owner + 2] += 1
    for group in range(groups):
        offsets[group + 2] += offsets[group + 1]
    order = np.empty(len(owners), np.int64)
    for row, owner in enumerate(owners):
        order[offsets[owner + 1]] = row
        offsets[owner + 1] += 1
    return order, offsets[:-1]


@kernel
def rows_of(offsets: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Return the rows of some groups in turn, and the offsets among those rows."""
    taken = np.zeros(len(groups) + 1, np.int64)
    for place, group in enumerate(groups):
        taken[place + 1] = taken[place] + offsets[group + 1] - offsets[group]
    rows = np.empty(taken[-1], np.int64)
    for place, group in enumerate(groups):
        shift = offsets[group] - taken[place]
        for row in range(taken[place], taken[place + 1]):
            rows[row] = row + shift
    return rows, taken


@kernel
def tally(
    entries: Entries, order: Ints, offsets: Ints, raw: bool
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Count the distinct items of each group, whose rows are listed in `order`.

    Return a row and a sum for each item, and their offsets; then each group's missing weight and
    its mass. Only `raw` rows can be missing.
    """
    keys, kinds, weights = entries
    groups, longest = len(offsets) - 1, 0
    for group in range(groups):
        longest = max(longest, offsets[group + 1] - offsets[group])
    # A slot names an item plus one. Those left by earlier groups are below `base`, and so free.
    slots = np.zeros(_room_for(longest), np.uint32)
    rows, sums = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    found, ends = np.empty(len(order), np.uint64), np.zeros(groups + 1, np.int64)
    missing, mass, size = np.zeros(groups, np.int64), np.zeros(groups, np.int64), 0
    for group in range(groups):
        base, lost, total = size, 0, 0
        mask = np.uint64(_room_for(offsets[group + 1] - offsets[group]) - 1)
        for place in range(offsets[group], offsets[group + 1]):
            row = np.uint64(order[np.uint64(place)])
            weight = weights[row] if len(weights) else 1
            if raw and not kinds[row]:
                lost += weight
                continue
            total += abs(weight)
            key = keys[row]
            slot = key & mask
            while slots[slot] > base and found[slots[slot] - np.uint32(1)] != key:
                slot = (slot + np.uint64(1)) & mask
            if slots[slot] > base:
                item = slots[slot] - np.uint32(1)
                sums[item] += weight
                if not raw and kinds[row]:
                    rows[item] = row
            else:
                found[size], rows[size], sums[size] = key, row, weight
                size += 1
                slots[slot] = size
        ends[group + 1], missing[group], mass[group] = size, lost, total
    return rows[:size], sums[:size], ends, missing, mass


@kernel
def _room_for(rows: int) -> int:
    room = 4
    while room < 2 * rows:
        room *= 2
    return room


@kernel
def spectra(counts: Ints, offsets: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each group's distinct |counts| in rising order, how often each occurs, and its group.

    Every group starts with one count of 0.
    """
    room = len(counts) + len(offsets)
    values, repeats = np.empty(room, np.int64), np.empty(room, np.int64)
    owners, high = np.empty(room, np.int64), np.empty(len(counts), np.int64)
    seen, size = np.zeros(_SMALL_COUNT, np.int64), 0
    for group in range(len(offsets) - 1):
        first, highs, most = size, 0, 0
        seen[0] = 1
        for row in range(offsets[group], offsets[group + 1]):
            magnitude = abs(counts[row])
            if magnitude < _SMALL_COUNT:
                seen[magnitude] += 1
                most = max(most, magnitude)
            else:
                high[highs] = magnitude
                highs += 1
        for count in range(most + 1):
            if seen[count]:
                values[size], repeats[size], seen[count] = count, seen[count], 0
                size += 1
        _sort(high, highs)
        for place in range(highs):
            values[size], repeats[size] = high[place], 1
            size += 1
        for place in range(first, size):
            owners[place] = group
    return values[:size], repeats[:size], owners[:size]


@kernel
def _sort(values: Ints, length: int) -> None:
    """Shell's sort, which compiles in a fraction of the time that numba's own takes."""
    gap = 1
    while gap < length // 3:
        gap = 3 * gap + 1
    while gap:
        for place in range(gap, length):
            value, hole = values[place], place
            while hole >= gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap //= 3


@kernel
def top_rows(keys: Keys, counts: Ints, offsets: Ints, k: int) -> tuple[Ints, Ints]:
    """Return the rows of each group's k largest |counts|, largest first, and their offsets.

    Keys break ties, as in `ranked`.
    """
    ends = np.zeros(len(offsets), np.int64)
    for group in range(len(offsets) - 1):
        ends[group + 1] = ends[group] + min(k, offsets[group + 1] - offsets[group])
    rows = np.empty(ends[-1], np.int64)
    for group in range(len(offsets) - 1):
        first, stop, filled = ends[group], ends[group + 1], ends[group]
        for row in range(offsets[group], offsets[group + 1]):
            size, key, hole = abs(counts[row]), keys[row], filled
            while hole > first:
                other = rows[hole - 1]
                if abs(counts[other]) > size or (abs(counts[other]) == size and keys[other] < key):
                    break
                if hole < stop:
                    rows[hole] = other
                hole -= 1
            if hole < stop:
                rows[hole] = row
                filled = min(filled + 1, stop)
    return rows, ends
