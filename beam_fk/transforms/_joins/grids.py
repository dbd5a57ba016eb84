"""How finely to spread each hot key of a join.

A hot key gets a grid of groups. Each left row goes to all the groups of one line, and each right
row to all those of one column, so every pair of rows meets once, whatever the grid's size.
"""

import math
from typing import NamedTuple

from beam_fk.sketches import Sketch
from beam_fk.transforms._joins.sides import LEFT, RIGHT

# A group gets about this part of all rows, within the two limits: a smaller group costs more than
# it saves, and a larger one is a burden to hold in memory.
_GROUPS, _FEWEST_ROWS, _MOST_ROWS = 200, 1_000, 200_000
# A key that is middling on both sides can still make most of the output.
_MOST_PAIRS = 10_000_000
_MOST_KEYS, _LONGEST_SIDE = 2_000, 1 << 12


class Grid(NamedTuple):
    lines: int
    columns: int


def plan(sides: dict[int, Sketch]) -> dict[bytes, Grid]:
    """Give a grid to each encoded key that needs more than one group."""
    total = sum(sketch.count for sketch in sides.values())
    rows = min(max(total // _GROUPS, _FEWEST_ROWS), _MOST_ROWS)
    candidates = {
        hitter.item
        for sketch in sides.values()
        for hitter in sketch.heavy_hitters(_MOST_KEYS)
        if hitter.item is not None and hitter.lower > min(rows, math.isqrt(_MOST_PAIRS))
    }
    grids = {
        key: _grid(_count(sides, LEFT, key), _count(sides, RIGHT, key), rows) for key in candidates
    }
    return {key: grid for key, grid in grids.items() if grid != (1, 1)}


def _count(sides: dict[int, Sketch], side: int, key: bytes) -> float:
    """Take the lower bound, so that the other side is never copied on account of noise."""
    return max(sides[side].frequency(key).lower, 1) if side in sides else 1


def _grid(left: float, right: float, rows: int) -> Grid:
    lines, columns = (math.ceil(count / rows) for count in (left, right))
    while left * right > _MOST_PAIRS * lines * columns and max(lines, columns) < _LONGEST_SIDE:
        if left / lines > right / columns:
            lines *= 2
        else:
            columns *= 2
    return Grid(min(lines, _LONGEST_SIDE), min(columns, _LONGEST_SIDE))
