"""Frequency moments, hot keys and entropy in one pass, as Apache Beam transforms.

The transforms are loaded on first use, so `beam_fk.sketches` works without importing Beam.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beam_fk import sketches
    from beam_fk.transforms._combine import SketchCombineFn
    from beam_fk.transforms._io import ReadSketches, WriteSketches
    from beam_fk.transforms._merge import MergeSketches
    from beam_fk.transforms._queries import Entropy, HeavyHitters, Moment, Profile, Sketch
    from beam_fk.transforms._split_table import SplitTable

__all__ = [
    "Entropy",
    "HeavyHitters",
    "MergeSketches",
    "Moment",
    "Profile",
    "ReadSketches",
    "Sketch",
    "SketchCombineFn",
    "SplitTable",
    "WriteSketches",
    "sketches",
]

_MODULES = {
    "Entropy": "_queries",
    "HeavyHitters": "_queries",
    "MergeSketches": "_merge",
    "Moment": "_queries",
    "Profile": "_queries",
    "ReadSketches": "_io",
    "Sketch": "_queries",
    "SketchCombineFn": "_combine",
    "SplitTable": "_split_table",
    "WriteSketches": "_io",
}


def __getattr__(name: str) -> Any:
    if name == "sketches":
        return importlib.import_module("beam_fk.sketches")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"beam_fk.transforms.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
