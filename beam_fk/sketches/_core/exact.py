"""The state that every sketch starts in: exact counts, until they would outgrow the method's."""

import functools
from typing import Any

import numpy as np

from beam_fk.sketches._core.results import Estimate, HeavyHitter, Overlap, exactly
from beam_fk.sketches._core.state import Function, Parameters, State, Totals
from beam_fk.sketches._core.tally import EMPTY, Tally
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Writer

NEGATIVE_ENTROPY = (
    "entropy is undefined when some frequencies are negative; use moments, or leave out the "
    "items whose weights add up to less than zero"
)

NO_SHARES = (
    "drift compares shares, which a sketch has only if it holds items and no frequency is "
    "negative; compare the two streams themselves, not their difference"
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

    def among(self, items: Batch, k: int) -> list[HeavyHitter]:
        counts = self.counts_of(items.keys)
        return exact_hitters(items.with_weights(counts).take(np.flatnonzero(counts)), k)

    def counts_of(self, keys: Keys) -> Ints:
        counts = self.tally.batch
        if not len(counts):
            return np.zeros(len(keys), np.int64)
        order = np.argsort(counts.keys)
        rows = order[np.minimum(np.searchsorted(counts.keys[order], keys), len(order) - 1)]
        return counts.weights[rows] * (counts.keys[rows] == keys)

    def duplicates(self) -> Estimate:
        return exactly(self.tally.batch.mass - len(self.tally.batch))

    def join_size(self, other: "Exact") -> Estimate:
        left, right = self._shared(other)
        return exactly(sum(a * b for a, b in zip(left.tolist(), right.tolist(), strict=True)))

    def overlap(self, other: "Exact") -> Overlap:
        ours, theirs, (left, right) = self.tally.batch, other.tally.batch, self._shared(other)
        items = len(left), len(ours) - len(left), len(theirs) - len(right)
        rows = ours.mass - np.abs(left).sum(), theirs.mass - np.abs(right).sum()
        return Overlap(*map(exactly, items + rows))

    def drift(self, other: "Exact") -> Estimate:
        ours, theirs, (left, right) = self.tally.batch, other.tally.batch, self._shared(other)
        if not (0 < ours.total == ours.mass and 0 < theirs.total == theirs.mass):
            raise ValueError(NO_SHARES)
        # In whole numbers, so that equal shares give exactly 0.
        m, n = ours.total, theirs.total
        common = sum(min(a * n, b * m) for a, b in zip(left.tolist(), right.tolist(), strict=True))
        return exactly((m * n - common) / (m * n))

    def support(self) -> dict[Any, int] | None:
        """Return None if the value of some item was too long to keep."""
        counts = self.tally.batch
        if not counts.column.kinds.all():
            return None
        return {hitter.item: hitter.count for hitter in self.heavy_hitters(len(counts))}

    def _shared(self, other: "Exact") -> tuple[Ints, Ints]:
        """Return each side's frequencies of the items that both hold."""
        ours, theirs = self.tally.batch, other.tally.batch
        _, left, right = np.intersect1d(ours.keys, theirs.keys, True, return_indices=True)
        return ours.weights[left], theirs.weights[right]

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
