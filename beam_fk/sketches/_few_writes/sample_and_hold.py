"""SampleAndHold and FullSampleAndHold, an update at a time (Algorithms 1 and 2).

An update whose item has a Morris counter may advance it. One whose item waits in a reservoir starts
a counter. Any other is sampled with a small probability, into the reservoir of one of several
substreams. The thinner the substream, the longer a sample waits there for its item to return.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._few_writes.tuning import LEVELS, RATES, SUBSTREAMS, Steps, Tuning
from beam_fk.sketches._toolkit import (
    EMPTY,
    empty_index,
    inline,
    kernel,
    mix,
    probe,
    toss,
    trailing_zeros,
    uniform,
)

# A counter's fields. MISSED is the expected number of updates that went by before its first. For
# the evictions that it has survived, its first SPAN updates also stand for CREDIT of other items'.
COUNT, VARIANCE, BORN, MISSED, CREDIT, SPAN = range(6)
FIELDS = 6
# A step must be one that a float32 can take.
LEAST_STEP_SHARE = 2.0**-22

# A reservoir entry is 32 bits of its item's hash, the level's count of samples, and the rate.
_TAG = np.uint64(0xFFFFFFFF00000000)
_CLOCK = np.uint64(0xFFFFFF)
_BYTE = np.uint64(8)
# The share of a level's samples that each substream's reservoir gets.
_SHARES = 2.0 ** -np.minimum(np.arange(1, SUBSTREAMS + 1), SUBSTREAMS - 1)


class Table(NamedTuple):
    """The Morris counters. Each keeps its slot for life, and a free slot is all zeros."""

    keys: np.ndarray
    fields: np.ndarray
    named: np.ndarray  # Whether the item's value is kept.
    levels: np.ndarray  # This and `lookup` follow from the keys, and are not stored.
    lookup: np.ndarray  # A hash table from keys to slots.

    @classmethod
    def of(cls, keys: np.ndarray, fields: np.ndarray, named: np.ndarray) -> "Table":
        """Return a table that awaits `build_lookup`."""
        return cls(keys, fields, named, np.zeros(len(keys), np.uint8), empty_index(len(keys)))


@inline
def _level(hashed: np.uint64) -> np.int64:
    return np.int64(trailing_zeros(mix(hashed) | np.uint64(1 << (LEVELS - 1))))


@kernel
def build_lookup(table: Table, salt: np.uint64) -> None:
    keys, fields, _, levels, lookup = table
    lookup[:] = EMPTY
    for slot in range(len(keys)):
        if fields[slot, COUNT] > 0:
            lookup[probe(lookup, keys, keys[slot])] = slot
            levels[slot] = _level(mix(keys[slot] ^ salt))


@kernel
def survival(samples: float, slots: int) -> float:
    """Return the chance that a sample is still in a reservoir after so many more of its level."""
    chance = 0.0
    for share in _SHARES:
        chance += share * math.exp(samples * math.log1p(-share / slots))
    return chance


@kernel
def step_length(count: float, least: float, rule: Steps) -> float:
    """Return a Morris counter's next step: the less its item matters, the longer."""
    step = min(max(least, rule.coarse * count), max(rule.hot, rule.fine * count))
    if step > 1 and count * rule.finest < step:
        share = min(1.0, count / rule.norm) ** rule.power
        if step * share > rule.finest * count:
            step = rule.finest * count / share
    return float(np.float32(count + np.rint(max(step, 1.0, count * LEAST_STEP_SHARE))) - count)


@kernel
def sample_and_hold(
    items: np.ndarray,
    weights: np.ndarray,
    row: int,
    position: int,
    checkpoint: int,
    tuning: Tuning,
    name_above: float,
    salt: np.uint64,
    coin_salt: np.uint64,
    reservoirs: np.ndarray,
    samples: np.ndarray,
    births: np.ndarray,
    table: Table,
    free: np.ndarray,
) -> tuple[int, int, int, int]:
    """Read from `row` until the checkpoint is reached or the `free` counters are used up.

    Returns the next row, the position, the state changes made and the counters started.
    """
    keys, fields, named, levels, lookup = table
    _, rates, least_steps, depth, rule = tuning
    slots = reservoirs.shape[1]
    changes = started = 0
    row -= 1
    while row + 1 < len(items) and started < len(free):
        row += 1
        weight = weights[row]
        bits = toss(coin_salt, position)
        coin = uniform(bits)
        position += weight
        place = probe(lookup, keys, items[row])
        slot = lookup[place]
        changed = False

        if slot != EMPTY:
            count = np.float64(fields[slot, COUNT])
            if coin * count * rule.finest < 2 * weight:  # Else even the finest step is too long.
                step = step_length(count, least_steps[levels[slot]], rule)
                steps = np.floor(weight / step)
                rest = weight - steps * step
                if coin * step < rest:
                    steps += 1
                    fields[slot, VARIANCE] += step * (step - rest)
                if steps:
                    fields[slot, COUNT] = count + steps * step
                    named[slot] |= fields[slot, COUNT] > name_above
                    changed = True
        else:
            hashed = mix(items[row] ^ salt)
            level = _level(hashed)
            count, chance = np.float64(weight), 1.0  # Of the counter to start, if count > 0.
            if level < depth:
                bucket = np.int64(((hashed & ~_TAG) * np.uint64(slots)) >> np.uint64(32))
                tag = (hashed | np.uint64(1 << 63)) & _TAG
                waiting = -1
                for substream in range(SUBSTREAMS):
                    if reservoirs[level, bucket, substream] & _TAG == tag:
                        waiting = substream
                if waiting >= 0:
                    entry = reservoirs[level, bucket, waiting]
                    reservoirs[level, bucket, waiting] = 0
                    since = np.float64((samples[level] - (entry >> _BYTE)) & _CLOCK)
                    chance = RATES[entry & np.uint64(0xFF)] * survival(since, slots)
                    count += 1
                else:
                    chance = RATES[rates[level]]
                    count = _copies_from_first_sample(count, chance, coin)
                    if count == 1:
                        thinning = trailing_zeros(mix(bits) | np.uint64(1 << SUBSTREAMS - 1))
                        samples[level] += np.uint64(1)
                        entry = tag | (samples[level] & _CLOCK) << _BYTE | rates[level]
                        reservoirs[level, bucket, np.int64(thinning)] = entry
                        count, changed = np.float64(0), True
            if count > 0:
                slot = free[started]
                started += 1
                births[level] += np.uint64(1)
                lookup[place], keys[slot], levels[slot] = slot, items[row], level
                fields[slot, COUNT] = count
                fields[slot, MISSED] = 1 / max(chance, RATES[-1]) - 1
                fields[slot, BORN] = position
                named[slot] = count > name_above
                changed = True

        if position >= checkpoint:  # The caller tunes now, and that is a change too.
            return row + 1, position, changes + 1, started
        changes += changed
    return row + 1, position, changes, started


@inline
def _copies_from_first_sample(copies: float, chance: float, coin: float) -> np.float64:
    """Sample each of so many copies, and count those from the first success on."""
    if coin >= chance * copies:
        return np.float64(0)
    if copies == 1 or chance == 1:
        return np.float64(copies)
    return np.float64(max(copies - np.floor(math.log1p(-coin) / math.log1p(-chance)), 0.0))
