"""Estimates and 95% intervals from the counters, allowing for what they may not have seen."""

import math
from statistics import NormalDist

import numpy as np

from beam_fk.sketches._core import Z95, Estimate, between, exactly
from beam_fk.sketches._few_writes.counters import HeldCounters
from beam_fk.sketches._few_writes.escapes import (
    LONG_WAIT,
    could_hide,
    escapes_of,
    late_start,
    missed_before,
)
from beam_fk.sketches._few_writes.sample_and_hold import LEAST_STEP_SHARE, step_length
from beam_fk.sketches._few_writes.table import COUNT, VARIANCE
from beam_fk.sketches._toolkit import Floats, Ints

# Errors are skewed, and their deviation is itself estimated. Z95 alone holds the truth in only
# 88 to 96% of trials, depending on the stream.
_Z = 1.25 * Z95


def moment(counters: HeldCounters) -> Estimate:
    p, sets = counters.p, counters.level_sets()
    value, deviation = sets.moment(p)
    # A counter's variance grows when it steps, so it says nothing of the updates since then.
    since_steps = LONG_WAIT * max(counters.tuning.steps.finest, LEAST_STEP_SHARE)
    margin = math.hypot(_Z * deviation, p * value * since_steps)
    with np.errstate(over="ignore"):
        escapes = escapes_of(counters)
        frequencies, items = could_hide(counters, escapes)
        unseen = np.max(items * (frequencies / sets.unit) ** p, initial=0)
        late = late_start(counters, escapes, sets.unit)
        ends = np.array([value, value - margin, value + np.hypot(max(margin, late), unseen)])
        # Through logarithms, so that an overflow is infinite and never undefined.
        scaled = np.exp(np.log(np.maximum(ends, 1e-300)) + p * math.log(sets.unit))
        total = np.float64(counters.position)
        return between(*np.clip(scaled, min(total, total**p), max(total, total**p)))


def entropy(counters: HeldCounters) -> Estimate:
    value, deviation = counters.level_sets().entropy()
    since_steps = LONG_WAIT * counters.tuning.steps.fine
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
    most = escapes_of(counters).most_missed(np.zeros(1), np.array([level]))[0]
    return between(
        0, 0, min(max(most, counters.tuning.thresholds[level] // 1, 1), counters.position)
    )


def _bounded(counters: HeldCounters, slots: Ints, z: Floats | float) -> list[tuple[int, int, int]]:
    """Return each counter's count and bounds, at z deviations of its own noise."""
    tuning, total = counters.tuning, counters.position
    fields, levels = counters.table.fields[slots].astype(float), counters.table.levels[slots]
    counts, spreads = fields[:, COUNT], np.sqrt(fields[:, VARIANCE])
    least_steps = tuning.least_steps[levels]
    steps = [step_length(*pair, tuning.steps) for pair in zip(counts, least_steps, strict=True)]
    above = z * spreads + LONG_WAIT * (np.array(steps) - 1)
    if counters.sampling_since:
        above += missed_before(
            counters, escapes_of(counters), slots, np.floor(tuning.thresholds[levels])
        )
    below = z * spreads + np.floor(counts * LEAST_STEP_SHARE)
    return [
        (min(int(count), total), min(max(int(low), 1), total), min(math.ceil(high), total))
        for count, low, high in zip(counts, counts - below, counts + above, strict=True)
    ]
