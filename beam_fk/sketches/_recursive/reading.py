"""Reads single frequencies off the candidates and the counters, each with its error."""

import functools
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Z95
from beam_fk.sketches._recursive.rows import ROWS, Layout
from beam_fk.sketches._recursive.selection import STANDS_OUT, noise_of
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._toolkit import Bools, Floats, Ints, Keys

_PEELS = 2
# Standard deviations in half an interval: over the normal figure, as these errors have long tails.
Z = 1.15 * Z95


class Level(NamedTuple):
    """What is left in a level's counters once the candidates that stand out are taken off."""

    residual: Ints
    deviation: float  # Of a key's reading.
    shrinkage: float  # The share of a reading that candidates may have taken as their own.
    threshold: float  # No item above this is unaccounted for.
    strangers: Floats  # The sizes of items that stand out in the counters but are no candidates.
    stranger_margins: Floats


class Frequencies(NamedTuple):
    """For some keys: the part of each frequency that is listed, and what the counters add."""

    seen: Ints  # Counted one update at a time.
    listed: Ints  # That, plus what was peeled off the counters.
    unlisted: Floats
    deviations: Floats
    levels: Ints
    exact: Bools


class Reading:
    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self._listed = summary.candidates.weights.copy()
        self.levels = [self._peel(level) for level in range(summary.depth)]
        # The last one stands for the whole tail.
        self.thresholds = np.array([level.threshold for level in self.levels] + [0.0])

    @functools.cached_property
    def candidates(self) -> Frequencies:
        return self.look_up(self.summary.candidates.keys)

    def look_up(self, keys: Keys) -> Frequencies:
        summary, known = self.summary, self.summary.candidates.keys
        levels = np.minimum(summary.layout.levels(keys), summary.depth)
        seen, listed = np.zeros((2, len(keys)), np.int64)
        exact = summary.complete[levels]
        if len(known):
            places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            found = known[places] == keys
            seen[found] = summary.candidates.weights[places[found]]
            listed[found] = self._listed[places[found]]
            exact[found] |= summary.exact[places[found]]
        unlisted, deviations = np.zeros(len(keys)), np.zeros(len(keys))
        for number, level in enumerate(self.levels):
            rows = np.flatnonzero((levels == number) & ~exact)
            unlisted[rows] = summary.layout.read(level.residual, keys[rows]).mean(axis=0)
            deviations[rows] = level.deviation
        return Frequencies(seen, listed, unlisted, deviations, levels, exact)

    def _peel(self, number: int) -> Level:
        """Take off only what stands out: subtracting every reading would fit the noise."""
        summary, layout = self.summary, self.summary.layout
        residual = summary.counters[number].copy()
        rows = np.flatnonzero((summary.levels == number) & ~summary.exact)
        keys = summary.candidates.keys[rows]
        for _ in range(_PEELS):
            readings = layout.read(residual, keys)[1]
            if not len(large := np.flatnonzero(np.abs(readings) > STANDS_OUT * noise_of(residual))):
                break
            layout.add(residual, keys[large], -readings[large])
            self._listed[rows[large]] += readings[large]
        # A key becomes a candidate sooner if it collides with others, and so absorbs part of them.
        shrinkage = len(rows) / residual.size
        return Level(residual, _deviation(residual), shrinkage, *_strangers(layout, residual))


def _deviation(residual: Ints) -> float:
    """Measure a reading's error on made-up keys that hold nothing: one for each column."""
    errors = np.abs(np.sort(residual, axis=0)[1:-1].mean(axis=0))
    rank = len(errors) * 97 // 100
    # The second figure is the larger when the errors are mostly zero and sometimes not.
    return max(float(np.sqrt(np.square(errors).mean())), np.partition(errors, rank)[rank] / Z)


def _strangers(layout: Layout, residual: Ints) -> tuple[float, Floats, Floats]:
    """Find the counters that tower over the rest in most rows, and the size of the next one."""
    ranks = max(layout.width // 64, 4)
    sizes = np.abs(residual)
    top = np.sort(np.partition(sizes, -ranks, axis=1)[:, -ranks:], axis=1)[:, ::-1]
    by_rank = np.sort(top, axis=0).astype(np.float64)
    typical = by_rank[ROWS // 2]
    bulk = typical[-1]
    # Where few counters are in use, equal items pile up by chance: allow for one more.
    unit = float(sizes[sizes > 0].min()) if bulk else 0.0
    count = int(np.count_nonzero(typical > 2 * bulk + unit))
    margins = np.maximum(by_rank[-1, :count] - by_rank[0, :count], bulk / 2)
    return float(typical[count]), typical[:count], margins
