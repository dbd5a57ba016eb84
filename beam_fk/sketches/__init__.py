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

__all__ = ["Estimate", "HeavyHitter", "Overlap", "ProfileResult", "Sketch", "create", "from_bytes"]
