"""Avro files of sketches: writing, reading and rolling up. Nothing here imports Beam."""

from beam_fk.sketches._store.avro import Notes, read_file, read_notes, write_encoded, write_file
from beam_fk.sketches._store.datum import encode
from beam_fk.sketches._store.files import (
    LOCAL,
    Files,
    SketchFileError,
    match_files,
    replacing,
    unfinished_beside,
)
from beam_fk.sketches._store.reading import check_columns, read
from beam_fk.sketches._store.records import Booleans, Record, Records
from beam_fk.sketches._store.rollup import ALL_TIME, merged, roll_up
from beam_fk.sketches._store.spans import Span, instant, overlapping, span_text

__all__ = [
    "ALL_TIME",
    "LOCAL",
    "Booleans",
    "Files",
    "Notes",
    "Record",
    "Records",
    "SketchFileError",
    "Span",
    "check_columns",
    "encode",
    "instant",
    "match_files",
    "merged",
    "overlapping",
    "read",
    "read_file",
    "read_notes",
    "replacing",
    "roll_up",
    "span_text",
    "unfinished_beside",
    "write_encoded",
    "write_file",
]
