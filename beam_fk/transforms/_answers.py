"""Where pickles made by version 1.0 look for a profile's class."""

from beam_fk.sketches import ProfileResult

__all__ = ["ProfileResult"]
