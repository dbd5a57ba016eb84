"""Where a key goes: to one level, and there to one signed counter in each of five rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import Ints, Keys, derive, inline, kernel, mix, trailing_zeros

ROWS = 5
DEEPEST = 48
_U = np.uint64
MULTIPLIERS = tuple(derive(row, "recursive row") | _U(1) for row in range(ROWS))


class Layout(NamedTuple):
    """What two sketches must share for their counters to add."""

    width: int
    salt: np.uint64

    @classmethod
    def of(cls, epsilon: float, seed: int) -> "Layout":
        return cls(width_for(epsilon), derive(seed, "recursive"))

    def levels(self, keys: Keys) -> Ints:
        """Return each key's level, which is j with probability 2**-(j + 1)."""
        levels = np.empty(len(keys), np.int64)
        _levels(np.ascontiguousarray(keys), self.salt, levels)
        return levels

    def add(self, counters: Ints, keys: Keys, weights: Ints) -> None:
        """Add weights to one level's counters, whose shape is (ROWS, width)."""
        _add(counters, np.ascontiguousarray(keys), np.ascontiguousarray(weights), self.salt)

    def read(self, counters: Ints, keys: Keys) -> Ints:
        """Return the middle three of each key's five readings, in order, with shape (3, keys)."""
        middle = np.empty((3, len(keys)), np.int64)
        _read(counters, np.ascontiguousarray(keys), self.salt, middle)
        return middle


def width_for(epsilon: float) -> int:
    """Return the counters in a row: 4,096 for epsilon = 0.05."""
    return max(64, math.ceil(10.24 / (epsilon * epsilon) - 1e-6))


@inline
def level_of(hashed: np.uint64, deepest: int) -> np.uint64:
    return trailing_zeros(hashed | (_U(1) << _U(deepest)))


@inline
def narrow(number: Any) -> np.uint64:
    """Tell the compiler that a number has 32 bits, which makes products faster."""
    return _U(np.uint32(number))


@inline
def cell(hashed: np.uint64, multiplier: np.uint64, width: int) -> np.uint64:
    """Return twice a key's column in a row, plus 1 if its sign there is negative."""
    return (((hashed * multiplier) >> _U(32)) * narrow(2 * width)) >> _U(32)


@inline
def place_of(found: np.uint64) -> np.uint64:
    return found >> _U(1)


@inline
def sign_of(found: np.uint64) -> int:
    return int(1 - 2 * np.int64(found & _U(1)))


@inline
def middle_three(a: int, b: int, c: int, d: int, e: int) -> tuple[int, int, int]:
    """Sort five numbers without a branch, and return the second, third and fourth."""
    a, b = min(a, b), max(a, b)
    c, d = min(c, d), max(c, d)
    a, c = min(a, c), max(a, c)
    b, d = min(b, d), max(b, d)
    b, c = min(b, c), max(b, c)
    return max(a, min(b, e)), max(b, min(c, e)), max(c, min(d, e))


@kernel
def _levels(keys: Keys, salt: np.uint64, levels: Ints) -> None:
    for i in range(len(keys)):
        levels[i] = level_of(mix(keys[i] ^ salt), DEEPEST)


@kernel
def _add(counters: Ints, keys: Keys, weights: Ints, salt: np.uint64) -> None:
    for i in range(len(keys)):
        hashed = mix(keys[i] ^ salt)
        for row in range(ROWS):
            found = cell(hashed, MULTIPLIERS[row], counters.shape[1])
            counters[row, place_of(found)] += sign_of(found) * weights[i]


@kernel
def _read(counters: Ints, keys: Keys, salt: np.uint64, middle: Ints) -> None:
    values = np.empty(ROWS, np.int64)
    for i in range(len(keys)):
        hashed = mix(keys[i] ^ salt)
        for row in range(ROWS):
            found = cell(hashed, MULTIPLIERS[row], counters.shape[1])
            values[row] = sign_of(found) * counters[row, place_of(found)]
        a, b, c = middle_three(values[0], values[1], values[2], values[3], values[4])
        middle[0, i], middle[1, i], middle[2, i] = a, b, c
