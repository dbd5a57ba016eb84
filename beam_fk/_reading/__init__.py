"""Users' files in, Arrow tables out.

`plan_input` runs in the launcher: it finds the files, learns how each is written and resolves the
column names, so that most mistakes surface before a pipeline starts. `ReadInput` is the transform
that then reads what was planned.

    _plan, _names      the files and flags become pieces, and the names become columns
    _transform, _piece a worker turns a piece into tables
    _files, _detect    paths, compression, and which format a file has
    _source            what every format offers: _csv, _json_lines, _parquet, _avro
    _times, _weights   the two columns whose cells are interpreted
"""

import importlib
from typing import TYPE_CHECKING, Any

from beam_fk._reading.errors import InputError, input_error_in
from beam_fk._reading.options import ReadOptions, add_read_arguments

if TYPE_CHECKING:
    from beam_fk._reading.plan import Input, plan_input
    from beam_fk._reading.transform import ReadInput, all_notes, skipped_rows

__all__ = [
    "Input",
    "InputError",
    "ReadInput",
    "ReadOptions",
    "add_read_arguments",
    "all_notes",
    "input_error_in",
    "plan_input",
    "skipped_rows",
]


def __getattr__(name: str) -> Any:
    """Load Beam and Arrow on first use, so that `--help` does not wait for them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "plan" if name in ("Input", "plan_input") else "transform"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
