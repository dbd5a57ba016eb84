"""JoinSize: count the hot keys exactly on both sides, and estimate only the rest.

The error of a one-pass estimate is about a hot key's count times the other side's noise.
"""

import functools
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow

from beam_fk import sketches
from beam_fk.sketches import Estimate, Sketch
from beam_fk.sketches._core import capacity_of, weighted_sum
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Ints
from beam_fk.transforms._common import check_flags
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
)
from beam_fk.transforms._windows import is_global, require_bounded

# A side's hot keys are a part of their own, with this added to the side's number.
_HOT = 2
# The second pass's sketches are four times as large, so both sides' hot keys stay exact in them.
_FINER = 2


class JoinSize(Join):
    """Estimates the rows of an inner join, as one `Estimate` for each window.

    Apply it to two bounded collections of `(key, value)`: `(left, right) | fk.JoinSize()`. Keys
    match as in `CoGroupByKey` and `SkewedJoin`, so None is a key. The answer is exact when one side
    has few distinct keys (8,192 by default).

    Args:
        epsilon: sizes the sketches, as in `sketches.create`.
        seed: fixes the random choices.
        batched: each element is an array of keys, such as an Arrow column. They then match as in
            SQL: 1 equals 1.0, and a missing key matches nothing.
    """

    result_type = Estimate
    advice_for_streams = "build Sketch.Globally of each side in windows, and use join_size"

    def __init__(self, *, epsilon: float = 0.05, seed: int = 0, batched: bool = False) -> None:
        super().__init__()
        check_flags(batched=batched)
        first = sketches.create(epsilon=epsilon, seed=seed).internal.parameters
        self._batched = batched
        nominate = functools.partial(_hot_keys, capacity_of(first))
        self._find = AskSketches(nominate, epsilon, seed)
        try:
            self._count = AskSketches(_join_size, epsilon / _FINER, seed)
        except ValueError:
            raise ValueError(f"epsilon={epsilon:g} is too small for JoinSize; double it") from None

    def _join(self, sides: Sides) -> beam.PCollection:
        for side in sides:
            require_bounded(side, "JoinSize")
        arrays = (
            _numbered(sides)
            if self._batched
            else keys_of(packed(sides, key_coder(sides), [None, None]))
        )
        # Hashes are all that is kept between the passes, at eight bytes a row.
        hashes = arrays | "Hash" >> beam.MapTuple(_hashed).with_output_types(tuple[int, Any])
        if is_global(hashes) and hashes.windowing.is_default():  # Empty input has an answer too.
            nothing = hashes.pipeline | "Once" >> beam.Impulse() | "Nothing" >> beam.Map(_nothing)
            hashes = (hashes, nothing) | "OrNothing" >> beam.Flatten()
        part = beam.FlatMap(_part, by_window(hashes | "FindHot" >> self._find))
        sizes = hashes | "Part" >> part.with_output_types(tuple[int, Any]) | "Count" >> self._count
        sizes.element_type = Estimate
        return sizes


def _numbered(sides: Sides) -> beam.PCollection:
    number = beam.typehints.with_output_types(tuple[int, Any])(lambda keys, side: (side, keys))
    return [
        arrays | name >> beam.Map(number, side)
        for side, (name, arrays) in enumerate(zip(SIDE_NAMES, sides, strict=True))
    ] | "Both" >> beam.Flatten()


def _hashed(side: int, keys: object) -> tuple[int, Ints]:
    return side, Batch.of(keys).keys.view(np.int64)


def _nothing(_: bytes) -> tuple[int, Any]:
    return _hashed(LEFT, [])


def _hot_keys(most: int, sides: dict[int, Sketch]) -> Ints:
    """A side that is still exact gives all of its keys, so that none of it is left to estimate."""
    hitters = [hitter for sketch in sides.values() for hitter in sketch.heavy_hitters(most)]
    return np.unique(np.array([each.item for each in hitters if each.item is not None], np.int64))


def _part(
    pair: tuple[int, Ints], hot_keys: Any, window: BoundedWindow = beam.DoFn.WindowParam
) -> Iterator[tuple[int, Ints]]:
    side, hashes = pair
    hot = np.isin(hashes, answer_for(hot_keys, window))
    yield side + _HOT, hashes[hot]
    yield side, hashes[~hot]


def _join_size(parts: dict[int, Sketch]) -> Estimate:
    pairs = [(parts.get(LEFT + kind), parts.get(RIGHT + kind)) for kind in (_HOT, 0)]
    sizes = [a.join_size(b) for a, b in pairs if a and b and a.count and b.count]
    return weighted_sum([(1.0, size) for size in sizes], 0.0)
