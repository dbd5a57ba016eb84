"""The `random-order` method: F_p for 0 < p ≤ 2 on a stream that arrives in random order."""

from beam_fk.sketches._random_order.method import METHOD

__all__ = ["METHOD"]
