"""Avro container files, decoded straight into Arrow and only where a field is needed."""

from beam_fk._reading.avro.source import AvroSource

__all__ = ["AvroSource"]
