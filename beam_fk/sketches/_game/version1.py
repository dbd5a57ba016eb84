"""Reads a finder of format version 1 (docs/maintainers/large-moments.md)."""

from beam_fk.sketches._large_moments import MOST_OLD_SAMPLES, OldFinder, OldRows
from beam_fk.sketches._toolkit import Reader

_GAMES = 3
# The values that its threshold could take: 2, 3, 4, 6, 8, 12, …
_BARS = tuple(factor << shift for shift in range(58) for factor in (2, 3))
# The strides that an item waited to be picked: typically, and at most.
_TYPICAL_WAIT = 0.4
_LONGEST_WAIT = 3


def read_finder(reader: Reader) -> OldFinder:
    """The first game bounded what every count had missed. The others only repeated its winners."""
    first, *_ = [_read_game(reader) for _ in range(_GAMES)]
    return first


def _read_game(reader: Reader) -> OldFinder:
    rows = OldRows.read(reader)
    _, highest = (reader.varint(len(_BARS) - 1) for _ in range(2))
    reader.ints(MOST_OLD_SAMPLES)
    for _ in range(4):  # The rookies, whose signatures cannot be turned into today's.
        reader.blob(MOST_OLD_SAMPLES)
    keys = reader.keys(MOST_OLD_SAMPLES)
    _, teams, old, new = (reader.ints(MOST_OLD_SAMPLES) for _ in range(4))
    waits = _TYPICAL_WAIT, _LONGEST_WAIT * rows.strides[-1] + _BARS[highest]
    return rows.finder(keys, new, teams[: len(keys)], waits, old[: len(keys)])
