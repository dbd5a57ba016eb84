"""Sketches of a stream's frequencies. This package never imports Beam."""

from beam_fk.sketches._core import (
    Estimate,
    HeavyHitter,
    Overlap,
    ProfileResult,
    Sketch,
    create,
    from_bytes,
)
from beam_fk.sketches._store import read

__all__ = [
    "Estimate",
    "HeavyHitter",
    "Overlap",
    "ProfileResult",
    "Sketch",
    "create",
    "from_bytes",
    "read",
]

# So that pickles name the public place, which never moves.
for _each in (Estimate, HeavyHitter, Overlap, ProfileResult, Sketch, create, from_bytes, read):
    _each.__module__ = __name__
