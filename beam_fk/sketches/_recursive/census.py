"""Distinct items, from the traces and the tail.

A level's traces are a bitmap of m bits, and if a share z of them is clear, about −m·ln z items set
the others. This is Flajolet and Martin's probabilistic counting, read a level at a time. Each level
is weighted by how little its collisions hide; the tail, where nothing is hidden, has weight 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Estimate, between
from beam_fk.sketches._recursive.reading import Z
from beam_fk.sketches._recursive.rows import DEEPEST, TRACE_BITS
from beam_fk.sketches._recursive.spectrum import Measured
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._toolkit import Bytes, Floats

_SET_BITS = np.array([bits.bit_count() for bits in range(1 << TRACE_BITS)])
# A level with fewer clear bits than this to expect is not read.
_FEWEST_CLEAR = 10
_ROUNDS = 4
_SHARES = 0.5 ** np.minimum(np.arange(1, DEEPEST + 2), DEEPEST)


class _Strata(NamedTuple):
    """The levels that are read as bitmaps, and then the tail."""

    shares: Floats  # Of all items.
    bits: int

    def collisions(self, items: float) -> Floats:
        """Return the variance that collisions add to each count, for a set of this size."""
        loads = np.minimum(self.shares[:-1] * items / self.bits, 50)
        return np.append(self.bits * (np.expm1(loads) - loads), 0)

    def weights(self, items: float, noise: Floats, union: float) -> Floats:
        readable = self.shares * union / self.bits < math.log(self.bits / _FEWEST_CLEAR)
        readable[-1] = True
        return readable / (1 + noise / (self.shares * items))

    def total(self, weights: Floats, counts: Floats) -> float:
        return float(weights @ counts / (weights @ self.shares))

    def deviation(self, weights: Floats, items: float, noise: Floats) -> float:
        spread = np.square(weights) @ (self.shares * items + noise) / (weights @ self.shares) ** 2
        return math.sqrt(max(float(spread) - items, 0))


def distinct(summary: Summary) -> Measured:
    """Count the items of a sketch that has traces. No order or merge can change the result."""
    depth = summary.depth
    strata = _Strata(np.append(_SHARES[:depth], 0.5**depth), TRACE_BITS * summary.placement.width)
    tail = float(np.count_nonzero(summary.levels >= depth))
    counts = np.append(_items_behind(summary.linear(depth).traces), tail)
    items = max(tail, 1) * 2.0**depth
    for _ in range(_ROUNDS):
        weights = strata.weights(items, noise := strata.collisions(items), items)
        items = max(strata.total(weights, counts), 1)
    return Measured(items, strata.deviation(weights, items, noise))


def split(left: Summary, right: Summary) -> list[Estimate]:
    """Count the items that are on both sides, on the left alone, and on the right alone."""
    strata, counts = _compare(left, right)
    # A set that no level shows may still have about this many items.
    least = 1 / strata.shares[-1]
    sizes = np.maximum(counts[:, -1] * least, least)

    def noises(sizes: Floats) -> Floats:
        both, first, second = sizes
        union, ours, theirs, common = map(
            strata.collisions, (sizes.sum(), both + first, both + second, both)
        )
        return np.maximum([union - ours - theirs + 2 * common, union - theirs, union - ours], 0)

    for _ in range(_ROUNDS):
        pairs = zip(sizes, noises(sizes), strict=True)
        weights = [strata.weights(size, noise, sizes.sum()) for size, noise in pairs]
        values = np.maximum([*map(strata.total, weights, counts)], 0)
        sizes = np.maximum(values, least)

    def deviation(part: int) -> Callable[[float], float]:
        def at(size: float) -> float:
            noise = noises(np.where(np.arange(3) == part, size, values))[part]
            return strata.deviation(weights[part], size, noise)

        return at

    return [_interval(values[part], deviation(part), counts[part, -1], least) for part in range(3)]


def _interval(value: float, at: Callable[[float], float], sure: float, least: float) -> Estimate:
    """The upper end is the size that would give so low an estimate only by bad luck."""
    upper = value + least
    for _ in range(2 * _ROUNDS):
        upper = value + Z * at(upper)
    return between(value, max(value - Z * at(value), sure), max(upper, sure + (least > 1)))


def _compare(left: Summary, right: Summary) -> tuple[_Strata, Floats]:
    """Return the strata, and each one's count of shared items and of either side's own."""
    sides, bits = (left, right), TRACE_BITS * left.placement.width
    depth = max(left.sample_depth, right.sample_depth)
    ours = theirs = np.zeros((0, left.placement.width), np.uint8)
    if left.counters.traced and right.counters.traced:
        ours, theirs = (side.linear(depth).traces[:depth] for side in sides)
    a, b = (side.candidates.keys[side.levels >= depth] for side in sides)
    union = np.append(_items_behind(ours | theirs), len(np.union1d(a, b)))
    first, second = np.append(_items_behind(ours), len(a)), np.append(_items_behind(theirs), len(b))
    shares = np.append(_SHARES[: len(ours)], 0.5**depth)
    return _Strata(shares, bits), np.array([first + second - union, union - second, union - first])


def _items_behind(traces: Bytes) -> Floats:
    bits = TRACE_BITS * traces.shape[1]
    return bits * np.log(bits / np.maximum(bits - _SET_BITS[traces].sum(axis=1), 0.5))
