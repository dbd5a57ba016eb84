"""The `stable` method: F_p for 0 < p ≤ 2, from random projections of the frequencies.

The sum over items of f times a p-stable number is F_p^(1/p) times one such number ("Streaming
Algorithms with Few State Changes", §3.1). The sums are linear, so sketches add and subtract.
"""

from typing import Self

from beam_fk.sketches._core import Estimate, Method, Parameters, Totals
from beam_fk.sketches._items import Batch
from beam_fk.sketches._stable.estimators import projections_for
from beam_fk.sketches._stable.projections import Projections, whole_blocks
from beam_fk.sketches._toolkit import Reader, Writer, derive

# Projections in a block share one table, which adds about 6% to the variance; the rest is margin.
_INFLATION = 1.3
# An item counted exactly, with its value, takes about as much room as this many projections.
_PROJECTIONS_AN_ITEM = 4


def _size(parameters: Parameters) -> int:
    return whole_blocks(_INFLATION * projections_for(parameters.own_p, parameters.epsilon))


class StableState:
    def __init__(self, projections: Projections) -> None:
        self.projections = projections

    def add(self, batch: Batch, totals: Totals) -> Self:
        self.projections.update(batch)
        return self

    def merge(self, other: "StableState", sign: int, totals: Totals) -> None:
        self.projections.merge(other.projections, sign)

    def copy(self) -> "StableState":
        return StableState(self.projections.copy())

    def moment(self, p: float) -> Estimate:
        return Estimate(*self.projections.moment(_INFLATION), exact=False)

    def write(self, writer: Writer) -> None:
        self.projections.write(writer)

    def stored_bytes(self) -> int:
        return self.projections.nbytes()


def _empty(parameters: Parameters) -> StableState:
    salt = derive(int(parameters.seed), "stable")
    return StableState(Projections(parameters.own_p, _size(parameters), salt))


def _read(parameters: Parameters, reader: Reader, totals: Totals) -> StableState:
    state = _empty(parameters)
    state.projections.read(reader, totals.mass)
    return state


METHOD = Method(
    "stable",
    capacity=lambda parameters: _size(parameters) // _PROJECTIONS_AN_ITEM,
    start=lambda parameters, prefix, totals: _empty(parameters).add(prefix, totals),
    read=_read,
    accepts=lambda p: 0 < p <= 2,
    p_range="0 < p ≤ 2",
    default_p=1.0,
    linear=True,
)
