"""Answers as flat rows: the layout that `ToRows` and `profile` share. It never imports Beam."""

from beam_fk._rows.layouts import (
    ESTIMATE_FIELDS,
    Field,
    hitter_cells,
    hitter_fields,
    moment_name,
    other_moments,
    place_fields,
    profile_cells,
    profile_fields,
    shows_deletions,
)
from beam_fk._rows.text import as_text

__all__ = [
    "ESTIMATE_FIELDS",
    "Field",
    "as_text",
    "hitter_cells",
    "hitter_fields",
    "moment_name",
    "other_moments",
    "place_fields",
    "profile_cells",
    "profile_fields",
    "shows_deletions",
]
