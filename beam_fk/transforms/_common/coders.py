"""Coders for sketches, batches and results. Importing this module registers them."""

from apache_beam import coders

from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult, Sketch, from_bytes
from beam_fk.sketches._items import Batch

# No sketch's own bytes start with this.
_MARKED = b"M"
_WITH_MARKS = coders.TupleCoder(
    [coders.TupleSequenceCoder(coders.BytesCoder()), coders.BytesCoder()]
)


class SketchCoder(coders.Coder):
    """The sketch's own byte format, after its marks if it has any."""

    def encode(self, sketch: Sketch) -> bytes:
        data, marks = sketch.to_bytes(), sketch.internal.marks
        return _MARKED + _WITH_MARKS.encode((marks, data)) if marks else data

    def decode(self, data: bytes) -> Sketch:
        if not data.startswith(_MARKED):
            return from_bytes(data)
        marks, data = _WITH_MARKS.decode(data[1:])
        sketch = from_bytes(data)
        sketch.internal.marks = marks
        return sketch

    def estimate_size(self, sketch: Sketch) -> int:
        """Beam samples sizes for its counters; by default it would encode to measure."""
        return sketch.internal.stored_bytes()

    def to_type_hint(self) -> type:
        return Sketch


class BatchCoder(coders.Coder):
    """Hashed items on their way to a shard."""

    def encode(self, batch: Batch) -> bytes:
        return batch.to_bytes()

    def decode(self, data: bytes) -> Batch:
        return Batch.from_bytes(data)

    def estimate_size(self, batch: Batch) -> int:
        return batch.nbytes

    def to_type_hint(self) -> type:
        return Batch


class OpaqueRowCoder(coders.RowCoder):
    """For rows that hold an item. Runners written in Java reject a schema with an `Any` field."""

    def to_runner_api_parameter(self, context: object) -> object:
        return coders.Coder.to_runner_api_parameter(self, context)


coders.registry.register_coder(Sketch, SketchCoder)
coders.registry.register_coder(Batch, BatchCoder)
coders.registry.register_coder(Estimate, coders.RowCoder)
coders.registry.register_coder(HeavyHitter, OpaqueRowCoder)
coders.registry.register_coder(ProfileResult, OpaqueRowCoder)
