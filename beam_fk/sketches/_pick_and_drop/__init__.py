"""Large moments by pick-and-drop sampling."""

from beam_fk.sketches._pick_and_drop.method import METHOD

__all__ = ["METHOD"]
