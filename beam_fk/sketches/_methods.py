"""Where pickles made by version 1.0 look for the function that opens a sketch."""

from beam_fk.sketches._core import from_bytes

__all__ = ["from_bytes"]
