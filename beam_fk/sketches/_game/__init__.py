"""Large moments by the heavy-element game and the martingale sketch."""

from beam_fk.sketches._game.method import METHOD

__all__ = ["METHOD"]
