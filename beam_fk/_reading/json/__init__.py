"""JSON."""

from beam_fk._reading.json.lines import JsonLinesSource

__all__ = ["JsonLinesSource"]
