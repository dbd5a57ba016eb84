"""Merges sketches by key and window, counting each item once."""

from beam_fk.transforms._merging.steps import merge_per_key

__all__ = ["merge_per_key"]
