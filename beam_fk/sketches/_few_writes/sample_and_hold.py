"""SampleAndHold and FullSampleAndHold, an update at a time (Algorithms 1 and 2).

An update whose item has a Morris counter may advance it. One whose item waits in a reservoir starts
a counter. Any other is sampled with a small probability, into the reservoir of one substream.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._few_writes.reservoirs import BYTE, CLOCK, TAG, Reservoirs, survival
from beam_fk.sketches._few_writes.table import BORN, COUNT, MISSED, VARIANCE, MorrisTable, level_of
from beam_fk.sketches._few_writes.tuning import RATES, Steps, Tuning
from beam_fk.sketches._toolkit import (
    EMPTY,
    Bools,
    Ints,
    Keys,
    bare_kernel,
    inline,
    kernel,
    mix,
    probe,
    toss,
    trailing_zeros,
    uniform,
)

# A step must be one that a float32 can take.
LEAST_STEP_SHARE = 2.0**-22


class Arrivals(NamedTuple):
    """A batch of updates."""

    items: Keys
    weights: Ints
    naming: Bools  # The kernel marks the rows whose items' values are to be kept.


class Leg(NamedTuple):
    """What holds for one call of the kernel."""

    row: int  # The first to read.
    position: int  # The total weight before it.
    checkpoint: int
    name_above: float  # The count that earns an item a name.
    salt: np.uint64
    coin_salt: np.uint64


@kernel
def step_length(count: float, least: float, rule: Steps) -> float:
    """Return a Morris counter's next step: the less its item matters, the longer."""
    step = min(max(least, rule.coarse * count), max(rule.hot, rule.fine * count))
    if step > 1 and count * rule.finest < step:
        share = min(1.0, count / rule.norm) ** rule.power
        if step * share > rule.finest * count:
            step = rule.finest * count / share
    return float(np.float32(count + np.rint(max(step, 1.0, count * LEAST_STEP_SHARE))) - count)


@bare_kernel
def sample_and_hold(
    arrivals: Arrivals,
    leg: Leg,
    tuning: Tuning,
    reservoirs: Reservoirs,
    table: MorrisTable,
    free: Ints,
) -> tuple[int, int, int, int]:
    """Read until the checkpoint is reached or the `free` slots are used up.

    Returns the next row, the position, the state changes made and the counters started.
    """
    items, weights, naming = arrivals
    row, position, checkpoint, name_above, salt, coin_salt = leg
    keys, fields, named, levels, lookup = table
    _, rates, least_steps, depth, rule = tuning
    changes = started = 0
    while row < len(items) and started < len(free):
        item, weight = items[row], weights[row]
        bits = toss(coin_salt, position)
        coin = uniform(bits)
        position += weight
        place = probe(lookup, keys, item)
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
                    changed = True
        else:
            hashed = mix(item ^ salt)
            level = level_of(hashed)
            count, chance = np.float64(weight), 1.0
            if level < depth:
                count, chance = _sample(reservoirs, level, rates[level], hashed, count, bits)
                changed = count > 0
            if count > 1 or level >= depth:
                slot = free[started]
                started += 1
                lookup[place], keys[slot], levels[slot] = slot, item, level
                fields[slot, COUNT] = count
                fields[slot, MISSED] = 1 / max(chance, RATES[-1]) - 1
                fields[slot, BORN] = position
                changed = True
        if changed and slot != EMPTY and not named[slot] and fields[slot, COUNT] > name_above:
            named[slot] = naming[row] = True

        row += 1
        if position >= checkpoint:  # The caller tunes now, and that is a change too.
            return row, position, changes + 1, started
        changes += changed
    return row, position, changes, started


@inline
def _sample(
    reservoirs: Reservoirs,
    level: int,
    rate: np.uint64,
    hashed: np.uint64,
    copies: float,
    bits: np.uint64,
) -> tuple[float, float]:
    """Return the item's copies from a sampled one on, and the chance of that one.

    A single copy is left waiting in a reservoir. More than one earn a counter.
    """
    entries, starts, samples = reservoirs
    rows, substreams = starts[level + 1] - starts[level], entries.shape[1]
    row = starts[level] + np.int64(((hashed & ~TAG) * np.uint64(rows)) >> np.uint64(32))
    tag = (hashed | np.uint64(1 << 63)) & TAG
    waiting = -1
    for substream in range(substreams):
        if entries[row, substream] & TAG == tag:
            waiting = substream
    if waiting >= 0:
        entry = entries[row, waiting]
        entries[row, waiting] = 0
        since = np.float64((samples[level] - (entry >> BYTE)) & CLOCK)
        copies, chance = copies + 1, RATES[entry & np.uint64(0xFF)]
        chance *= survival(since, rows, substreams)
    else:
        chance = RATES[rate]
        copies = _copies_from_first_sample(copies, chance, uniform(bits))
        if copies == 1:
            thinning = np.int64(trailing_zeros(mix(bits) | np.uint64(1 << substreams - 1)))
            samples[level] += np.uint64(1)
            entries[row, thinning] = tag | (samples[level] & CLOCK) << BYTE | rate
    return copies, chance


@inline
def _copies_from_first_sample(copies: float, chance: float, coin: float) -> np.float64:
    """Sample each of so many copies, and count those from the first success on."""
    if coin >= chance * copies:
        return np.float64(0)
    if copies == 1 or chance == 1:
        return np.float64(copies)
    return np.float64(max(copies - np.floor(math.log1p(-coin) / math.log1p(-chance)), 0.0))
