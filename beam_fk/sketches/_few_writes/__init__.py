"""The `few-writes` method, from "Streaming Algorithms with Few State Changes"."""

from beam_fk.sketches._few_writes.method import METHOD

__all__ = ["METHOD"]
