"""Decides which candidates keep their values. One that loses it learns it at its next update."""

import numpy as np

from beam_fk.sketches._items import Column
from beam_fk.sketches._recursive.counters import LevelCounters
from beam_fk.sketches._recursive.selection import PLAUSIBLE
from beam_fk.sketches._toolkit import Ints, Writer, order_of

# The heaviest keep their values within the first budget, and then any others within a smaller one.
_HEAVIEST, MOST_NAME_BYTES = 1024, 4 << 20
LONGEST_NAME = 2 << 20
_IN_MEMORY, _STORED_IF_CHEAP, _STORED = 1 << 20, 512 << 10, 128 << 10
# A value that compresses to this many bytes costs no more to store than its key.
_CHEAP = 7.5
_SAMPLE, _SAMPLE_BYTES = 256, 16 << 10


def names_to_hold(column: Column, seen: Ints) -> Column:
    return _within(column, seen, [(column.rows, _IN_MEMORY)])


def names_to_store(column: Column, seen: Ints, counters: LevelCounters) -> Column:
    """Values that cost more than their keys get half the room, unless their items may be hot."""
    if not len(column.data):
        return column
    column = _within(column, seen, [(column.rows, _STORED_IF_CHEAP)])
    if not counters.depth or _are_cheap(column):
        return column
    hot = np.count_nonzero(np.abs(seen) >= PLAUSIBLE * counters.noise()[0])
    return _within(column, seen, [(int(hot), _STORED), (column.rows // 2, _STORED // 2)])


def _are_cheap(column: Column) -> bool:
    rows = np.flatnonzero(column.stops[: 8 * _SAMPLE] > column.starts[: 8 * _SAMPLE])[:_SAMPLE]
    sample, writer = column.take(rows), Writer()
    sample = sample.take(sample.sizes.cumsum() <= _SAMPLE_BYTES)
    writer.blob(sample.compact().data.tobytes())
    return len(writer.data) <= _CHEAP * sample.rows


def _within(column: Column, seen: Ints, limits: list[tuple[int, int]]) -> Column:
    """Forget the lightest values. One stays if it ranks within some limit of (items, bytes)."""
    sizes = column.sizes
    if any(column.rows <= items and sizes.sum() <= budget for items, budget in limits):
        return column
    weights = np.abs(seen).view(np.uint64)
    order, forget = order_of(weights.max(initial=0) - weights), sizes > LONGEST_NAME
    spent = (sizes * ~forget)[order].cumsum()
    named = max(
        min(items, int(np.searchsorted(spent, budget, "right")))
        for items, budget in [(_HEAVIEST, MOST_NAME_BYTES), *limits]
    )
    forget[order[named:]] = True
    return column.without(forget & (sizes > 0))
