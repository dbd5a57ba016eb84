"""The reservoirs and Morris counters of every level, and their upkeep between kernel calls.

Until the table first fills, nothing is sampled: every item gets a counter, so the support of a
sparse stream is known in full. Upkeep happens only at positions that the stream itself fixes, so
the state does not depend on how the stream was cut into batches.
"""

import math

import numpy as np

from beam_fk.sketches._few_writes import eviction
from beam_fk.sketches._few_writes.level_sets import LevelSets
from beam_fk.sketches._few_writes.sample_and_hold import (
    COUNT,
    FIELDS,
    Table,
    build_lookup,
    sample_and_hold,
)
from beam_fk.sketches._few_writes.tuning import LEVELS, SUBSTREAMS, Sizes, Tuning, next_checkpoint
from beam_fk.sketches._toolkit import Reader, Writer, derive, require, toss_each

# The norm is rounded to this many steps a doubling, so that its last digits steer nothing.
_NORM_STEPS = 8
# An eviction tunes first if the stream has grown by this factor. Tuning costs as much as evicting.
_STALE_AFTER = 1.0625


class Counters:
    """Everything that the method keeps for p ≥ 1, apart from the items' values."""

    table: Table
    _free: np.ndarray

    def __init__(self, p: float, epsilon: float, seed: int) -> None:
        self.p, self._epsilon = p, epsilon
        self._salts = derive(seed, "few-writes levels"), derive(seed, "few-writes coins")
        self._eviction_salt = derive(seed, "few-writes evictions")
        self.sizes = Sizes.of(p, epsilon)
        self.position = 0
        self.sampling_since = 0  # The position at which the table first filled, if it has.
        self._tuned_at, self._log_norm, self._name_above = 1, 0, 0
        self.samples, self.births = np.zeros((2, LEVELS), np.uint64)
        self._reservoirs = np.zeros((0, self.sizes.slots, SUBSTREAMS), np.uint64)

    @property
    def held(self) -> np.ndarray:
        """The slots that are in use."""
        return np.flatnonzero(self.table.fields[:, COUNT])

    @property
    def named(self) -> np.ndarray:
        """The slots whose items' values are kept."""
        return np.flatnonzero(self.table.named)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays())

    def start(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Begin from exact counts, of fewer items than there are counters."""
        size, used = self.sizes.counters, slice(len(keys))
        self.table = table = Table.of(
            np.zeros(size, np.uint64),
            np.zeros((size, FIELDS), np.float32),
            np.zeros(size, np.uint8),
        )
        table.keys[used], table.fields[used, COUNT], table.named[used] = keys, counts, True
        self.position = int(counts.sum())
        self._reindex()
        self._set_tuning()
        self._tune()

    def absorb(self, items: np.ndarray, weights: np.ndarray) -> int:
        """Take updates, and return how many of them changed the state."""
        row = changes = 0
        while row < len(items):
            checkpoint = next_checkpoint(self._tuned_at)
            row, self.position, more, started = sample_and_hold(
                items,
                weights,
                row,
                self.position,
                checkpoint,
                self.tuning,
                float(self._name_above),
                *self._salts,
                self._reservoirs,
                self.samples,
                self.births,
                self.table,
                self._free,
            )
            self._free = self._free[started:]
            changes += more
            if self.position >= checkpoint:
                self._tune()
            if not len(self._free):
                self._evict()
        return changes

    def level_sets(self) -> LevelSets:
        held, table = self.held, self.table
        return LevelSets(
            table.fields[held], table.levels[held], self.tuning.thresholds, self.position
        )

    def _evict(self) -> None:
        if not self.sampling_since or self.position > self._tuned_at * _STALE_AFTER:
            self.sampling_since = self.sampling_since or self.position
            self._tune()
        keys, fields, named, levels, _ = self.table
        chances = eviction.chances_to_stay(fields, levels, self.tuning.thresholds, self.position)
        eviction.evict(fields, chances, toss_each(keys ^ self._eviction_salt, self.position))
        gone = fields[:, COUNT] == 0
        keys[gone], named[gone] = 0, False
        self._reindex()
        self._forget_names()

    def _forget_names(self) -> None:
        """Keep the values of the largest items only. Another earns a place by passing them."""
        named, most = self.named, self.sizes.resolution
        counts = self.table.fields[named, COUNT]
        order = np.argsort(-counts, kind="stable")
        self.table.named[named[order[most:]]] = False
        self._name_above = int(counts[order[most - 1]]) if len(named) >= most else 0

    def _tune(self) -> None:
        # Thresholds must never fall, since what lay below them may have been evicted.
        norm = min(self.level_sets().norm(self.p), max(self.position, 1))
        self._log_norm = max(self._log_norm, round(_NORM_STEPS * math.log2(norm)))
        self._tuned_at = self.position
        self._set_tuning()

    def _set_tuning(self) -> None:
        norm, sampling = 2 ** (self._log_norm / _NORM_STEPS), self.sampling_since > 0
        self.tuning = Tuning.of(self.p, self._epsilon, norm, self._tuned_at, sampling)
        if (more := self.tuning.depth - len(self._reservoirs)) > 0:
            self._reservoirs = np.pad(self._reservoirs, ((0, more), (0, 0), (0, 0)))

    def _reindex(self) -> None:
        build_lookup(self.table, self._salts[0])
        self._free = np.flatnonzero(self.table.fields[:, COUNT] == 0)

    def _arrays(self) -> list[np.ndarray]:
        return [self.samples, self.births, *self.table[:3], self._reservoirs]

    def write(self, writer: Writer) -> None:
        scalars = self.sampling_since, self._tuned_at, self._log_norm, self._name_above
        writer.fixed(np.array([*scalars, len(self._reservoirs)], np.uint64))
        for array in self._arrays():
            writer.fixed(array.ravel())

    def read(self, reader: Reader, position: int) -> None:
        self.position = position
        *scalars, depth = reader.fixed(np.uint64, 5).tolist()
        self.sampling_since, self._tuned_at, self._log_norm, self._name_above = scalars
        require(max(self.sampling_since, self._tuned_at) <= position, "positions")
        require(self._log_norm <= 63 * _NORM_STEPS and depth < LEVELS, "tuning")

        def array(dtype: type, *shape: int) -> np.ndarray:
            return reader.fixed(dtype, math.prod(shape)).reshape(shape)

        size = self.sizes.counters
        self.samples, self.births = array(np.uint64, LEVELS), array(np.uint64, LEVELS)
        self.table = Table.of(
            array(np.uint64, size), array(np.float32, size, FIELDS), array(np.uint8, size)
        )
        self._reservoirs = array(np.uint64, depth, self.sizes.slots, SUBSTREAMS)
        fields, counts = self.table.fields, self.table.fields[:, COUNT]
        require(bool(np.all(np.isfinite(fields) & (fields >= 0))), "counters")
        require(bool(np.all((counts == np.floor(counts)) & (counts < 2.0**64))), "counts")
        self._reindex()
        free = self._free
        require(len(free) > 0 and not (fields[free].any() or self.table.named[free].any()), "slots")
        self._set_tuning()
