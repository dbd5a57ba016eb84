"""Sorts and joins for tens of thousands of keys, at a fraction of numpy's cost for them."""

import numpy as np

from beam_fk.sketches._toolkit import Ints, Keys, frozen, kernel

_U = np.uint64
_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS


def order_of(words: Keys) -> Ints:
    """Return the rows in ascending order of their words. Equal words keep their order."""
    return _radix_order(frozen(words))


def key_order(keys: Keys) -> Ints:
    """Do as `order_of` for hashes, whose first bits almost always decide."""
    order = order_of(keys >> _U(48))
    return order if _finish(frozen(keys), order) else order_of(keys)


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
def _finish(keys: Keys, order: Ints) -> bool:
    """Complete a nearly right order by insertion, or give up if that would take long."""
    moves = 8 * len(order)
    for i in range(1, len(order)):
        row = order[i]
        while i and keys[_U(order[i - 1])] > keys[_U(row)]:
            order[i], i, moves = order[i - 1], i - 1, moves - 1
        order[i] = row
        if moves < 0:
            return False
    return True


@kernel
def pair_up(left: Keys, right: Keys) -> tuple[Keys, Ints, Ints]:
    """Return the union of two sorted sets, and each key's row on either side, or -1."""
    most = len(left) + len(right)
    keys, lefts, rights = np.empty(most, _U), np.empty(most, np.int64), np.empty(most, np.int64)
    i = j = size = 0
    while i < len(left) and j < len(right):
        a, b = left[_U(i)], right[_U(j)]
        keys[size], lefts[size], rights[size] = min(a, b), i if a <= b else -1, j if b <= a else -1
        i, j, size = i + (a <= b), j + (b <= a), size + 1
    for row in range(i, len(left)):
        keys[size], lefts[size], rights[size], size = left[row], row, -1, size + 1
    for row in range(j, len(right)):
        keys[size], lefts[size], rights[size], size = right[row], -1, row, size + 1
    return keys[:size], lefts[:size], rights[:size]
