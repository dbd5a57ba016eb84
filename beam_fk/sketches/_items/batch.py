"""Checked and hashed updates: all that a method ever sees of its input."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from beam_fk.sketches._items import kernels, packing
from beam_fk.sketches._items.column import Column, Rows
from beam_fk.sketches._items.containers import WeightOverflowError, column_of, counts_of, weights_of
from beam_fk.sketches._toolkit import (
    INT64_MAX,
    Ints,
    Keys,
    Reader,
    Writer,
    frozen,
    hash_order,
    require,
)


class Batch:
    """Items and their weights, and the total weight of the missing values. It never changes."""

    __slots__ = ("_sums", "_weights", "column", "missing")

    def __init__(
        self,
        column: Column,
        weights: Ints | None = None,
        missing: int = 0,
        sums: tuple[int, int] | None = None,
    ) -> None:
        """`sums` is `total` and `mass`, if they are known already."""
        self.column, self._weights, self.missing, self._sums = column, weights, missing, sums

    @classmethod
    def of(cls, items: Any, weights: Any = None, any_order: bool = False) -> "Batch":
        """Check and hash a user's items. Missing values and zero weights take no row.

        With `any_order`, a dictionary array gives one row for each value, with its count.
        """
        counted = counts_of(items) if any_order and weights is None else None
        column, weights = counted or (column_of(items), weights)
        if weights is None:
            if missing := column.rows - int(np.count_nonzero(column.kinds)):
                column = column.take(np.flatnonzero(column.kinds))
            return cls(column, None, missing)
        whole = cls(column, weights_of(weights, column.rows))
        if whole.mass > INT64_MAX:
            raise WeightOverflowError()
        present = column.kinds != 0
        keep = present & (whole.weights != 0)
        if keep.all():
            return whole
        return whole.take(np.flatnonzero(keep)).with_missing(int(whole.weights[~present].sum()))

    @classmethod
    def concat(cls, parts: Sequence["Batch"]) -> "Batch":
        weighted = any(part.weighted for part in parts)
        weights = np.concatenate([part.weights for part in parts]) if weighted else None
        column = Column.concat([part.column for part in parts])
        return cls(column, weights, sum(part.missing for part in parts))

    def __len__(self) -> int:
        return len(self.column.keys)

    @property
    def keys(self) -> Keys:
        return self.column.keys

    @property
    def weighted(self) -> bool:
        return self._weights is not None

    @property
    def weights(self) -> Ints:
        return np.ones(len(self), np.int64) if self._weights is None else self._weights

    @property
    def total(self) -> int:
        return self._add_up()[0]

    @property
    def mass(self) -> int:
        """The sum of the weights' absolute values."""
        return self._add_up()[1]

    @property
    def nbytes(self) -> int:
        """About what `to_bytes` takes before compression."""
        text = int(self.column.sizes.sum()) if len(self.column.data) else 0
        return text + len(self) * (17 if self.weighted else 9)

    def items(self) -> list[Any]:
        return self.column.values()

    def take(self, rows: Rows) -> "Batch":
        return Batch(self.column.take(rows), None if self._weights is None else self._weights[rows])

    def with_missing(self, missing: int) -> "Batch":
        return Batch(self.column, self._weights, missing)

    def with_weights(self, weights: Ints) -> "Batch":
        return Batch(self.column, weights, self.missing)

    def compact(self) -> "Batch":
        return Batch(self.column.compact(), self._weights, self.missing)

    def groups(self) -> tuple[Ints, Ints]:
        """Return the first row of each distinct key, and for each row its place in that list."""
        groups, firsts = np.empty(len(self), np.int64), np.empty(len(self), np.int64)
        slots = np.zeros(2 << len(self).bit_length(), np.int64)
        return firsts[: kernels.group(self.keys, slots, groups, firsts)], groups

    def tally(self) -> "Batch":
        """Give each distinct item one row, in order of appearance. Sums of zero are left out."""
        firsts, groups = self.groups()
        sums = self.sums_by(groups, len(firsts))
        rows = np.flatnonzero(sums)
        return Batch(self.column.take(firsts[rows]), sums[rows], self.missing)

    def sums_by(self, groups: Ints, length: int) -> Ints:
        if self._weights is None:
            return np.bincount(groups, minlength=length)
        sums = np.zeros(length, np.int64)
        np.add.at(sums, groups, self._weights)
        return sums

    def sorted(self) -> "Batch":
        """Order the rows by key, which makes the bytes of a tally independent of its history."""
        return self.take(hash_order(self.keys))

    def write(self, writer: Writer) -> None:
        self.column.write(writer)
        writer.ints(np.empty(0) if self._weights is None else self._weights)

    @classmethod
    def read(cls, reader: Reader, most: int) -> "Batch":
        column = Column.read(reader, most)
        weights = reader.ints(column.rows)
        require(len(weights) in (0, column.rows), "weights")
        return cls(column, weights if len(weights) else None)

    def packed(self, most_text: int) -> bytes:
        """Return what `sorted().write` would, uncompressed; or nothing if the text is too long."""
        return packing.pack(most_text, self.weights, *self.column).tobytes()

    @classmethod
    def unpacked(cls, stored: bytes) -> "Batch | None":
        """Undo `packed` for distinct items with no weight of zero. All else gives None."""
        if len(stored) < 2:
            return None
        # Twice the number of rows comes first, as a varint.
        rows = (stored[0] if stored[0] < 0x80 else stored[0] & 0x7F | stored[1] << 7) >> 1
        column, weights = (
            Column.to_fill(rows, np.frombuffer(stored, np.uint8)),
            np.empty(rows, np.int64),
        )
        sums = packing.unpack(weights, *column)
        return None if sums[1] < 0 else cls(column, weights, 0, sums)

    def to_bytes(self) -> bytes:
        """Encode for a shuffle within one job. This is not the stored format."""
        writer = Writer()
        self.write(writer)
        writer.signed(self.missing)
        return bytes(writer.data)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Batch":
        reader = Reader(data)
        return cls.read(reader, INT64_MAX).with_missing(reader.signed())

    def __reduce__(self) -> tuple[object, ...]:
        return Batch.from_bytes, (self.to_bytes(),)

    def _add_up(self) -> tuple[int, int]:
        if self._weights is None or not len(self):
            return len(self), len(self)
        if self._sums is None:
            total, mass, bits = kernels.add_up(frozen(self._weights))
            if not 0 <= bits * len(self) <= INT64_MAX:  # Those sums may have wrapped round.
                weights = self._weights.tolist()
                total, mass = sum(weights), sum(map(abs, weights))
            self._sums = total, mass
        return self._sums
