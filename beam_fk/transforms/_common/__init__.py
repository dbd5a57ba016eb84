"""What every transform is built from: recipes, keys, coders and metrics."""

from beam_fk.transforms._common import coders, keys, metrics
from beam_fk.transforms._common.coders import SketchCoder
from beam_fk.transforms._common.keys import KeyCodec, pair_types
from beam_fk.transforms._common.recipe import Recipe, check_flags, feed

__all__ = [
    "KeyCodec",
    "Recipe",
    "SketchCoder",
    "check_flags",
    "coders",
    "feed",
    "keys",
    "metrics",
    "pair_types",
]
