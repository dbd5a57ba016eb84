"""Rows in whatever shape users have them, as columns divided into groups. It never imports Beam."""

from beam_fk._frames.frame import Frame, frames_of, is_table, rows_in
from beam_fk._frames.selection import Columns, Names, Selected, Selection, check_names
from beam_fk._frames.survey import Survey

__all__ = [
    "Columns",
    "Frame",
    "Names",
    "Selected",
    "Selection",
    "Survey",
    "check_names",
    "frames_of",
    "is_table",
    "rows_in",
]
