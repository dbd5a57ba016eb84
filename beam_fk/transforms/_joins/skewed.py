"""SkewedJoin: a join in which no hot key lands on one worker.

A group cannot tell a key that the other side lacks from one whose rows went to other groups. So
whoever meets a hot key tells the groups that report the other side's unmatched rows. Nothing then
rests on the sketch but the size of the grids.
"""

import itertools
import random
import struct
from collections.abc import Iterable, Iterator
from typing import Any, Literal, Optional

import apache_beam as beam
from apache_beam.coders import Coder
from apache_beam.transforms.window import BoundedWindow, TimestampCombiner

from beam_fk.transforms._joins import grids
from beam_fk.transforms._joins.sides import (
    LEFT,
    RIGHT,
    SIDE_NAMES,
    AskSketches,
    Join,
    Sides,
    answer_for,
    by_window,
    key_coder,
    keys_of,
    packed,
    pair_hints,
)
from beam_fk.transforms._windows import fires_once

# For each kind of join, whether it keeps the unmatched rows of the left and of the right.
_KEEPS = {
    "inner": (False, False),
    "left": (True, False),
    "right": (False, True),
    "outer": (True, True),
}
# A group's key ends with its line and its column.
_CELL = struct.Struct("<HH")
_FIRST_CELL = _CELL.pack(0, 0)
# Added to a side's number, this says only that the side has the key.
_PRESENT = 2
_TAGS = [bytes([tag]) for tag in range(4)]

_Tagged = tuple[bytes, bytes]


class SkewedJoin(Join):
    """Joins two bounded collections of `(key, value)`, spreading the rows of hot keys.

    `(left, right) | fk.SkewedJoin()` yields `(key, (left_value, right_value))`, just as a join by
    `CoGroupByKey` would; so None is a key. It reads its input twice: first to sketch the keys,
    then to join. Under sessions or triggers, where the groups themselves shape the result, no key
    is spread.

    Args:
        how: "inner", or "left", "right" or "outer" to keep the unmatched rows of one side or of
            both, with None for the absent side.
    """

    advice_for_streams = "use CoGroupByKey in windows, or pass the smaller side as a side input"

    def __init__(self, how: Literal["inner", "left", "right", "outer"] = "inner") -> None:
        if not isinstance(how, str) or how not in _KEEPS:
            raise ValueError(f"how must be one of {', '.join(map(repr, _KEEPS))}, not {how!r}")
        self._how = how
        super().__init__()

    def default_label(self) -> str:
        return f"SkewedJoin({self._how})"

    def display_data(self) -> dict[str, str]:
        return {"how": self._how}

    def _join(self, sides: Sides) -> beam.PCollection:
        (key, values), keeps = pair_hints(sides), _KEEPS[self._how]
        keys, coders = key_coder(sides), [beam.coders.registry.get_coder(hint) for hint in values]
        if all(map(_can_spread, sides)):
            packs = packed(sides, keys, coders)
            plans = by_window(keys_of(packs) | "Plan" >> AskSketches(grids.plan, 0.05, 0))
            spread = beam.FlatMap(_spread, plans, keeps)
            tagged = packs | "Spread" >> spread.with_output_types(_Tagged)
        else:
            tagged = [
                pairs | name >> beam.Map(_tag, side, keys, coders[side]).with_output_types(_Tagged)
                for side, (name, pairs) in enumerate(zip(SIDE_NAMES, sides, strict=True))
            ] | "Both" >> beam.Flatten()
        left, right = (Optional[v] if keeps[1 - s] else v for s, v in enumerate(values))  # noqa: UP045
        match = beam.ParDo(_Match([*coders, keys], keeps))
        hint = beam.typehints.KV[key, beam.typehints.KV[left, right]]
        return tagged | "Group" >> beam.GroupByKey() | "Match" >> match.with_output_types(hint)


def _can_spread(side: beam.PCollection) -> bool:
    windowing = side.windowing
    at_the_end = windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
    return at_the_end and fires_once(side) and not windowing.windowfn.is_merging()


def _tag(pair: Any, side: int, keys: Coder, values: Coder) -> _Tagged:
    key, value = pair
    return keys.encode(key) + _FIRST_CELL, _TAGS[side] + values.encode(value)


def _spread(
    pack: Any, plans: Any, keeps: tuple[bool, bool], window: BoundedWindow = beam.DoFn.WindowParam
) -> Iterator[_Tagged]:
    """Deal each hot key's rows round its grid."""
    side, keys, values = pack
    plan, tag, turns = answer_for(plans, window) or {}, _TAGS[side], {}
    for key, value in zip(keys, values, strict=True):
        if key not in plan:
            yield key + _FIRST_CELL, tag + value
            continue
        grid = plan[key]
        if key not in turns:
            turns[key] = random.randrange(grid[side])  # Or small packs would all start alike.
            if keeps[1 - side]:
                yield from _across(key, grid, side, 0, _TAGS[side + _PRESENT])
        turns[key] = (turns[key] + 1) % grid[side]
        yield from _across(key, grid, side, turns[key], tag + value)


def _across(key: bytes, grid: grids.Grid, side: int, place: int, data: bytes) -> Iterator[_Tagged]:
    """Send to every group of one line, or for the right side of one column."""
    for other in range(grid[1 - side]):
        yield key + (_CELL.pack(place, other) if side == LEFT else _CELL.pack(other, place)), data


class _Match(beam.DoFn):
    def __init__(self, coders: list[Coder], keeps: tuple[bool, bool]) -> None:
        self._coders, self._keeps = coders, keeps

    def start_bundle(self) -> None:
        self._left, self._right, self._key = (c.get_impl().decode for c in self._coders)

    def process(self, group: tuple[bytes, Iterable[bytes]]) -> Iterable[Any]:
        cell, tagged = group
        parts: tuple[list[bytes], ...] = [], [], [], []
        for data in tagged:
            parts[data[0]].append(data[1:])
        left, right = map(self._left, parts[LEFT]), map(self._right, parts[RIGHT])
        keys = itertools.repeat(self._key(cell[: -_CELL.size]))
        if parts[LEFT] and parts[RIGHT]:
            return zip(keys, itertools.product(left, right), strict=False)
        # A row has a copy in each group of its line or column. The first of them reports it.
        line, column = _CELL.unpack(cell[-_CELL.size :])
        if parts[LEFT] and self._keeps[LEFT] and not (column or parts[RIGHT + _PRESENT]):
            return zip(keys, itertools.product(left, [None]), strict=False)
        if parts[RIGHT] and self._keeps[RIGHT] and not (line or parts[LEFT + _PRESENT]):
            return zip(keys, itertools.product([None], right), strict=False)
        return ()
