"""RndFp: F_p below p = 2, on a stream of unknown length (§4, Algorithm 1).

Whenever the stream outgrows the guess of its length, a small p-stable sketch (the paper's ConstFp)
gives a new guess of F_p, and C2Fp plans its next round of searches from the two.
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
# The guess of F_p moves in steps of 2^(1/4), so the last digits of ConstFp cannot steer the search.
_STEPS = 4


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
        self._moment_guess = 0  # in steps

    def begin(self, prefix: Batch) -> None:
        """Start from the exact frequencies of the stream so far."""
        self.levels.begin(prefix.keys, prefix.weights)
        self.rough.update(prefix)
        self._order.begin(prefix)
        self._guess()

    def _guess(self) -> None:
        self._round_start = self.levels.position
        self._moment_guess = round(_STEPS * math.log2(max(self.rough.moment(1.0)[0], 1)))

    def _round(self) -> range:
        """The stream positions up to the guess of its length."""
        return range(self._round_start, self._round_start + self._round_start // _GROWTH + 1)

    def update(self, batch: Batch) -> None:
        self._order.update(batch)
        levels = self.levels
        while len(batch):
            span = self._round()
            cut = span.stop - levels.position
            part, batch = batch.take(slice(cut)), batch.take(slice(cut, None))
            self.rough.update(part)
            ranks = levels.ranks_of(part.keys)
            unit = 2 * 2.0 ** (self._moment_guess / _STEPS) / self._k
            while len(ranks):
                turn = turn_at(levels.position, span, levels.lowest_searched, self._p, unit)
                ranks = ranks[levels.take(ranks, turn) :]
            if levels.position == span.stop:
                self._guess()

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
        writer.varint(self._moment_guess)
        self._order.write(writer)
        self.rough.write(writer)
        self.levels.write(writer)

    def read(self, reader: Reader, count: int) -> None:
        self._round_start = reader.varint(count)
        require(count in self._round(), "length guess")
        self._moment_guess = reader.varint(1010 * _STEPS)
        self._order.read(reader, count)
        self.rough.read(reader, count)
        self.levels.read(reader, count)

    def nbytes(self) -> int:
        return self._order.nbytes() + self.rough.nbytes() + self.levels.nbytes()
