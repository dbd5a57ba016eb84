"""What the counters may not have seen: items that escaped them, and updates that came first."""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._few_writes.counters import HeldCounters
from beam_fk.sketches._few_writes.reservoirs import survival_of_each
from beam_fk.sketches._few_writes.table import BORN, COUNT
from beam_fk.sketches._few_writes.tuning import RATES
from beam_fk.sketches._toolkit import Bytes, Floats, Ints

# A wait for a coin to succeed exceeds this many times its mean in one case out of twenty.
LONG_WAIT = 3.0
# So many of the largest counters are examined for a late start.
_EXAMINED = 256


class Escapes(NamedTuple):
    """How easily items of each frequency go uncounted."""

    frequencies: Floats
    # By level that samples, and by frequency: the chance that an update starts a lasting counter.
    chances: Floats

    def most_missed(self, counts: Floats, levels: Bytes) -> Floats:
        """Return how many updates could have gone by before counters with these counts began."""
        missed = np.zeros(len(counts))
        for level in np.unique(levels[levels < len(self.chances)]):
            # An item of each frequency could have escaped until it had only so many updates left.
            left = np.maximum(self.frequencies - LONG_WAIT / self.chances[level], 0)
            left = np.minimum.accumulate(left[::-1])[::-1]
            ours = levels == level
            most = np.minimum(np.searchsorted(left, counts[ours], "right"), len(left) - 1)
            wait = LONG_WAIT / self.chances[level, np.maximum(most - 1, 0)]
            missed[ours] = np.clip(self.frequencies[most] - counts[ours], 0, wait)
        return missed


def escapes_of(counters: HeldCounters) -> Escapes:
    """Take the worst case, an item spread evenly.

    Its sample must outlast the others that its level takes before the item returns, and then its
    counter must outlast the evictions.
    """
    tuning, (entries, _, samples) = counters.tuning, counters.reservoirs
    frequencies = np.unique(np.ceil(2 ** np.arange(1, math.log2(counters.position) + 1.2, 0.125)))
    chances, contest = np.empty((tuning.depth, len(frequencies))), counters.contest()
    for level, rows in enumerate(counters.reservoirs.rows[: tuning.depth]):
        waits = survival_of_each(float(samples[level]) / frequencies, rows, entries.shape[1])
        lasting = counters.lasting(contest, level, frequencies)
        chances[level] = RATES[tuning.rates[level]] * waits * lasting
    return Escapes(frequencies, np.maximum(chances, 1e-100))


def missed_before(
    counters: HeldCounters, escapes: Escapes, slots: Ints, least: Floats | float
) -> Floats:
    """Bound the updates before these counters were sampled, or that evicted ones had counted."""
    fields, levels = counters.table.fields[slots].astype(float), counters.table.levels[slots]
    late = fields[:, BORN] >= np.float32(counters.sampling_since)
    return np.where(late, np.maximum(escapes.most_missed(fields[:, COUNT], levels), least), 0.0)


def could_hide(counters: HeldCounters, escapes: Escapes) -> tuple[Floats, Floats]:
    """Return frequencies, and how many items of each could all have escaped the counters."""
    frequencies, chances = escapes
    # A counter is of no use to the sum until it is half way to its level's threshold.
    useless = np.maximum(counters.tuning.thresholds[: len(chances), None] / 2, 1)
    escaping = np.exp(-chances * np.maximum(frequencies - useless, 0))
    caught = 1 - 0.5 ** np.arange(1, len(chances) + 1) @ escaping
    items = np.floor(LONG_WAIT / -np.log1p(-np.clip(caught, 1e-100, 0.99)))
    items = np.minimum(items, counters.position // frequencies)
    return frequencies[items > 0], items[items > 0]


def late_start(counters: HeldCounters, escapes: Escapes, unit: float) -> float:
    """Return the most that one item could add to the sum by having been counted late."""
    counts = counters.table.fields[:, COUNT].astype(float)
    slots = np.argpartition(-counts, min(_EXAMINED, len(counts) - 1))[:_EXAMINED]
    counts, missed = counts[slots], missed_before(counters, escapes, slots, 0.0)
    return float(np.max(((counts + missed) / unit) ** counters.p - (counts / unit) ** counters.p))
