"""Where a key goes: to one level, and there to one signed counter in each of five rows.

It also has one *trace* on that level: a bit among the six that go with its counter in row 0.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import (
    Ints,
    Keys,
    derive,
    frozen,
    inline,
    kernel,
    mix,
    trailing_zeros,
)

ROWS = 5
DEEPEST = 48
# Six give the distinct count an error of 0.41% at the default width, in about 10 KiB.
TRACE_BITS = 6
_U = np.uint64
MULTIPLIERS = tuple(derive(row, "recursive row") | _U(1) for row in range(ROWS))


class Placement(NamedTuple):
    """What two sketches must share for their counters to add."""

    width: int
    salt: np.uint64

    @classmethod
    def of(cls, epsilon: float, seed: int) -> "Placement":
        return cls(width_for(epsilon), derive(seed, "recursive"))

    def levels(self, keys: Keys) -> Ints:
        """Return each key's level, which is j with probability 2**-(j + 1)."""
        levels = np.empty(len(keys), np.int64)
        _levels(frozen(keys), self.salt, levels)
        return levels


def width_for(epsilon: float) -> int:
    """Return the counters in a row: 4,096 for epsilon = 0.05."""
    return max(64, math.ceil(10.24 / (epsilon * epsilon) - 1e-6))


@inline
def level_of(hashed: np.uint64, deepest: int) -> np.uint64:
    return trailing_zeros(hashed | (_U(1) << _U(deepest)))


@inline
def narrow(number: int | np.uint64) -> np.uint64:
    """Tell the compiler that a number has 32 bits, which makes products faster."""
    return _U(np.uint32(number))


@inline
def cell(hashed: np.uint64, multiplier: np.uint64, width: int) -> np.uint64:
    """Return twice a key's column in a row, plus 1 if its sign there is negative."""
    return (((hashed * multiplier) >> _U(32)) * narrow(2 * width)) >> _U(32)


@inline
def trace(hashed: np.uint64, width: int) -> tuple[np.uint64, np.uint8]:
    """Return a key's column in row 0, and its bit there: one of the low three if its sign is +."""
    top = (hashed * MULTIPLIERS[0]) >> _U(32)
    column = (top * narrow(width)) >> _U(32)
    bit = ((top * narrow(TRACE_BITS * width)) >> _U(32)) - _U(TRACE_BITS) * column
    return column, np.uint8(_U(1) << bit)


@inline
def place_of(found: np.uint64) -> np.uint64:
    return found >> _U(1)


@inline
def sign_of(found: np.uint64) -> int:
    return int(1 - 2 * np.int64(found & _U(1)))


@inline
def sort_five(a: int, b: int, c: int, d: int, e: int) -> tuple[int, int, int, int, int]:
    """Sort without a branch."""
    a, b = min(a, b), max(a, b)
    c, d = min(c, d), max(c, d)
    a, c = min(a, c), max(a, c)
    b, d = min(b, d), max(b, d)
    b, c = min(b, c), max(b, c)
    return min(a, e), max(a, min(b, e)), max(b, min(c, e)), max(c, min(d, e)), max(d, e)


@kernel
def _levels(keys: Keys, salt: np.uint64, levels: Ints) -> None:
    for i in range(len(keys)):
        levels[i] = level_of(mix(keys[i] ^ salt), DEEPEST)
