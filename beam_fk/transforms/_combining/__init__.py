"""Builds sketches that merge."""

from beam_fk.transforms._combining import linear
from beam_fk.transforms._combining.combine import MergeCombineFn, SketchCombineFn
from beam_fk.transforms._combining.linear import combine_per_key, with_no_key

__all__ = ["MergeCombineFn", "SketchCombineFn", "combine_per_key", "linear", "with_no_key"]
