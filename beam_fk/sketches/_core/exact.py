"""The state that every sketch starts in: exact counts, until they would outgrow the method's."""

import functools
from typing import Any

import numpy as np

from beam_fk.sketches._core.results import Estimate, HeavyHitter, exactly
from beam_fk.sketches._core.state import Function, Parameters, State, Totals
from beam_fk.sketches._core.tally import EMPTY, Tally
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Writer

NEGATIVE_ENTROPY = (
    "entropy is undefined when some frequencies are negative; use moments, or leave out the "
    "items whose weights add up to less than zero"
)


@functools.lru_cache(maxsize=256)
def capacity_of(parameters: Parameters) -> int:
    """Return how many distinct items are counted exactly."""
    return parameters.method.capacity(parameters)


class Exact:
    """A tally, and the parameters that say when to give it up. It never changes."""

    __slots__ = ("parameters", "tally")

    def __init__(self, parameters: Parameters, tally: Tally = EMPTY) -> None:
        self.parameters, self.tally = parameters, tally

    def add(self, batch: Batch, totals: Totals) -> State:
        rows = self._rows_within_total(batch, totals)
        tally, used = self.tally.plus(batch, capacity_of(self.parameters), rows)
        counted = Exact(self.parameters, tally)
        if used == len(batch):
            return counted
        rest = batch.take(slice(used, None))
        so_far = Totals(totals.count - rest.total, totals.mass - rest.mass)
        return counted.sketched(so_far).add(rest, totals)

    def sketched(self, totals: Totals) -> State:
        """Return the method's own state for these counts."""
        return self.parameters.method.start(self.parameters, self.tally.batch.sorted(), totals)

    def _rows_within_total(self, batch: Batch, totals: Totals) -> int:
        exact_total = self.parameters.method.exact_total
        if exact_total is None or totals.count <= (limit := exact_total(self.parameters)):
            return len(batch)
        room = limit - (totals.count - batch.total)
        return int(np.searchsorted(batch.weights.cumsum(), room, "right"))

    def write(self, writer: Writer) -> None:
        self.tally.write(writer)

    def stored_bytes(self) -> int:
        return self.tally.batch.nbytes

    def moment(self, p: float) -> Estimate:
        with np.errstate(over="ignore"):
            return exactly((self._magnitudes() ** p).sum())

    def sum_of(self, g: Function) -> Estimate:
        return exactly(g(self._magnitudes()).sum() if len(self.tally.batch) else 0.0)

    def entropy(self) -> Estimate:
        counts = self.tally.batch
        if counts.total != counts.mass:
            raise ValueError(NEGATIVE_ENTROPY)
        shares = self._magnitudes() / max(counts.total, 1)
        return exactly(abs((shares * np.log2(shares)).sum()))

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        return exact_hitters(self.tally.batch, k)

    def frequency(self, key: np.uint64) -> Estimate:
        counts = self.tally.batch
        return exactly(counts.weights[counts.keys == key].sum())

    def join_size(self, other: "Exact") -> Estimate:
        ours, theirs = self.tally.batch, other.tally.batch
        _, left, right = np.intersect1d(ours.keys, theirs.keys, True, return_indices=True)
        pairs = zip(ours.weights[left].tolist(), theirs.weights[right].tolist(), strict=True)
        return exactly(sum(a * b for a, b in pairs))

    def support(self) -> dict[Any, int]:
        return {hitter.item: hitter.count for hitter in self.heavy_hitters(len(self.tally.batch))}

    def _magnitudes(self) -> Floats:
        """Return every |f|, sorted so that sums over them round alike after any history."""
        return np.sort(np.abs(self.tally.batch.weights)).astype(np.float64)


def exact_hitters(counts: Batch, k: int) -> list[HeavyHitter]:
    """Return the k largest of some distinct items' exact counts."""
    top = counts.take(ranked(counts.keys, counts.weights, k))
    pairs = zip(top.items(), top.weights.tolist(), strict=True)
    return [HeavyHitter(item, n, n, n) for item, n in pairs]


def ranked(keys: Keys, counts: Ints, k: int) -> Ints:
    """Return the rows of the k largest |counts|, largest first. Keys break ties."""
    sizes = np.abs(counts)
    rows = np.arange(len(sizes))
    if 0 < k < len(sizes):
        rows = np.flatnonzero(sizes >= np.partition(sizes, -k)[-k])
    return rows[np.lexsort((keys[rows], -sizes[rows]))[:k]]
