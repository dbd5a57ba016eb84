"""Sketches to Avro files and back, in a pipeline (docs/maintainers/store.md)."""

from beam_fk.transforms._storing.filesystems import BEAM_FILES
from beam_fk.transforms._storing.reading import ReadSketches
from beam_fk.transforms._storing.writing import WriteSketches

__all__ = ["BEAM_FILES", "ReadSketches", "WriteSketches"]
