"""The items whose values are kept, so that heavy hitters come back as the user's own.

A value can be learned only while its item goes by. So a *floor* that never falls keeps a sample
from joining the leaders merely because others were dropped. A few items with the smallest keys are
named too, so that there is something to list where no item repeats.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._core import NameBook, ranked
from beam_fk.sketches._items import Batch
from beam_fk.sketches._large_moments.repeats import Counters, Repeats
from beam_fk.sketches._toolkit import EMPTY, Keys, Reader, Writer, bare_kernel, probe

MOST_LEADERS = 1000
_STAND_INS = 16


class Floor(NamedTuple):
    """The last leader's count and key. Among equal counts, the smaller key leads."""

    copies: int
    key: np.uint64


@bare_kernel
def _has_newcomer(
    keys: Keys, named: Keys, repeats: Counters, index: NDArray[np.int32], floor: Floor
) -> bool:
    for key in keys:
        slot = probe(index, repeats.keys, key)
        entry, due = index[slot], len(named) < _STAND_INS or key < named[_STAND_INS - 1]
        if entry != EMPTY:
            count = repeats.counts[entry]
            due |= count > floor.copies or (count == floor.copies and key <= floor.key)
        if due:
            place = np.searchsorted(named, key)
            if place == len(named) or named[place] != key:
                return True
    return False


class Leaders:
    def __init__(self, names: NameBook, floor: Floor | None = None) -> None:
        self.names, self._floor = names, floor or Floor(0, np.uint64(0))

    @classmethod
    def of_names(cls, names: NameBook, repeats: Repeats) -> "Leaders":
        """Take over the values that were kept by another rule."""
        leaders = cls(names)
        leaders.name(Batch.of([]), repeats)
        return leaders

    def raise_floor(self, repeats: Repeats) -> Keys:
        """Return the leaders' keys. This must be called before samples are dropped."""
        held, (copies, key) = repeats.held, self._floor
        rows = np.flatnonzero((held.counts > copies) | (held.counts == copies) & (held.keys <= key))
        rows = rows[ranked(held.keys[rows], held.counts[rows], MOST_LEADERS)]
        if len(rows) == MOST_LEADERS:
            self._floor = Floor(int(held.counts[rows[-1]]), held.keys[rows[-1]])
        return held.keys[rows]

    def are_stale(self, keys: Keys, repeats: Repeats) -> bool:
        """Tell whether one of these keys, which have just been counted, needs its name."""
        index = repeats.indexed()
        return _has_newcomer(keys, self.names.keys, repeats.table, index, self._floor)

    def name(self, batch: Batch, repeats: Repeats) -> None:
        """Forget those who no longer lead, and learn the new leaders' values from the batch."""
        smallest, keys = self.names.keys[:_STAND_INS], batch.keys
        if len(smallest) == _STAND_INS:
            keys = keys[keys < smallest[-1]]
        stand_ins = np.union1d(smallest, keys)[:_STAND_INS]
        self.names.keep(np.append(self.raise_floor(repeats), stand_ins), batch)

    def write(self, writer: Writer) -> None:
        writer.varint(self._floor.copies)
        writer.varint(int(self._floor.key))
        self.names.write(writer)

    @classmethod
    def read(cls, reader: Reader) -> "Leaders":
        floor = Floor(reader.varint(), np.uint64(reader.varint(2**64 - 1)))
        return cls(NameBook.read(reader, MOST_LEADERS + _STAND_INS), floor)
