"""The Beam side: build one sketch for each key and window, then ask it.

Users import these names from `beam_fk`. Each package is loaded on first use, so that a worker loads
only what its pipeline needs. Nothing here knows how a method estimates.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beam_fk.transforms._columns import SplitTable
    from beam_fk.transforms._combining import SketchCombineFn
    from beam_fk.transforms._joins import JoinSize, SkewedJoin
    from beam_fk.transforms._queries import (
        Distinct,
        Entropy,
        HeavyHitters,
        MergeSketches,
        Moment,
        Profile,
        Sketch,
    )
    from beam_fk.transforms._storing import ReadSketches, WriteSketches
    from beam_fk.transforms._tables import ReadTables
    from beam_fk.transforms._to_rows import ToRows

__all__ = [
    "Distinct",
    "Entropy",
    "HeavyHitters",
    "JoinSize",
    "MergeSketches",
    "Moment",
    "Profile",
    "ReadSketches",
    "ReadTables",
    "Sketch",
    "SketchCombineFn",
    "SkewedJoin",
    "SplitTable",
    "ToRows",
    "WriteSketches",
]

# The other names are in `_queries`.
_HOMES = {
    "JoinSize": "_joins",
    "ReadSketches": "_storing",
    "ReadTables": "_tables",
    "SketchCombineFn": "_combining",
    "SkewedJoin": "_joins",
    "SplitTable": "_columns",
    "ToRows": "_to_rows",
    "WriteSketches": "_storing",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, '_queries')}"), name)
