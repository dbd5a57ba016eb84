"""Users' files in, Arrow tables out.

`plan_input` runs in the launcher: it finds the files, learns how each is written and resolves the
column names, so that most mistakes surface before a pipeline starts. `ReadInput` is the transform
that then reads what was planned.
"""

from beam_fk.cli._read._errors import InputError, input_error_in
from beam_fk.cli._read._options import ReadOptions, add_read_arguments
from beam_fk.cli._read._plan import Input, ReadInput, plan_input, skipped_rows

__all__ = [
    "Input",
    "InputError",
    "ReadInput",
    "ReadOptions",
    "add_read_arguments",
    "input_error_in",
    "plan_input",
    "skipped_rows",
]
