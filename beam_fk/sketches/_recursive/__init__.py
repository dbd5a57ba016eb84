"""The default method: a CountSketch and a list of candidates for each level of subsampling."""

from beam_fk.sketches._recursive.method import METHOD

__all__ = ["METHOD"]
