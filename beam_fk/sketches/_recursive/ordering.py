"""Stable sorts for tens of thousands of keys, at a fraction of numpy's cost for them."""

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
