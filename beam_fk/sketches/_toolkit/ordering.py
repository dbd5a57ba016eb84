"""Sorts for tens of thousands of keys, at a fraction of numpy's cost for them."""

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._toolkit.arrays import Ints, Keys, frozen
from beam_fk.sketches._toolkit.jit import kernel

_U = np.uint64
_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS
_SMALL = 512


def order_of(words: Keys) -> Ints:
    """Return the rows in ascending order of their words. Equal words keep their order."""
    return _radix_order(frozen(words))


def hash_order(keys: Keys) -> Ints:
    """Do as `order_of` for hashes, whose first bits almost always decide."""
    order = np.empty(len(keys), np.int64)
    return order if _spread(frozen(keys), order) else order_of(keys)


def sorted_sizes(values: NDArray[np.signedinteger]) -> NDArray[np.signedinteger]:
    """Return `np.sort(np.abs(values))`, quickly if most of the values are small."""
    sizes = np.abs(values, order="C")
    rows = sizes.reshape(-1, sizes.shape[-1])
    rows[:, _place_small(rows) :].sort()
    return sizes


@kernel
def _place_small(rows: NDArray[np.signedinteger]) -> int:
    """Put each row's small sizes first, in order. Return how many every row has."""
    fewest, large = rows.shape[1], np.empty(rows.shape[1], rows.dtype)
    for number in range(len(rows)):
        # Neighbours are counted apart, or equal ones would wait for each other.
        row, counts, others = rows[number], np.zeros((4, _SMALL), np.int32), 0
        for place in range(len(row)):
            if _U(row[place]) < _U(_SMALL):
                counts[place & 3, _U(row[place])] += 1
            else:
                large[others], others = row[place], others + 1
        end = 0
        for size in range(_SMALL):
            count = counts[0, size] + counts[1, size] + counts[2, size] + counts[3, size]
            for place in range(end, end + count):
                row[_U(place)] = size
            end += count
        for place in range(others):
            row[_U(end + place)] = large[place]
        fewest = min(fewest, end)
    return fewest


@kernel
def _radix_order(words: Keys) -> Ints:
    order, spare, varying = np.arange(len(words)), np.empty(len(words), np.int64), _U(0)
    for word in words:
        varying |= word ^ words[0]
    for digit in range(64 // _DIGIT_BITS):
        shift, mask = _U(digit * _DIGIT_BITS), _U(_DIGITS - 1)
        if (varying >> shift) & mask:
            places = np.zeros(_DIGITS + 1, np.uint64)
            for word in words:
                places[((word >> shift) & mask) + _U(1)] += _U(1)
            for value in range(_DIGITS):
                places[value + 1] += places[value]
            for row in order:
                bucket = (words[_U(row)] >> shift) & mask
                spare[places[bucket]] = row
                places[bucket] += _U(1)
            order, spare = spare, order
    return order


@kernel
def _spread(keys: Keys, order: Ints) -> bool:
    """Place the rows by their first bits, and finish by insertion unless that would take long."""
    bits = 1
    while 1 << bits < 2 * len(keys):
        bits += 1
    shift, places = _U(64 - bits), np.zeros((1 << bits) + 1, np.uint32)
    for key in keys:
        places[(key >> shift) + _U(1)] += 1
    total = np.uint32(0)
    for slot in range(len(places)):
        places[slot] = total = total + places[slot]
    laid = np.empty(len(keys), _U)
    for row in range(len(keys)):
        key = keys[row]
        place = places[key >> shift]
        order[place], laid[place], places[key >> shift] = row, key, place + 1
    moves = 8 * len(keys)
    for start in range(1, len(keys)):
        if laid[start - 1] > laid[start]:
            hole, moved, moved_row = start, laid[start], order[start]
            while hole and laid[hole - 1] > moved:
                order[hole], laid[hole] = order[hole - 1], laid[hole - 1]
                hole, moves = hole - 1, moves - 1
            order[hole], laid[hole] = moved_row, moved
            if moves < 0:
                return False
    return True
