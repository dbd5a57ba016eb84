"""Coders for sketches, batches and results. Importing this module registers them."""

from typing import Any

from apache_beam import coders

from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult, Sketch, from_bytes
from beam_fk.sketches._items import Batch


class SketchCoder(coders.Coder):
    """The sketch's own byte format."""

    def encode(self, sketch: Sketch) -> bytes:
        return sketch.to_bytes()

    def decode(self, data: bytes) -> Sketch:
        return from_bytes(data)

    def estimate_size(self, sketch: Sketch) -> int:
        """Beam samples sizes for its counters; by default it would encode to measure."""
        return sketch.internal.stored_bytes()

    def to_type_hint(self) -> Any:
        return Sketch


class BatchCoder(coders.Coder):
    """Hashed items on their way to a shard."""

    def encode(self, batch: Batch) -> bytes:
        return batch.to_bytes()

    def decode(self, data: bytes) -> Batch:
        return Batch.from_bytes(data)

    def estimate_size(self, batch: Batch) -> int:
        return batch.nbytes

    def to_type_hint(self) -> Any:
        return Batch


class OpaqueRowCoder(coders.RowCoder):
    """For rows that hold an item. Runners written in Java reject a schema with an `Any` field."""

    def to_runner_api_parameter(self, context: Any) -> Any:
        return coders.Coder.to_runner_api_parameter(self, context)


coders.registry.register_coder(Sketch, SketchCoder)
coders.registry.register_coder(Batch, BatchCoder)
coders.registry.register_coder(Estimate, coders.RowCoder)
coders.registry.register_coder(HeavyHitter, OpaqueRowCoder)
coders.registry.register_coder(ProfileResult, OpaqueRowCoder)
