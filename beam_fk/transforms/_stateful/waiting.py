"""What waits in state for the watermark: a priority queue made of bags.

A bag can only be rewritten whole. With one bag, a backlog of P periods would be rewritten P times.
So an entry goes to one of three bags by how far off it is, and moves nearer as its time comes.
"""

from collections.abc import Sequence

from apache_beam import DoFn, coders
from apache_beam.transforms.userstate import BagRuntimeState, BagStateSpec

from beam_fk.transforms._common import metrics

_ENTRY = coders.TupleCoder([coders.VarIntCoder(), coders.BytesCoder()])
NEAR, MIDDLE, FAR = (
    DoFn.StateParam(BagStateSpec(name, _ENTRY)) for name in ("near", "middle", "far")
)
# How many periods ahead the first two bags reach.
_REACH = (8, 96)


class Waiting:
    """Bytes, each with the time at which they are due.

    Args:
        bags: the states `NEAR`, `MIDDLE` and `FAR`.
        earliest: each bag's first due time, or None if it is empty. It is updated in place, and
            the caller stores it.
        period: the usual step between due times.
    """

    def __init__(
        self, bags: Sequence[BagRuntimeState], earliest: list[int | None], period: int | None
    ) -> None:
        self._bags, self._earliest, self._period = bags, earliest, period or 1

    @property
    def first_due(self) -> int | None:
        return min((due for due in self._earliest if due is not None), default=None)

    def add(self, due: int, data: bytes, now: int | None) -> None:
        ahead = 0 if now is None else (due - now) // self._period
        tier = sum(ahead >= reach for reach in _REACH)
        self._bags[tier].add((due, data))
        metrics.count_write(len(data))
        first = self._earliest[tier]
        self._earliest[tier] = due if first is None else min(first, due)

    def take(self, now: int) -> list[bytes]:
        """Remove and return what is due by `now`."""
        entries: list[tuple[int, bytes]] = []
        for tier, first in enumerate(self._earliest):
            if first is not None and first <= now:
                entries += self._bags[tier].read()
                self._bags[tier].clear()
                self._earliest[tier] = None
        for due, data in entries:
            if due > now:
                self.add(due, data, now)
        return [data for due, data in entries if due <= now]
