"""The `random-order` method: RANDF2 at p = 2, and RndFp below.

"Revisiting Frequency Moment Estimation in Random Order Streams", by Braverman, Viola, Woodruff and
Yang. In random order a short stretch of a stream stands for the whole of it.
"""

import hashlib

from beam_fk.sketches._base import Sketch
from beam_fk.sketches._format import Reader, Writer
from beam_fk.sketches._hashing import derive
from beam_fk.sketches._items import Batch
from beam_fk.sketches._random_order._order import CheckedF2
from beam_fk.sketches._random_order._small_moments import SmallMoment, scalings_for
from beam_fk.sketches._results import Estimate, between, exactly


class RandomOrderSketch(Sketch):
    method = "random-order"
    takes_weights = False
    default_p = 2.0
    p_range = "0 < p ≤ 2"
    stream_seed = True

    @classmethod
    def accepts(cls, p: float) -> bool:
        return 0 < p <= 2

    def _add(self, batch: Batch) -> None:
        if not batch.total == batch.mass == len(batch):
            self._require(lambda kind: kind.takes_weights, "take weights")
        super()._add(batch)

    def _capacity(self) -> int:
        """As many items as take about the room of the sketch."""
        k = scalings_for(self.epsilon)
        return k // 2 if self.p == 2 else 2 * k

    def _allocate(self, seed: int) -> None:
        self._working_seed = seed
        self._estimator: CheckedF2 | SmallMoment = (
            CheckedF2(self.epsilon, derive(seed, "random-order test"))
            if self.p == 2
            else SmallMoment(self.p, self.epsilon, seed)
        )

    def _start(self, prefix: Batch) -> None:
        self._allocate(_seed_from(prefix) if self.seed == "stream" else self.seed)
        self._estimator.begin(prefix)

    def _absorb(self, batch: Batch) -> None:
        self._estimator.update(batch)

    def _moment(self, p: float) -> Estimate:
        if p == 1:  # F1 is the stream's length, in any order (§1.1).
            return exactly(self.count)
        value, lower, upper = self._estimator.moment()
        if p > 1:  # Every item counts for at least its frequency.
            lower = max(lower, min(value, self.count))
        return between(value, lower, upper)

    def _write(self, writer: Writer) -> None:
        if self.seed == "stream":
            writer.varint(self._working_seed)
        self._estimator.write(writer)

    def _read(self, reader: Reader) -> None:
        self._allocate(reader.varint(2**64 - 1) if self.seed == "stream" else self.seed)
        self._estimator.read(reader, self.count)

    def _state_bytes(self) -> int:
        return self._estimator.nbytes()


def _seed_from(prefix: Batch) -> int:
    """Extract 64 bits from the chance of which items came first, and how often (§6)."""
    tally = prefix.keys.astype("<u8").tobytes() + prefix.weights.astype("<i8").tobytes()
    return int.from_bytes(hashlib.blake2b(tally, digest_size=8).digest(), "little")
