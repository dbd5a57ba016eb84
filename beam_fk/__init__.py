"""Frequency moments, hot keys and entropy in one pass, as Apache Beam transforms.

Each name is loaded on first use, so `beam_fk.sketches` works without importing Beam.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beam_fk import sketches
    from beam_fk._notebook import profile
    from beam_fk.sketches import ProfileResult
    from beam_fk.transforms import (
        Distinct,
        Entropy,
        HeavyHitters,
        JoinSize,
        MergeSketches,
        Moment,
        Profile,
        ReadSketches,
        ReadTables,
        Sketch,
        SketchCombineFn,
        SkewedJoin,
        SplitTable,
        ToRows,
        WriteSketches,
    )

__version__ = "2.0.0"

__all__ = [
    "Distinct",
    "Entropy",
    "HeavyHitters",
    "JoinSize",
    "MergeSketches",
    "Moment",
    "Profile",
    "ProfileResult",
    "ReadSketches",
    "ReadTables",
    "Sketch",
    "SketchCombineFn",
    "SkewedJoin",
    "SplitTable",
    "ToRows",
    "WriteSketches",
    "__version__",
    "profile",
    "sketches",
]

_HOMES = {"ProfileResult": "sketches", "profile": "_notebook"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "sketches":
        return importlib.import_module("beam_fk.sketches")
    return getattr(importlib.import_module(f"beam_fk.{_HOMES.get(name, 'transforms')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
