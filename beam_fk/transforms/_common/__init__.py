"""What every transform is built from: recipes, keys, coders, metrics and the cap on memory."""

from beam_fk.transforms._common import coders, metrics
from beam_fk.transforms._common.coders import SketchCoder
from beam_fk.transforms._common.keys import KeyCodec, dumps, pair_types
from beam_fk.transforms._common.lean import LeanDoFn, UntypedDoFn, lean_map
from beam_fk.transforms._common.memory import (
    LEAST_SHARE,
    Allowance,
    cap_for_each,
    footprint,
    in_turn,
)
from beam_fk.transforms._common.recipe import MOST_VALUE_BYTES, Recipe, check_flags, feed

__all__ = [
    "LEAST_SHARE",
    "MOST_VALUE_BYTES",
    "Allowance",
    "KeyCodec",
    "LeanDoFn",
    "Recipe",
    "SketchCoder",
    "UntypedDoFn",
    "cap_for_each",
    "check_flags",
    "coders",
    "dumps",
    "feed",
    "footprint",
    "in_turn",
    "lean_map",
    "metrics",
    "pair_types",
]
