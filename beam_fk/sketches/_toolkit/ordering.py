"""Stable sorts for tens of thousands of keys, at a fraction of numpy's cost for them."""

import numpy as np

from beam_fk.sketches._toolkit.arrays import Ints, Keys, frozen
from beam_fk.sketches._toolkit.jit import kernel

_U = np.uint64
_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS


def order_of(words: Keys) -> Ints:
    """Return the rows in ascending order of their words. Equal words keep their order."""
    return _radix_order(frozen(words))


def hash_order(keys: Keys) -> Ints:
    """Do as `order_of` for hashes, whose first bits almost always decide."""
    order = np.empty(len(keys), np.int64)
    return order if _spread(frozen(keys), order) else order_of(keys)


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
