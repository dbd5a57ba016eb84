"""The counts of single items: the heaviest, or given ones."""

import math

import numpy as np

from beam_fk.sketches._core import Estimate, HeavyHitter, between, exactly, ranked
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive.reading import Frequencies, Reading, Z
from beam_fk.sketches._toolkit import Floats, Ints, Keys

# Candidates were admitted, and are now ranked, partly for their noise. So a reading that does not
# stand out may lift a key only to this share of its rank by what is listed, and an eighth higher.
# That is little where the top is flat, and enough for what merges leave in the counters elsewhere.
_RANK_ON_TRUST, _MOST_ON_TRUST = 0.7, 0.125


def frequency(reading: Reading, key: np.uint64) -> Estimate:
    found = reading.look_up(np.array([key]), by_traces=True)
    if found.exact[0]:
        return exactly(found.listed[0])
    (lower,), (upper,) = _bounds(reading, found, np.maximum(Z * found.deviations, 1))
    return between(_rounded(found, found.unlisted)[0], lower, upper)


def counts_of(reading: Reading, keys: Keys) -> Ints:
    found = reading.look_up(keys, by_traces=True)
    counts = _rounded(found, found.unlisted)
    return counts if reading.signed else np.maximum(counts, found.seen)


def among(reading: Reading, items: Batch, k: int) -> list[HeavyHitter]:
    return _top(reading, items, counts_of(reading, items.keys), k, chosen=len(items) > k)


def heaviest(reading: Reading, k: int) -> list[HeavyHitter]:
    found, summary = reading.candidates, reading.summary
    unlisted = found.unlisted * ~summary.counters.left_no_trace(summary.candidates.keys)
    sizes, rows = np.sort(np.abs(found.listed))[::-1], np.flatnonzero(unlisted)
    ranks = np.searchsorted(-sizes, -np.abs(listed := found.listed[rows]))
    most = (1 + _MOST_ON_TRUST) * sizes[(ranks * _RANK_ON_TRUST).astype(np.int64)]
    unlisted[rows] = np.clip(unlisted[rows], -most - listed, most - listed)
    counts = _rounded(found, unlisted)
    counts = counts if reading.signed else np.maximum(counts, found.seen)
    hitters = _top(reading, summary.candidates, counts, k, chosen=True)
    for towers in reading.towers:
        for size, margin in zip(towers.sizes, towers.margins, strict=True):
            upper = math.ceil(size + margin)
            # The counters give a tower's size, but not its sign.
            lower = -upper if reading.signed else max(math.floor(size - margin), 1)
            hitters.append(HeavyHitter(None, int(size), lower, upper))
    return sorted(hitters, key=lambda hitter: -abs(hitter.count))[:k]


def _top(reading: Reading, items: Batch, counts: Ints, k: int, chosen: bool) -> list[HeavyHitter]:
    """List the k largest counts, with their intervals.

    Keys `chosen` for their large readings include those that noise favoured most, so the end of
    their interval that faces zero must allow for the largest noise of all.
    """
    rows = ranked(items.keys, counts, k)
    rows = rows[counts[rows] != 0]
    items, counts = items.take(rows), counts[rows]
    found = reading.look_up(items.keys, by_traces=True)
    margin = Z * found.deviations
    widest = np.maximum(margin, reading.thresholds[found.levels] * (chosen & ~found.exact))
    below, above = np.where(counts > 0, widest, margin), np.where(counts > 0, margin, widest)
    lowers, uppers = _bounds(reading, found, below)[0], _bounds(reading, found, above)[1]
    figures = counts, np.minimum(lowers, counts), np.maximum(uppers, counts)
    return [*map(HeavyHitter, items.items(), *(figure.tolist() for figure in figures))]


def _bounds(reading: Reading, found: Frequencies, margin: Floats) -> tuple[Ints, Ints]:
    lowers, uppers = found.unlisted - margin, found.unlisted + margin
    # A level with few items has no noise to speak of, but a key's rows may still disagree.
    doubted = found.extremes[0] != found.extremes[1]
    lowers = np.where(doubted, np.minimum(lowers, found.extremes[0]), lowers)
    uppers = np.where(doubted, np.maximum(uppers, found.extremes[1]), uppers)
    least, most = _rounded(found, np.floor(lowers)), _rounded(found, np.ceil(uppers))
    if reading.signed:
        return least, most
    spare = np.ceil(margin / 2).astype(np.int64)
    return np.maximum(least, found.seen), np.maximum(most, found.seen + spare)


def _rounded(found: Frequencies, unlisted: Floats) -> Ints:
    return found.listed + np.rint(unlisted).astype(np.int64)
