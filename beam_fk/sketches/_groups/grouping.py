"""Which rows belong to which group, and the array operations that go by that."""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._groups import kernels
from beam_fk.sketches._items import Batch, Column, WeightOverflowError
from beam_fk.sketches._toolkit import INT64_MAX, Ints, Keys, frozen


class Grouping(NamedTuple):
    """Group g has the rows order[offsets[g]:offsets[g + 1]], which are in their own order."""

    order: Ints
    offsets: Ints

    @classmethod
    def of(cls, owners: Ints, groups: int) -> "Grouping":
        if groups == 1:
            return cls(np.arange(len(owners)), np.array([0, len(owners)]))
        return cls(*kernels.order_by(frozen(owners), groups))

    def rows(self, group: int) -> Ints:
        return self.order[self.offsets[group] : self.offsets[group + 1]]

    def take(self, groups: Ints) -> "Grouping":
        places, offsets = kernels.rows_of(frozen(self.offsets), frozen(groups))
        return Grouping(self.order[places], offsets)

    def sums(self, values: Ints) -> Ints:
        """Add up each group's values, or raise if int64 cannot hold their absolute sum."""
        ordered = values[self.order]
        risky = _reach(ordered) * len(ordered) > INT64_MAX
        if risky and sums_of(np.abs(ordered.astype(object)), self.offsets).max() > INT64_MAX:
            raise WeightOverflowError()
        return sums_of(ordered, self.offsets)


def sums_of(values: np.ndarray, offsets: Ints) -> np.ndarray:
    """Add up each run of integers. A running total that wraps round does no harm."""
    running = np.zeros(len(values) + 1, values.dtype)
    np.cumsum(values, out=running[1:])
    return np.diff(running[offsets])


def numbered(hashes: Keys) -> tuple[Ints, Ints]:
    """Return the first row of each distinct hash, and for each row its place in that list."""
    return Batch(Column.of_keys(hashes)).groups()


def offsets_of(sizes: Ints) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def narrow(numbers: Ints) -> np.ndarray:
    """Return integers in the fewest bytes that hold them all."""
    return numbers.astype(np.min_scalar_type(-min(_reach(numbers), INT64_MAX) - 1))


def _reach(numbers: Ints) -> int:
    return max(int(numbers.max(initial=0)), -int(numbers.min(initial=0)))
