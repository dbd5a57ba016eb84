"""Reads single frequencies off the candidates and the counters, each with its error."""

import functools
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Z95
from beam_fk.sketches._recursive.counters import Planes
from beam_fk.sketches._recursive.rows import ROWS
from beam_fk.sketches._recursive.selection import STANDS_OUT
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._toolkit import Bools, Floats, Ints, Keys, sorted_sizes

_PEELS = 2
# Standard deviations in half an interval: over the normal figure, as these errors have long tails.
Z = 1.15 * Z95


class Towers(NamedTuple):
    """The counters of one level that tower over the rest in most rows. Each is some item."""

    sizes: Floats  # The largest first.
    margins: Floats
    doubt: int  # By how many the rows disagree on their number.
    threshold: float  # The size of the largest counter that is no tower.


class Frequencies(NamedTuple):
    """For some keys: the part of each frequency that is listed, and what the counters add."""

    seen: Ints  # Counted one update at a time.
    listed: Ints  # That, plus what was peeled off the counters.
    unlisted: Floats
    deviations: Floats
    reaches: Floats  # The largest of the middle three readings, without its sign.
    extremes: Ints  # On a sparse level, the least and the greatest reading; elsewhere 0.
    levels: Ints  # The tail counts as one.
    exact: Bools

    @property
    def sizes(self) -> Floats:
        return np.abs(self.listed + self.unlisted)


class Reading:
    """What is left in the counters once the candidates that stand out are taken off.

    The arrays have an element for each level, and a last one for the whole tail.
    """

    def __init__(self, summary: Summary, signed: bool) -> None:
        self.summary, self.signed = summary, signed
        self.residual = summary.counters.copy(traced=False)
        self._listed = summary.candidates.weights.copy()
        self._peel()
        planes, depth = self.residual.planes, summary.depth
        self.towers = [towers_of(plane) for plane in planes]
        # No item above its level's threshold is unaccounted for.
        self.thresholds = np.array([towers.threshold for towers in self.towers] + [0.0])
        self.complete = summary.counters.complete()[: depth + 1]
        self.shares = 0.5 ** np.minimum(np.arange(1, depth + 2), depth)
        self._deviations = np.array([_deviation(plane) for plane in planes] + [0.0])
        self._sparse = np.append(self.residual.noise() == 0, True)
        # A key becomes a candidate sooner if it collides with others, and so absorbs part of them.
        inexact = np.bincount(summary.levels[~summary.exact], minlength=depth)[:depth]
        self.shrinkages = inexact / (ROWS * summary.placement.width)

    @functools.cached_property
    def candidates(self) -> Frequencies:
        own = self.summary.candidates
        return self._read(own.keys, own.weights, self._listed, self.summary.exact)

    def look_up(self, keys: Keys, by_traces: bool = False) -> Frequencies:
        """`by_traces` makes exact the keys that left no trace.

        The others then read slightly high in row 0, so this is not for adding many keys up.
        """
        summary, known = self.summary, self.summary.candidates.keys
        seen, listed = np.zeros((2, len(keys)), np.int64)
        exact = summary.counters.left_no_trace(keys) if by_traces else np.zeros(len(keys), bool)
        if len(known):
            places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            found = known[places] == keys
            seen[found] = summary.candidates.weights[places[found]]
            listed[found] = self._listed[places[found]]
            exact[found] |= summary.exact[places[found]]
        return self._read(keys, seen, listed, exact)

    def _read(self, keys: Keys, seen: Ints, listed: Ints, exact: Bools) -> Frequencies:
        levels = np.minimum(self.summary.placement.levels(keys), self.summary.depth)
        exact = exact | self.complete[levels]
        readings, sparse = self.residual.read(keys) * ~exact, self._sparse[levels]
        # Where most counters are empty, a reading is wrong only by a rare and large collision.
        agreed = np.clip(0, readings[1], readings[3])
        unlisted = np.where(sparse, agreed, readings[1:4].mean(axis=0))
        deviations, extremes = self._deviations[levels] * ~exact, readings[::4] * sparse
        reaches = np.maximum(-readings[1], readings[3]).astype(np.float64)
        return Frequencies(seen, listed, unlisted, deviations, reaches, extremes, levels, exact)

    def _peel(self) -> None:
        """Take off only what stands out: subtracting every reading would fit the noise."""
        summary = self.summary
        rows = np.flatnonzero(~summary.exact & (summary.levels < summary.depth))
        keys, levels = summary.candidates.keys[rows], summary.levels[rows]
        for _ in range(_PEELS):
            readings = self.residual.read(keys)[2]
            large = np.flatnonzero(np.abs(readings) > STANDS_OUT * self.residual.noise()[levels])
            self.residual.add(keys[large], -readings[large])
            self._listed[rows[large]] += readings[large]


def _deviation(plane: Planes) -> float:
    """Measure a reading's error on made-up keys that hold nothing: one for each column."""
    errors = np.abs(plane.sum(axis=0, dtype=np.float64) - plane.min(axis=0) - plane.max(axis=0)) / 3
    rank = len(errors) * 97 // 100
    # The second figure is the larger when the errors are mostly zero and sometimes not.
    return max(float(np.sqrt(np.square(errors).mean())), np.sort(errors)[rank] / Z)


def _least_positive(rows: Planes) -> float:
    """Each row is sorted."""
    places = (row.searchsorted(row.dtype.type(1)) for row in rows)
    return float(min(row[at] for row, at in zip(rows, places, strict=True) if at < len(row)))


def towers_of(plane: Planes) -> Towers:
    ranks, rows = max(plane.shape[1] // 64, 4), sorted_sizes(plane)
    by_rank = np.sort(rows[:, : -ranks - 1 : -1], axis=0).astype(np.float64)
    typical = by_rank[ROWS // 2]
    bulk = typical[-1]
    # Where few counters are in use, equal items pile up by chance: allow for one more.
    least = 2 * bulk + (_least_positive(rows) if bulk else 0.0)
    fewest, _, count, _, most = np.count_nonzero(by_rank > least, axis=1).tolist()
    margins = np.maximum(by_rank[-1, :count] - by_rank[0, :count], bulk / 2)
    return Towers(typical[:count], margins, count and most - fewest, float(typical[count]))
