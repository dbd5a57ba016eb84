"""Running p-stable projections of a stream, which know how much rounding they have suffered.

A projection is a mantissa times a power of two. The power is an integer of its own, so nothing
overflows however small p is, and it never falls, so it records the largest value that the
projection has held. After deletions, that says which of the remaining digits are real.
"""

from __future__ import annotations

import math

import numpy as np

from beam_fk.sketches._format import Reader, Writer
from beam_fk.sketches._jit import kernel
from beam_fk.sketches._stable._estimators import estimate_moment, projections_for
from beam_fk.sketches._stable._matrix import BLOCK, WINDOWS, Floats, Ints, Keys, project

# Below this, f^p is 1 to four digits for every frequency, and the powers would outgrow 32 bits.
_LEAST_P = 1e-6
_NO_POWER = -(2**30)
# Updates summed by item at a time: enough to repay the table's cost, few enough to stay in cache.
_CHUNK = 2**17
# Projections in a block share one table, which adds about 6% to the variance; the rest is margin.
_INFLATION = 1.3


@kernel
def _sum_by_key(keys: Keys, weights: Ints, salt: np.uint64) -> tuple[Keys, Floats]:
    """Each distinct key, salted, and its total weight."""
    size = 2
    while size < 2 * len(keys):
        size *= 2
    slots = np.zeros(size, np.int32)
    distinct = np.empty(len(keys), np.uint64)
    totals = np.zeros(len(keys), np.int64)
    used = 0
    for i in range(len(keys)):
        key = keys[i] ^ salt
        slot = np.int64(key >> np.uint64(20)) & (size - 1)
        while slots[slot] and distinct[slots[slot] - 1] != key:
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            distinct[used] = key
            used += 1
            slots[slot] = used
        totals[slots[slot] - 1] += weights[i]
    return distinct[:used], totals[:used].astype(np.float64)


class Projections:
    """Enough projections to give F_p within epsilon, 95 times in 100."""

    def __init__(self, p: float, epsilon: float, salt: np.uint64) -> None:
        self._p = max(float(p), _LEAST_P)
        self._salt = salt
        self._blocks = math.ceil(projections_for(p, epsilon) * _INFLATION / BLOCK)
        self._mantissas = np.zeros(self._blocks * BLOCK)
        self._powers = np.full(self._blocks * BLOCK, _NO_POWER, np.int64)
        self._additions = 0
        self._terms = 0

    def __len__(self) -> int:
        return len(self._mantissas)

    def update(self, keys: Keys, weights: Ints | None) -> None:
        for start in range(0, len(keys), _CHUNK):
            chunk = keys[start : start + _CHUNK]
            counts = np.ones(len(chunk), np.int64) if weights is None else weights[start:][:_CHUNK]
            distinct, totals = _sum_by_key(chunk, counts, self._salt)
            self._add(*project(distinct, totals, self._p, self._blocks))
            self._terms += min(len(distinct), WINDOWS)

    def merge(self, other: Projections, sign: int) -> None:
        self._additions += other._additions
        self._terms += other._terms
        self._add(sign * other._mantissas, other._powers)

    def _add(self, mantissas: Floats, powers: Ints) -> None:
        common = np.maximum(self._powers, powers)
        total = _scaled(self._mantissas, self._powers - common) + _scaled(
            mantissas, powers - common
        )
        carry = np.abs(total) >= 1
        self._mantissas = np.where(carry, total / 2, total)
        self._powers = common + carry
        self._additions += 1

    def moment(self) -> tuple[float, float, float]:
        """F_p and its 95% interval, as (value, lower, upper)."""
        with np.errstate(divide="ignore"):
            log2_sizes = np.log2(np.abs(self._mantissas)) + self._powers
        # Errors within a chunk are independent, but adding one chunk over and over can repeat one.
        last_places = 1 + self._additions + 4 * math.sqrt(self._terms)
        log2_errors = self._powers + math.log2(last_places) - 53
        return estimate_moment(self._p, log2_sizes, log2_errors, _INFLATION)


def _scaled(mantissas: Floats, shifts: Ints) -> Floats:
    """Mantissas times 2^shift. What would fall far below the last place is dropped."""
    return np.where(shifts > -200, np.ldexp(mantissas, np.maximum(shifts, -200).astype(np.intc)), 0)
