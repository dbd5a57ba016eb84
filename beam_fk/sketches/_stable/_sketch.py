"""The `stable` method: F_p for 0 < p ≤ 2, from random projections of the frequencies.

The sum over items of f times a p-stable number is F_p^(1/p) times one such number ("Streaming
Algorithms with Few State Changes", §3.1). The sums are linear, so sketches add and subtract.
"""

from beam_fk.sketches._base import Sketch
from beam_fk.sketches._format import Reader, Writer
from beam_fk.sketches._hashing import derive
from beam_fk.sketches._items import Batch
from beam_fk.sketches._results import Estimate
from beam_fk.sketches._stable._estimators import projections_for
from beam_fk.sketches._stable._projections import Projections, whole_blocks

# Projections in a block share one table, which adds about 6% to the variance; the rest is margin.
_INFLATION = 1.3
# An item counted exactly, with its value, takes about as much room as this many projections.
_PROJECTIONS_AN_ITEM = 4


class StableSketch(Sketch):
    method = "stable"
    linear = True
    default_p = 1.0
    p_range = "0 < p ≤ 2"

    @classmethod
    def accepts(cls, p: float) -> bool:
        return 0 < p <= 2

    def _size(self) -> int:
        return whole_blocks(_INFLATION * projections_for(self.p, self.epsilon))

    def _capacity(self) -> int:
        return self._size() // _PROJECTIONS_AN_ITEM

    def _allocate(self) -> None:
        self._projections = Projections(self.p, self._size(), derive(self.seed, "stable"))

    def _start(self, prefix: Batch) -> None:
        self._allocate()
        self._absorb(prefix)

    def _absorb(self, batch: Batch) -> None:
        self._projections.update(batch)

    def _merge(self, other: "StableSketch", sign: int) -> None:
        self._projections.merge(other._projections, sign)

    def _moment(self, p: float) -> Estimate:
        return Estimate(*self._projections.moment(_INFLATION), exact=False)

    def _write(self, writer: Writer) -> None:
        self._projections.write(writer)

    def _read(self, reader: Reader) -> None:
        self._allocate()
        self._projections.read(reader)

    def _state_bytes(self) -> int:
        return self._projections.nbytes()
