"""RndFp: F_p below p = 2, on a stream of unknown length (§4, Algorithm 1).

Whenever the stream outgrows the guess of its length, C2Fp plans another round of searches. A small
p-stable sketch (the paper's ConstFp) keeps the interval true under disorder that the tests miss.
"""

import math

from beam_fk.sketches._core import Z95
from beam_fk.sketches._items import Batch
from beam_fk.sketches._random_order.levels import ScaledCounters
from beam_fk.sketches._random_order.order import CheckedF2, widened
from beam_fk.sketches._random_order.schedule import turn_at
from beam_fk.sketches._stable import LEAST_P, Projections, projections_for
from beam_fk.sketches._toolkit import Reader, Writer, derive, require

# The length guess grows by a quarter, so the second half of any stream holds three rounds.
_GROWTH = 4
# The order test only has to catch gross faults here: ConstFp widens the interval for the rest.
_ORDER_TEST_SLACK = 1.5
# Projections in a block share one table, which adds about 6% to their variance.
_INFLATION = 1.1


def scalings_for(epsilon: float) -> int:
    """The paper's k. The estimate's standard deviation is √(2/k), here 0.4·epsilon."""
    return 2 * max(round(6.4 / (epsilon * epsilon)), 32)


class SmallMoment:
    """C2Fp, ConstFp and the order tests, side by side on one stream."""

    def __init__(self, p: float, epsilon: float, seed: int) -> None:
        self._p, self._k = max(p, LEAST_P), scalings_for(epsilon)
        self.levels = ScaledCounters(self._p, self._k, derive(seed, "random-order scalings"))
        salt = derive(seed, "random-order projections")
        self.rough = Projections(p, projections_for(p, epsilon), salt)
        self._order = CheckedF2(_ORDER_TEST_SLACK * epsilon, derive(seed, "random-order test"))
        self._round_start = 0

    def begin(self, prefix: Batch) -> None:
        """Start from the exact frequencies of the stream so far."""
        self.levels.begin(prefix.keys, prefix.weights)
        self.rough.update(prefix)
        self._order.begin(prefix)
        self._round_start = self.levels.position

    def _round(self) -> range:
        """The stream positions up to the guess of its length."""
        return range(self._round_start, self._round_start + self._round_start // _GROWTH + 1)

    def update(self, batch: Batch) -> None:
        self._order.update(batch)
        self.rough.update(batch)
        levels, ranks = self.levels, self.levels.ranks_of(batch.keys)
        while len(ranks):
            span = self._round()
            turn = turn_at(levels.position, span, levels.lowest_searched, self._p)
            ranks = ranks[levels.take(ranks, turn) :]
            if levels.position == span.stop:
                self._round_start = span.stop

    def moment(self) -> tuple[float, float, float]:
        """C2Fp's estimate and 95% interval, widened to hold ConstFp's interval too."""
        value = self.levels.moment()
        if self.levels.complete:
            return value, value, value
        self._order.require_random_order()
        margin = math.exp(Z95 * math.sqrt(2 / self._k))
        _, lower, upper = self.rough.moment(_INFLATION)
        return widened((value, value / margin, value * margin), lower, upper)

    def write(self, writer: Writer) -> None:
        writer.varint(self._round_start)
        self._order.write(writer)
        self.rough.write(writer)
        self.levels.write(writer)

    def read(self, reader: Reader, count: int) -> None:
        self._round_start = reader.varint(count)
        require(count in self._round(), "length guess")
        if reader.version == 1:  # It had a guess of F_p.
            reader.varint()
        self._order.read(reader, count)
        self.rough.read(reader, count)
        self.levels.read(reader, count)

    def nbytes(self) -> int:
        return self._order.nbytes() + self.rough.nbytes() + self.levels.nbytes()
