"""The levels' CountSketches, and the traces that tell which items have been in them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._core import Totals
from beam_fk.sketches._recursive.rows import (
    DEEPEST,
    MULTIPLIERS,
    ROWS,
    Placement,
    cell,
    level_of,
    place_of,
    sign_of,
    sort_five,
    trace,
)
from beam_fk.sketches._toolkit import (
    Bools,
    Bytes,
    Floats,
    Ints,
    Keys,
    bare_kernel,
    frozen,
    mix,
    sorted_sizes,
)

Planes = NDArray[np.signedinteger]

# Up to this sum of |weight|, a counter and the difference of two fit in 32 bits.
_NARROW_MASS = 2**30 - 1


def counter_type(mass: int) -> type[np.signedinteger]:
    return np.int32 if mass <= _NARROW_MASS else np.int64


class LevelCounters(NamedTuple):
    """The first `depth` levels. Keys of deeper levels read as zero, and must not be added.

    A trace is set when its item is added, if not before, and never cleared. So traces are kept only
    while no weight has been negative; without them, `traces` has no columns.
    """

    planes: Planes  # (depth, ROWS, width)
    traces: Bytes  # (depth, width)
    salt: np.uint64

    @classmethod
    def empty(cls, placement: Placement, depth: int, mass: int, traced: bool) -> "LevelCounters":
        planes = np.zeros((depth, ROWS, placement.width), counter_type(mass))
        return cls(planes, np.zeros((depth, placement.width * traced), np.uint8), placement.salt)

    @property
    def depth(self) -> int:
        return len(self.planes)

    @property
    def placement(self) -> Placement:
        return Placement(self.planes.shape[2], self.salt)

    @property
    def traced(self) -> bool:
        return self.traces.shape[1] > 0

    def copy(self, depth: int = 0, mass: int = 0, traced: bool = True) -> "LevelCounters":
        """Copy, with at least `depth` levels and room for `mass`, and traces only if `traced`."""
        shape = max(depth, self.depth), *self.planes.shape[1:]
        planes = np.empty(shape, np.promote_types(self.planes.dtype, counter_type(mass)))
        planes[: self.depth], planes[self.depth :] = self.planes, 0
        traces = np.zeros((len(planes), self.traces.shape[1] * traced), np.uint8)
        traces[: self.depth] = self.traces[:, : traces.shape[1]]
        return LevelCounters(planes, traces, self.salt)

    def plus(
        self, other: "LevelCounters", sign: int, depth: int, totals: Totals
    ) -> "LevelCounters":
        total = self.copy(depth, totals.mass, other.traced and not totals.signed)
        planes = total.planes[: other.depth]
        (np.add if sign > 0 else np.subtract)(planes, other.planes, out=planes)
        if total.traced:
            total.traces[: other.depth] |= other.traces
        return total

    def add(self, keys: Keys, weights: Ints) -> None:
        _add(self, frozen(keys), frozen(weights))

    def read(self, keys: Keys) -> Ints:
        """Return each key's five readings in ascending order, with shape (ROWS, keys)."""
        readings = np.zeros((ROWS, len(keys)), np.int64)
        _read(self, frozen(keys), readings)
        return readings

    def noise(self) -> Floats:
        """Return the spread of each level's counters, undisturbed by a few large ones."""
        return noise_of(self.planes)

    def complete(self) -> Bools:
        """For every possible level, whether the counters hold nothing of it."""
        complete = np.ones(DEEPEST + 1, bool)
        _find_empty(self.planes.reshape(self.depth, ROWS * self.placement.width), complete)
        return complete

    def left_no_trace(self, keys: Keys) -> Bools:
        """For each key, whether the traces prove that the counters hold nothing of it."""
        clear = np.zeros(len(keys), bool)
        if self.traced:
            _find_clear(self.traces, self.salt, frozen(keys), clear)
        return clear


def noise_of(planes: Planes) -> Floats:
    """Return the noise of one level's counters, or of each of several levels'."""
    sizes = sorted_sizes(planes[..., 0, :])
    return sizes[..., sizes.shape[-1] * 9 // 10] / 1.645


@bare_kernel
def _add(counters: LevelCounters, keys: Keys, weights: Ints) -> None:
    planes, traces, salt = counters
    for i in range(len(keys)):
        hashed = mix(keys[i] ^ salt)
        level = level_of(hashed, DEEPEST)
        for row in range(ROWS):
            found = cell(hashed, MULTIPLIERS[row], planes.shape[2])
            planes[level, row, place_of(found)] += sign_of(found) * weights[i]
        if traces.shape[1] and weights[i]:
            column, bit = trace(hashed, traces.shape[1])
            traces[level, column] |= bit


@bare_kernel
def _read(counters: LevelCounters, keys: Keys, readings: Ints) -> None:
    planes, _, salt = counters
    for i in range(len(keys)):
        hashed = mix(keys[i] ^ salt)
        level = level_of(hashed, DEEPEST)
        if level < len(planes):
            for row in range(ROWS):
                found = cell(hashed, MULTIPLIERS[row], planes.shape[2])
                readings[row, i] = sign_of(found) * planes[level, row, place_of(found)]
            ordered = sort_five(
                readings[0, i], readings[1, i], readings[2, i], readings[3, i], readings[4, i]
            )
            for row in range(ROWS):
                readings[row, i] = ordered[row]


@bare_kernel
def _find_empty(levels: Planes, empty: Bools) -> None:
    for level in range(len(levels)):
        for counter in levels[level]:
            if counter:
                empty[level] = False
                break


@bare_kernel
def _find_clear(traces: Bytes, salt: np.uint64, keys: Keys, clear: Bools) -> None:
    for i in range(len(keys)):
        hashed = mix(keys[i] ^ salt)
        level = level_of(hashed, DEEPEST)
        column, bit = trace(hashed, traces.shape[1])
        clear[i] = level >= len(traces) or not traces[level, column] & bit
