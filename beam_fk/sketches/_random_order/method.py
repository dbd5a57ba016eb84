"""The `random-order` method: RANDF2 at p = 2, and RndFp below.

"Revisiting Frequency Moment Estimation in Random Order Streams", by Braverman, Viola, Woodruff and
Yang. In random order a short stretch of a stream stands for the whole of it.
"""

import hashlib
from typing import Self

from beam_fk.sketches._core import Estimate, Method, Parameters, Totals, between, exactly
from beam_fk.sketches._items import Batch
from beam_fk.sketches._random_order.order import CheckedF2
from beam_fk.sketches._random_order.small_moments import SmallMoment, scalings_for
from beam_fk.sketches._toolkit import Reader, Writer, derive


class RandomOrderState:
    def __init__(self, parameters: Parameters, seed: int, count: int) -> None:
        self.seed, self._count = seed, count
        self._stores_seed = parameters.seed == "stream"
        self.estimator: CheckedF2 | SmallMoment = (
            CheckedF2(parameters.epsilon, derive(seed, "random-order test"))
            if parameters.p == 2
            else SmallMoment(parameters.own_p, parameters.epsilon, seed)
        )

    def add(self, batch: Batch, totals: Totals) -> Self:
        self._count = totals.count
        self.estimator.update(batch)
        return self

    def moment(self, p: float) -> Estimate:
        if p == 1:  # F1 is the stream's length, in any order (§1.1).
            return exactly(self._count)
        value, lower, upper = self.estimator.moment()
        if p > 1:  # Every item counts for at least its frequency.
            lower = max(lower, min(value, self._count))
        return between(value, lower, upper)

    def write(self, writer: Writer) -> None:
        if self._stores_seed:
            writer.varint(self.seed)
        self.estimator.write(writer)

    def stored_bytes(self) -> int:
        return self.estimator.nbytes()


def _capacity(parameters: Parameters) -> int:
    """As many items as take about the room of the sketch."""
    k = scalings_for(parameters.epsilon)
    return k // 2 if parameters.p == 2 else 2 * k


def _start(parameters: Parameters, prefix: Batch, totals: Totals) -> RandomOrderState:
    seed = _seed_from(prefix) if parameters.seed == "stream" else int(parameters.seed)
    state = RandomOrderState(parameters, seed, totals.count)
    state.estimator.begin(prefix)
    return state


def _read(parameters: Parameters, reader: Reader, totals: Totals) -> RandomOrderState:
    seed = reader.varint(2**64 - 1) if parameters.seed == "stream" else int(parameters.seed)
    state = RandomOrderState(parameters, seed, totals.count)
    state.estimator.read(reader, totals.count)
    return state


def _seed_from(prefix: Batch) -> int:
    """Extract 64 bits from the chance of which items came first, and how often (§6)."""
    tally = prefix.keys.astype("<u8").tobytes() + prefix.weights.astype("<i8").tobytes()
    return int.from_bytes(hashlib.blake2b(tally, digest_size=8).digest(), "little")


METHOD = Method(
    "random-order",
    capacity=_capacity,
    start=_start,
    read=_read,
    accepts=lambda p: 0 < p <= 2,
    p_range="0 < p ≤ 2",
    default_p=2.0,
    takes_weights=False,
    stream_seed=True,
)
