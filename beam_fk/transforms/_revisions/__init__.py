"""Keeps an item from being counted twice, when sketches repeat each other's rows.

A pane may revise an earlier one, and sliding windows share rows. `Mark` writes that on each sketch
where it is made, so that it arrives whatever lies between. `Inspector` reads it where sketches are
merged or stored, and `Editions` then replaces what was revised, or refuses.
"""

from beam_fk.transforms._revisions.editions import Editions, current, twice
from beam_fk.transforms._revisions.inspector import Inspector
from beam_fk.transforms._revisions.marking import Mark, span_of
from beam_fk.transforms._revisions.origin import accumulates, declare_revisions
from beam_fk.transforms._revisions.stamps import Stamp, column_mark, is_of_column, stamps_in, stored

__all__ = [
    "Editions",
    "Inspector",
    "Mark",
    "Stamp",
    "accumulates",
    "column_mark",
    "current",
    "declare_revisions",
    "is_of_column",
    "span_of",
    "stamps_in",
    "stored",
    "twice",
]
