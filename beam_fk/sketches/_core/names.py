"""Remembers the values behind a few keys, so that heavy hitters come back as the user's own."""

from typing import Any

import numpy as np

from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import Bools, Ints, Keys, Reader, Writer, kernel, require


class NameBook:
    """Items in the order of their keys."""

    def __init__(self, column: Column | None = None) -> None:
        self._column = Column.of_nothing(0) if column is None else column

    def __len__(self) -> int:
        return self._column.rows

    @property
    def keys(self) -> Keys:
        return self._column.keys

    def keep(self, keys: Keys, batch: Batch) -> None:
        """Forget all but these keys, and learn the values of the new ones from the batch."""
        known = self._column
        wanted = np.sort(keys)  # np.unique would hash them, which is slower.
        wanted = wanted[np.append(True, wanted[1:] != wanted[:-1])[: len(wanted)]]
        if np.array_equal(wanted, known.keys):
            return
        kept = known.take(np.flatnonzero(np.isin(known.keys, wanted, assume_unique=True)))
        if len(new := np.setdiff1d(wanted, known.keys, assume_unique=True)):
            rows = np.full(len(new), -1)
            _find(new, batch.keys, np.zeros(16 << len(new).bit_length(), np.bool_), rows)
            kept = Column.concat([kept, batch.column.take(rows[rows >= 0])])
        self._column = kept.take(np.argsort(kept.keys)).compact()

    def item(self, key: int | np.uint64) -> Any:
        return self.items(np.array([key], np.uint64))[0]

    def items(self, keys: Keys) -> list[Any]:
        """Return each key's value, or None where it is not known."""
        known = self._column
        if not known.rows:
            return [None] * len(keys)
        found = known.take(np.minimum(np.searchsorted(known.keys, keys), known.rows - 1))
        return found.without(found.keys != keys).values()

    def write(self, writer: Writer) -> None:
        self._column.write(writer)

    @classmethod
    def read(cls, reader: Reader, most: int) -> "NameBook":
        column = Column.read(reader, most)
        require((column.keys[1:] > column.keys[:-1]).all(), "names")
        return cls(column)


@kernel
def _find(wanted: Keys, keys: Keys, sieve: Bools, rows: Ints) -> None:
    """Note a row of `keys` for each of the sorted `wanted`. The sieve spares most rows a search."""
    mask, left = np.uint64(len(sieve) - 1), len(wanted)
    for key in wanted:
        sieve[key & mask] = True
    for row in range(len(keys)):
        if sieve[keys[row] & mask]:
            low, high = 0, len(wanted) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if wanted[middle] < keys[row] else (low, middle)
            if wanted[low] == keys[row] and rows[low] < 0:
                rows[low] = row
                left -= 1
                if not left:
                    return
