"""Sketches of a stream's frequencies. This package never imports Beam."""

from beam_fk.sketches._methods import create, from_bytes
from beam_fk.sketches._results import Estimate, HeavyHitter

__all__ = ["Estimate", "HeavyHitter", "create", "from_bytes"]
