"""The reservoirs and Morris counters of every level, and their upkeep between kernel calls.

Until the table first fills, nothing is sampled: every item gets a counter, so the support of a
sparse stream is known in full. Upkeep happens only at positions that the stream itself fixes, so
the state does not depend on how the stream was cut into batches.
"""

import math

import numpy as np

from beam_fk.sketches._few_writes import eviction
from beam_fk.sketches._few_writes.level_sets import LevelSets
from beam_fk.sketches._few_writes.reservoirs import Reservoirs
from beam_fk.sketches._few_writes.sample_and_hold import Arrivals, Leg, sample_and_hold
from beam_fk.sketches._few_writes.table import COUNT, MorrisTable, build_lookup, locate
from beam_fk.sketches._few_writes.tuning import LEVELS, RATES, Sizes, Tuning, next_checkpoint
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Reader, Writer, derive, require, toss_each

# The norm is rounded to this many steps a doubling, so that its last digits steer nothing.
_NORM_STEPS = 8
# An eviction tunes first if the stream has grown by this factor. Tuning costs as much as evicting.
_STALE_AFTER = 1.0625
_LEAST_SLOTS = 16
# A full table doubles, to this many times its usual size, while the counter of an item that makes
# up F_p would outlast the evictions less often than this.
_MOST_GROWTH = 8
_LEAST_LASTING = 0.5


class HeldCounters:
    """SampleAndHold on every level: all that it keeps, apart from the items' values."""

    table: MorrisTable
    reservoirs: Reservoirs
    _free: Ints

    def __init__(self, p: float, epsilon: float, seed: int, most: int) -> None:
        """Sampling begins when `most` counters are in use."""
        self.p, self._epsilon, self._most = p, epsilon, most
        self._salts = derive(seed, "few-writes levels"), derive(seed, "few-writes coins")
        self._eviction_salt = derive(seed, "few-writes evictions")
        self.sizes = Sizes.of(p, epsilon)
        self.position = 0
        self.sampling_since = 0  # The position at which the table first filled, if it has.
        self._tuned_at, self._log_norm, self._name_above = 1, 0, 0

    @property
    def full(self) -> bool:
        """Whether nothing more can be taken before `make_room`."""
        return not len(self._free)

    @property
    def named(self) -> Ints:
        """The slots whose items' values are kept."""
        return np.flatnonzero(self.table.named)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.table[:3], *self.reservoirs))

    def locate(self, key: np.uint64) -> tuple[int, int]:
        """Return an item's slot, which is negative if it has none, and its level."""
        return locate(self.table, self._salts[0], key)

    def start(self, keys: Keys, counts: Ints) -> None:
        """Begin from exact counts, of fewer items than there are counters."""
        self.table, self.reservoirs = MorrisTable.of_counts(keys, counts), Reservoirs.empty()
        self.position = int(counts.sum())
        self._widen(self._most)
        self._set_tuning()
        self._tune()

    def absorb(self, arrivals: Arrivals, row: int) -> tuple[int, int]:
        """Take updates from `row` on until the table is full. Return that row, and the changes."""
        changes = 0
        while row < len(arrivals.items) and not self.full:
            checkpoint = next_checkpoint(self._tuned_at)
            leg = Leg(row, self.position, checkpoint, float(self._name_above), *self._salts)
            row, self.position, more, started = sample_and_hold(
                arrivals, leg, self.tuning, self.reservoirs, self.table, self._free
            )
            self._free = self._free[started:]
            changes += more
            if self.position >= checkpoint:
                self._tune()
            if self.full and len(self.table.keys) < self._most:
                self._widen(self._most)
        return row, changes

    def level_sets(self) -> LevelSets:
        held, table = self.table.held, self.table
        return LevelSets(
            table.fields[held], table.levels[held], self.tuning.thresholds, self.position
        )

    def contest(self) -> eviction.Contest:
        table = self.table
        return eviction.Contest.of(
            table.fields, table.levels, self.tuning.thresholds, self.position
        )

    def lasting(self, contest: eviction.Contest, level: int, frequencies: Floats) -> Floats:
        tuning = self.tuning
        return contest.lasting(
            level, frequencies, RATES[tuning.rates[level]], tuning.thresholds[level]
        )

    def make_room(self) -> None:
        """Evict some counters of a full table, or else double it."""
        if not self.sampling_since or self.position > self._tuned_at * _STALE_AFTER:
            self.sampling_since = self.sampling_since or self.position
            self._tune()
        contest, (keys, fields, named, _, _) = self.contest(), self.table
        lasting = self.lasting(contest, 0, np.array([self.tuning.steps.norm]))
        if lasting[0] < _LEAST_LASTING and len(keys) < _MOST_GROWTH * self._most:
            return self._widen(_MOST_GROWTH * self._most)
        coins = toss_each(keys ^ self._eviction_salt, self.position)
        eviction.evict(fields, contest.chances(), coins)
        gone = fields[:, COUNT] == 0
        keys[gone], named[gone] = 0, False
        self._reindex()
        self._forget_names()

    def _widen(self, most: int) -> None:
        self.table = self.table.widened(min(2 * len(self.table.keys) + _LEAST_SLOTS, most))
        self._reindex()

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
        # An item that is rarer than this makes up less than epsilon of F_p.
        rarest = self.tuning.steps.norm * self._epsilon ** (1 / max(self.p, 1))
        self.reservoirs = self.reservoirs.grown(self.tuning.depth, self.sizes.rows, rarest)

    def _set_tuning(self) -> None:
        norm, sampling = 2 ** (self._log_norm / _NORM_STEPS), self.sampling_since > 0
        self.tuning = Tuning.of(self.p, self._epsilon, norm, self._tuned_at, sampling)

    def _reindex(self) -> None:
        build_lookup(self.table, self._salts[0])
        self._free = np.flatnonzero(self.table.fields[:, COUNT] == 0)

    def write(self, writer: Writer) -> None:
        reservoirs = self.reservoirs
        scalars = self.sampling_since, self._tuned_at, self._log_norm, self._name_above
        writer.varint(len(self.table.keys))
        writer.fixed(np.array([*scalars, len(reservoirs.rows)], np.uint64))
        writer.fixed(reservoirs.samples)
        self.table.write(writer)
        reservoirs.write(writer)

    def read(self, reader: Reader, position: int) -> None:
        self.position = position
        size = reader.varint(_MOST_GROWTH * self._most) if reader.version > 1 else self._most
        *scalars, depth = reader.fixed(np.uint64, 5).tolist()
        self.sampling_since, self._tuned_at, self._log_norm, self._name_above = scalars
        require(self.sampling_since <= position and 0 < self._tuned_at <= position, "positions")
        require(self._log_norm <= 63 * _NORM_STEPS and depth < LEVELS, "tuning")
        require(size <= self._most or self.sampling_since, "slots")
        samples = reader.fixed(np.uint64, LEVELS)
        if reader.version == 1:  # It counted each level's new counters too.
            reader.fixed(np.uint64, LEVELS)
        self.table = MorrisTable.read(reader, size)
        self.reservoirs = Reservoirs.read(reader, depth, self.sizes.rows, samples)
        self._reindex()
        self._set_tuning()
        require(self.tuning.depth <= depth, "reservoirs")
