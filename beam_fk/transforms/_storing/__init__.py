"""Sketches to Avro files and back, in a pipeline."""

from beam_fk.transforms._storing import io
from beam_fk.transforms._storing.filesystems import BEAM_FILES
from beam_fk.transforms._storing.io import ReadSketches, WriteSketches
from beam_fk.transforms._storing.records import (
    Record,
    SketchFileError,
    encode,
    match_files,
    read_booleans,
    read_file,
    replacing,
    write_encoded,
    write_file,
)

__all__ = [
    "BEAM_FILES",
    "ReadSketches",
    "Record",
    "SketchFileError",
    "WriteSketches",
    "encode",
    "io",
    "match_files",
    "read_booleans",
    "read_file",
    "replacing",
    "write_encoded",
    "write_file",
]
