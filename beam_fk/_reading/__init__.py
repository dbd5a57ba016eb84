"""Users' files in, Arrow tables out. Beam is loaded only for URLs.

`plan_input` runs in the launcher: it finds the files, learns how each is written and resolves the
column names, so that most mistakes surface before a pipeline starts. Its `Input` is a list of
pieces, which `Input.tables` reads here and `read_piece` on a worker.

    settings                    the options and the error, without Arrow
    finding, detect             the files, and which format each has
    catalog                     their columns
    plan, input, piece          the files become pieces, and the pieces tables
    notices, progress           what is told of that
    csv, json, columnar, avro   the formats
    common                      what the formats share
"""

import importlib
from typing import TYPE_CHECKING

from beam_fk._reading.settings import (
    DECIMAL_MARKS,
    FORMATS,
    QUOTINGS,
    InputError,
    Paths,
    ReadOptions,
    input_error_in,
    patterns_in,
    printable,
    with_flags,
)

if TYPE_CHECKING:
    from beam_fk._reading.input import Input, read_piece
    from beam_fk._reading.notices import Findings, Notice, summary
    from beam_fk._reading.piece import Piece
    from beam_fk._reading.plan import plan_input
    from beam_fk._reading.progress import ReadProgress

__all__ = [
    "DECIMAL_MARKS",
    "FORMATS",
    "QUOTINGS",
    "Findings",
    "Input",
    "InputError",
    "Notice",
    "Paths",
    "Piece",
    "ReadOptions",
    "ReadProgress",
    "input_error_in",
    "patterns_in",
    "plan_input",
    "printable",
    "read_piece",
    "summary",
    "with_flags",
]

_HOMES = {
    "Findings": "notices",
    "Input": "input",
    "Notice": "notices",
    "Piece": "piece",
    "ReadProgress": "progress",
    "plan_input": "plan",
    "read_piece": "input",
    "summary": "notices",
}


def __getattr__(name: str) -> object:
    """Load Arrow on first use, so that `--help` does not wait for it."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
