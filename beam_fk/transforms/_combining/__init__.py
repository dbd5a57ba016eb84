"""Builds sketches that merge: in bulk where every window fires once, and else key by key."""

from beam_fk.transforms._combining.buffering import (
    Outputs,
    buffering,
    placed,
    rows_at_once,
    windows_of,
)
from beam_fk.transforms._combining.bulk import count_in_bulk, grid_of, suits_bulk
from beam_fk.transforms._combining.combine import SketchCombineFn
from beam_fk.transforms._combining.each_key import (
    sees_no_elements,
    sketch_each_key,
    with_no_key,
)
from beam_fk.transforms._combining.items import ItemIntake
from beam_fk.transforms._combining.local import LocalShuffle

__all__ = [
    "ItemIntake",
    "LocalShuffle",
    "Outputs",
    "SketchCombineFn",
    "buffering",
    "count_in_bulk",
    "grid_of",
    "placed",
    "rows_at_once",
    "sees_no_elements",
    "sketch_each_key",
    "suits_bulk",
    "windows_of",
    "with_no_key",
]
