"""Large moments by the heavy-element game."""

from beam_fk.sketches._game.method import METHOD

__all__ = ["METHOD"]
