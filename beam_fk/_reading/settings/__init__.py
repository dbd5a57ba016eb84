"""What users say about their files, and the error that asks them for more. It loads quickly."""

from beam_fk._reading.settings.errors import InputError, input_error_in, printable, with_flags
from beam_fk._reading.settings.options import (
    DECIMAL_MARKS,
    FORMATS,
    QUOTINGS,
    Paths,
    ReadOptions,
    patterns_in,
)

__all__ = [
    "DECIMAL_MARKS",
    "FORMATS",
    "QUOTINGS",
    "InputError",
    "Paths",
    "ReadOptions",
    "input_error_in",
    "patterns_in",
    "printable",
    "with_flags",
]
