"""Where pickles made by version 1.0 look for the results' classes."""

from beam_fk.sketches._core import Estimate, HeavyHitter

__all__ = ["Estimate", "HeavyHitter"]
