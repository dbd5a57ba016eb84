"""Running p-stable projections of a stream.

An item costs time in proportion to the projections that it enters. So where epsilon asks for very
many, the items are split by hash into buckets, each with fewer projections, and the buckets'
moments are added. That is as accurate unless a few items dominate, and those are held back and
counted instead.
"""

import copy
import math

import numpy as np

from beam_fk.sketches._items import Batch
from beam_fk.sketches._stable.backlog import Backlog, Owed
from beam_fk.sketches._stable.estimators import Bracket, bracket, interval, relative_variance
from beam_fk.sketches._stable.matrix import BLOCK, WINDOWS, project
from beam_fk.sketches._stable.sums import RoundedSums
from beam_fk.sketches._toolkit import Reader, Writer, frozen, mix_all, require

# Below this, f^p is 1 to four digits for every frequency, and the powers would outgrow 32 bits.
LEAST_P = 1e-6
# Updates summed by item at a time: few enough to stay in cache.
_CHUNK = 2**17
# The matrix is only nearly stable. This bounds the bias (python -m benchmarks.stable law).
_LAW_ERROR = 0.005
# The most projections that one item enters. This many leave a million distinct items a second.
_WIDEST = 64 * BLOCK
# Items wait until there are this many for each projection, which repays the fixed cost.
_WAITING = 3


class Projections:
    """At least `least` projections, in whole blocks."""

    def __init__(self, p: float, least: float, salt: np.uint64) -> None:
        self._p, self._salt, self._size = max(p, LEAST_P), salt, whole_blocks(least)
        buckets = math.ceil(self._size / _WIDEST)
        self._width = whole_blocks(self._size / buckets)
        self._shape = buckets, self._width
        # Nothing, until something is projected. The shape is free to change as long as that is so.
        self.sums: RoundedSums | None = None
        self.backlog = Backlog()

    def __len__(self) -> int:
        return math.prod(self._shape)

    @property
    def _most_held(self) -> int:
        return len(self) // BLOCK if self._shape[0] > 1 else 0

    def update(self, batch: Batch) -> None:
        for start in range(0, len(batch), _CHUNK):
            chunk = batch if len(batch) <= _CHUNK else batch.take(slice(start, start + _CHUNK))
            firsts, groups = chunk.groups()
            totals = chunk.sums_by(groups, len(firsts))
            live = np.flatnonzero(totals)
            self.backlog.add(Owed(chunk.keys[firsts[live]], totals[live]))
            if self.backlog.rows >= _WAITING * len(self):
                self._settled()

    def merge(self, other: "Projections", sign: int) -> None:
        if (theirs := other.sums) is not None:
            ours = self.sums or RoundedSums.zeros(theirs.powers.shape)
            # Format version 1 had one wide bucket. It shares its first projections with all others.
            if ours.powers.shape != theirs.powers.shape:
                ours, theirs = ours.folded(self._width), theirs.folded(self._width)
            self.sums, self._shape = ours.plus(theirs, sign), ours.powers.shape
        self.backlog.merge(other.backlog, sign)
        if self.backlog.rows >= _WAITING * len(self):
            self._settled()

    def copy(self) -> "Projections":
        twin = copy.copy(self)
        twin.backlog = Backlog()
        twin.backlog.merge(self.backlog, 1)
        return twin

    def _settled(self) -> RoundedSums:
        """Project all that is not to be held back."""
        sums = self.sums or RoundedSums.zeros(self._shape)
        if self.backlog.rows or len(self.backlog.held.keys) > self._most_held:
            sums = self._plus(sums, self.backlog.release(self._most_held))
        self.sums = sums
        return sums

    def _plus(self, sums: RoundedSums, owed: Owed) -> RoundedSums:
        if not len(owed.keys):
            return sums
        buckets, width = self._shape
        keys, weights = owed.keys ^ self._salt, owed.weights.astype(float)
        places = (mix_all(frozen(keys), np.uint64(0)) % np.uint64(buckets)).astype(np.uint16)
        order, ends = np.argsort(places, kind="stable"), np.bincount(places, None, buckets).cumsum()
        fractions, powers = RoundedSums.zeros(self._shape)[:2]
        for bucket, rows in enumerate(np.split(order, ends[:-1])):
            fractions[bucket], powers[bucket] = project(
                keys[rows], weights[rows], self._p, width // BLOCK
            )
        terms = max(min(len(keys), WINDOWS), len(keys) // buckets // BLOCK)
        return sums.plus(RoundedSums.of_fractions(fractions, powers, terms))

    def _brackets(self, sums: RoundedSums) -> list[Bracket]:
        return [bracket(self._p, *row) for row in zip(*sums.logarithms(), strict=True)]

    def moment(self, inflation: float) -> tuple[float, float, float]:
        """F_p and its 95% interval, as (value, lower, upper), with the variance inflated."""
        sums = self._settled()
        brackets, (powers, errors) = self._brackets(sums), self.backlog.powers(self._p)
        # A held item is counted if the doubt about it is less than the noise that it would bring.
        shares = powers / max(powers.sum() + sum(each.value for each in brackets), 1)
        counted = errors <= powers * shares * math.sqrt(relative_variance(self._p) / self._shape[1])
        if not counted.all():
            brackets = self._brackets(self._plus(sums, self.backlog.held.take(~counted)))
        known, error = powers[counted].sum(), errors[counted].sum()
        answer = np.add(
            interval(brackets, inflation, _LAW_ERROR), [known, known - error, known + error]
        )
        if answer[2] < 1:  # Frequencies are whole numbers, so a smaller F_p is zero.
            return 0.0, 0.0, 0.0
        # Further digits would depend on how the stream was cut into batches.
        value, lower, upper = (float(f"{number:.7g}") for number in answer)
        return value, lower * (1 - 1e-6 * bool(known)), upper * (1 + 1e-6 * bool(known))

    def write(self, writer: Writer) -> None:
        sums = self._settled()
        for length in self._shape:
            writer.varint(length)
        sums.write(writer)
        if self._most_held:
            self.backlog.write(writer)

    def read(self, reader: Reader, mass: int) -> None:
        shape = (reader.varint(), reader.varint()) if reader.version > 1 else (1, self._size)
        require(shape in (self._shape, (1, self._width), (1, self._size)), "projections")
        self._shape, self.sums = shape, RoundedSums.read(reader, shape)
        if self._most_held:
            self.backlog.read(reader, self._most_held, mass)

    def nbytes(self) -> int:
        return 8 * len(self)


def whole_blocks(projections: float) -> int:
    return math.ceil(projections / BLOCK) * BLOCK
