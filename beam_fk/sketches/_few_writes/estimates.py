"""Estimates and 95% intervals from the counters, allowing for what they may not have seen."""

import math

import numpy as np
from scipy.special import ndtri

from beam_fk.sketches._core import Z95, Estimate, between
from beam_fk.sketches._few_writes.counters import Counters
from beam_fk.sketches._few_writes.sample_and_hold import (
    BORN,
    COUNT,
    LEAST_STEP_SHARE,
    MISSED,
    VARIANCE,
    step_length,
    survival,
)
from beam_fk.sketches._few_writes.tuning import RATES

# Errors are skewed, and their deviation is itself estimated. Z95 alone holds the truth in only
# 88 to 96% of trials, depending on the stream.
_Z = 1.25 * Z95
# A wait for a coin to succeed exceeds this many times its mean in one case out of twenty.
_LONG_WAIT = 3.0
# A new counter outlasts the start of about this share of a table of others on its level.
_YOUNG_SHARE = 1 / 16


def moment(counters: Counters) -> Estimate:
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
        return between(*np.clip(scaled, total, total**p))


def entropy(counters: Counters) -> Estimate:
    value, deviation = counters.level_sets().entropy()
    since_steps = _LONG_WAIT * counters.tuning.steps.fine
    margin = math.hypot(_Z * deviation, since_steps)
    return between(
        *np.clip([value, value - margin, value + margin], 0, math.log2(counters.position))
    )


def largest(counters: Counters, k: int) -> list[tuple[int, int, int, int]]:
    """Return the key, count and bounds of the k largest counters whose items' values are kept."""
    table, tuning = counters.table, counters.tuning
    named = counters.named
    slots = named[np.lexsort((table.keys[named], -table.fields[named, COUNT]))[:k]]
    fields, levels = table.fields[slots].astype(float), table.levels[slots]
    counts, spreads = fields[:, COUNT], np.sqrt(fields[:, VARIANCE])
    # Among many counters of like size, those that lead are the ones whose noise is upward.
    ordered = np.sort(table.fields[:, COUNT])
    rivals = len(ordered) - np.searchsorted(ordered, np.maximum(counts - 4 * spreads, 1))
    z = -ndtri(0.025 / np.maximum(rivals, 1))
    least_steps = tuning.least_steps[levels]
    steps = [step_length(*pair, tuning.steps) for pair in zip(counts, least_steps, strict=True)]
    above = z * spreads + _LONG_WAIT * (np.array(steps) - 1)
    if counters.sampling_since:
        # Updates went by before the item was sampled, and an earlier counter may have been evicted.
        late = fields[:, BORN] >= np.float32(counters.sampling_since)
        above += late * (_LONG_WAIT * fields[:, MISSED] + np.floor(tuning.thresholds[levels]))
    below = z * spreads + np.floor(counts * LEAST_STEP_SHARE)
    total = counters.position
    rows = zip(table.keys[slots].tolist(), counts, counts - below, counts + above, strict=True)
    return [
        (key, min(int(count), total), min(max(int(low), 1), total), min(math.ceil(high), total))
        for key, count, low, high in rows
    ]


def _could_hide(counters: Counters) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and how many items of each could all have escaped the counters.

    The worst case is an item spread evenly: each sample must outlast the others that its level
    takes before the item returns, and then its counter must outlast the others that are started.
    """
    tuning, sizes = counters.tuning, counters.sizes
    frequencies = np.unique(np.ceil(2 ** np.arange(1, math.log2(counters.position), 0.125)))
    caught = np.full(len(frequencies), 2.0**-tuning.depth)
    for level in range(tuning.depth):
        gaps = float(counters.samples[level]) / frequencies
        waits = np.array([survival(gap, sizes.slots) for gap in gaps])
        stays = _YOUNG_SHARE * sizes.counters * frequencies / max(float(counters.births[level]), 1)
        tries = np.maximum(frequencies - max(tuning.thresholds[level] / 2, 1), 0)
        chances = RATES[tuning.rates[level]] * waits * np.minimum(stays, 1)
        caught -= 2.0 ** -(level + 1) * np.expm1(-tries * chances)
    items = np.floor(_LONG_WAIT / -np.log1p(-np.minimum(caught, 0.99)))
    items = np.minimum(items, counters.position // frequencies)
    return frequencies[items > 0], items[items > 0]


def _late_start(counters: Counters, unit: float, most: float) -> float:
    """Return the most that one item could add to the sum by having been sampled late."""
    fields = counters.table.fields[counters.held].astype(float)
    counts, missed = fields[:, COUNT], np.minimum(_LONG_WAIT * fields[:, MISSED], most)
    gains = ((counts + missed) / unit) ** counters.p - (counts / unit) ** counters.p
    return float(gains.max(initial=0))
