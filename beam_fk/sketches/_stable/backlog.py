"""Updates that have not been projected yet, summed by item.

Projecting has a large fixed cost, so updates wait until there are many. Some of the largest items
may then be held back for good, so that they are counted and not estimated.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Reader, Writer, require

# A piece of the backlog occupies as much as this many rows do, beside its own.
_PIECE_ROWS = 20


class Owed(NamedTuple):
    """Distinct items, and the weights that the projections still lack."""

    keys: Keys
    weights: Ints

    def take(self, rows: np.ndarray) -> "Owed":
        return Owed(self.keys[rows], self.weights[rows])


_NOTHING = Owed(np.zeros(0, np.uint64), np.zeros(0, np.int64))


class Backlog:
    """The items that are held back, and the pieces that have come since."""

    def __init__(self) -> None:
        self.held, self.rows = _NOTHING, 0
        self._pieces: list[Owed] = []
        # Bounds on the size of the weight already projected: for any item, and for each held one.
        self._doubt, self.doubts = 0, _NOTHING.weights

    def add(self, piece: Owed) -> None:
        self._pieces.append(piece)
        self.rows += len(piece.keys) + _PIECE_ROWS

    def parts(self) -> tuple[list[Owed], int]:
        """Return the pieces, and the doubt about an item that is not held."""
        return self._pieces, self._doubt

    def merge(self, other: "Backlog", sign: int) -> None:
        pieces, doubt = other.parts()
        for keys, weights in pieces:
            self.add(Owed(keys, sign * weights))
        if len(other.held.keys):
            surer = np.append(self._doubt - self.doubts, doubt - other.doubts)
            theirs = Owed(other.held.keys, sign * other.held.weights)
            self.held, surer = _summed([self.held, theirs], surer)
            self.doubts = self._doubt - surer
            self.add(_NOTHING)  # Too many may be held now.
        self._doubt, self.doubts = self._doubt + doubt, self.doubts + doubt

    def release(self, keep: int) -> Owed:
        """Give up all but the `keep` largest items."""
        owed, surer = _summed([self.held, *self._pieces], self._doubt - self.doubts)
        self._pieces, self.rows = [], 0
        if not keep:
            self.held, self.doubts = _NOTHING, _NOTHING.weights
            return owed
        sizes, doubts = np.abs(owed.weights), self._doubt - surer
        order = np.argpartition(-sizes, keep) if len(sizes) > keep else np.arange(len(sizes))
        kept, gone = order[:keep][np.argsort(owed.keys[order[:keep]])], order[keep:]
        self.held, self.doubts = owed.take(kept), doubts[kept]
        self._doubt = int(np.max((sizes + doubts)[gone], initial=self._doubt))
        return owed.take(gone)

    def powers(self, p: float) -> tuple[Floats, Floats]:
        """Return each held item's |f|^p, and how far its projected weight could move F_p."""
        sizes, doubts = np.abs(self.held.weights).astype(float), self.doubts.astype(float)
        powers = sizes**p
        above, below = (sizes + doubts) ** p - powers, powers - np.maximum(sizes - doubts, 0) ** p
        return powers, np.maximum(above, below + doubts**p)

    def write(self, writer: Writer) -> None:
        """Write the held items. There must be no others."""
        writer.varint(self._doubt)
        writer.keys(self.held.keys)
        writer.ints(self.held.weights)
        writer.ints(self.doubts)

    def read(self, reader: Reader, most: int, mass: int) -> None:
        self._doubt, keys = reader.varint(mass), reader.keys(most)
        weights, self.doubts = reader.ints(most), reader.ints(most)
        require(len(keys) == len(weights) == len(self.doubts), "held items")
        require((keys[1:] > keys[:-1]).all() and weights.all(), "held items")
        require(sum(map(abs, weights.tolist())) + self._doubt <= mass, "held weights")
        require(((self.doubts >= 0) & (self.doubts <= self._doubt)).all(), "held weights")
        self.held = Owed(keys, weights)


def _summed(pieces: list[Owed], marks: Ints) -> tuple[Owed, Ints]:
    """Sum by item both the weights and the marks of the first rows. Zero weights are left out."""
    pieces = [piece for piece in pieces if len(piece.keys)] or [_NOTHING]
    if len(pieces) == 1:
        return pieces[0], np.pad(marks, (0, len(pieces[0].keys) - len(marks)))
    keys, weights = map(np.concatenate, zip(*pieces, strict=True))
    batch = Batch(Column.of_keys(keys), weights)
    firsts, groups = batch.groups()
    sums, totals = batch.sums_by(groups, len(firsts)), np.zeros(len(firsts), np.int64)
    np.add.at(totals, groups[: len(marks)], marks)
    live = np.flatnonzero(sums)
    return Owed(keys[firsts[live]], sums[live]), totals[live]
