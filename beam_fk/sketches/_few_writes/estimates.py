"""Estimates and 95% intervals from the counters, allowing for what they may not have seen."""

import math
from statistics import NormalDist

import numpy as np

from beam_fk.sketches._core import Z95, Estimate, between, exactly
from beam_fk.sketches._few_writes.counters import HeldCounters
from beam_fk.sketches._few_writes.reservoirs import survival
from beam_fk.sketches._few_writes.sample_and_hold import LEAST_STEP_SHARE, step_length
from beam_fk.sketches._few_writes.table import BORN, COUNT, MISSED, VARIANCE
from beam_fk.sketches._few_writes.tuning import RATES
from beam_fk.sketches._toolkit import Floats, Ints

# Errors are skewed, and their deviation is itself estimated. Z95 alone holds the truth in only
# 88 to 96% of trials, depending on the stream.
_Z = 1.25 * Z95
# A wait for a coin to succeed exceeds this many times its mean in one case out of twenty.
_LONG_WAIT = 3.0
# A new counter outlasts the start of about this share of a table of others on its level.
_YOUNG_SHARE = 1 / 16


def moment(counters: HeldCounters) -> Estimate:
    p, sets = counters.p, counters.level_sets()
    value, deviation = sets.moment(p)
    # A counter's variance grows when it steps, so it says nothing of the updates since then.
    since_steps = _LONG_WAIT * max(counters.tuning.steps.finest, LEAST_STEP_SHARE)
    margin = math.hypot(_Z * deviation, p * value * since_steps)
    with np.errstate(over="ignore"):
        frequencies, items = _could_hide(counters)
        unseen = np.max(items * (frequencies / sets.unit) ** p, initial=0)
        late = _late_start(counters, sets.unit, frequencies.max(initial=0))
        ends = np.array([value, value - margin, value + np.hypot(max(margin, late), unseen)])
        # Through logarithms, so that an overflow is infinite and never undefined.
        scaled = np.exp(np.log(np.maximum(ends, 1e-300)) + p * math.log(sets.unit))
        total = np.float64(counters.position)
        return between(*np.clip(scaled, *sorted([total, total**p])))


def entropy(counters: HeldCounters) -> Estimate:
    value, deviation = counters.level_sets().entropy()
    since_steps = _LONG_WAIT * counters.tuning.steps.fine
    margin = math.hypot(_Z * deviation, since_steps)
    return between(
        *np.clip([value, value - margin, value + margin], 0, math.log2(counters.position))
    )


def largest(counters: HeldCounters, k: int) -> list[tuple[int, int, int, int]]:
    """Return the key, count and bounds of the k largest counters whose items' values are kept."""
    table, named = counters.table, counters.named
    slots = named[np.lexsort((table.keys[named], -table.fields[named, COUNT]))[:k]]
    counts, variances = table.fields[slots][:, [COUNT, VARIANCE]].astype(float).T
    # Among many counters of like size, those that lead are the ones whose noise is upward.
    ordered = np.sort(table.fields[:, COUNT])
    rivals = len(ordered) - np.searchsorted(ordered, np.maximum(counts - 4 * variances**0.5, 1))
    z = np.array([-NormalDist().inv_cdf(0.025 / max(each, 1)) for each in rivals.tolist()])
    rows = zip(table.keys[slots].tolist(), _bounded(counters, slots, z), strict=True)
    return [(key, *bounded) for key, bounded in rows]


def frequency(counters: HeldCounters, key: np.uint64) -> Estimate:
    slot, level = counters.locate(key)
    if slot >= 0:
        return between(*_bounded(counters, np.array([slot]), _Z)[0])
    if not counters.sampling_since:
        return exactly(0)
    return between(0, 0, min(max(_uncounted(counters)[level], 1), counters.position))


def _bounded(counters: HeldCounters, slots: Ints, z: Floats | float) -> list[tuple[int, int, int]]:
    """Return each counter's count and bounds, at z deviations of its own noise."""
    tuning, total = counters.tuning, counters.position
    fields, levels = counters.table.fields[slots].astype(float), counters.table.levels[slots]
    counts, spreads = fields[:, COUNT], np.sqrt(fields[:, VARIANCE])
    least_steps = tuning.least_steps[levels]
    steps = [step_length(*pair, tuning.steps) for pair in zip(counts, least_steps, strict=True)]
    above = z * spreads + _LONG_WAIT * (np.array(steps) - 1)
    if counters.sampling_since:
        # Updates went by before the item was sampled, and an earlier counter may have been evicted.
        late = fields[:, BORN] >= np.float32(counters.sampling_since)
        above += late * np.maximum(_LONG_WAIT * fields[:, MISSED], _uncounted(counters)[levels])
    below = z * spreads + np.floor(counts * LEAST_STEP_SHARE)
    return [
        (min(int(count), total), min(max(int(low), 1), total), min(math.ceil(high), total))
        for count, low, high in zip(counts, counts - below, counts + above, strict=True)
    ]


def _catches(counters: HeldCounters) -> tuple[Floats, Floats]:
    """Return frequencies, and by level how many lasting counters an item of each can expect.

    The worst case is an item spread evenly: each sample must outlast the others that its level
    takes before the item returns, and then its counter must outlast the others that are started.
    """
    tuning, (entries, _, samples, births) = counters.tuning, counters.reservoirs
    frequencies = np.unique(np.ceil(2 ** np.arange(1, math.log2(counters.position), 0.125)))
    catches = np.empty((tuning.depth, len(frequencies)))
    for level, rows in enumerate(counters.reservoirs.rows[: tuning.depth]):
        gaps = float(samples[level]) / frequencies
        waits = np.array([survival(gap, rows, entries.shape[1]) for gap in gaps])
        stays = _YOUNG_SHARE * counters.sizes.counters * frequencies / max(float(births[level]), 1)
        tries = np.maximum(frequencies - max(tuning.thresholds[level] / 2, 1), 0)
        catches[level] = tries * RATES[tuning.rates[level]] * waits * np.minimum(stays, 1)
    return frequencies, catches


def _uncounted(counters: HeldCounters) -> Floats:
    """Return, by level, the most updates of one item that could have left no counter."""
    frequencies, catches = _catches(counters)
    most = np.floor(counters.tuning.thresholds)
    escaping = np.where(catches < _LONG_WAIT, frequencies, 0).max(axis=1, initial=0)
    most[: len(catches)] = np.maximum(most[: len(catches)], escaping)
    return most


def _could_hide(counters: HeldCounters) -> tuple[Floats, Floats]:
    """Return frequencies, and how many items of each could all have escaped the counters."""
    frequencies, catches = _catches(counters)
    caught = 1 - 0.5 ** np.arange(1, len(catches) + 1) @ np.exp(-catches)
    items = np.floor(_LONG_WAIT / -np.log1p(-np.minimum(caught, 0.99)))
    items = np.minimum(items, counters.position // frequencies)
    return frequencies[items > 0], items[items > 0]


def _late_start(counters: HeldCounters, unit: float, most: float) -> float:
    """Return the most that one item could add to the sum by having been sampled late."""
    fields = counters.table.fields[counters.table.held].astype(float)
    counts, missed = fields[:, COUNT], np.minimum(_LONG_WAIT * fields[:, MISSED], most)
    gains = ((counts + missed) / unit) ** counters.p - (counts / unit) ** counters.p
    return float(gains.max(initial=0))
