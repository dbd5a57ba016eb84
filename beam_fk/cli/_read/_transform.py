"""Reading in a pipeline."""

from typing import Any

from beam_fk.cli._read._plan import Input, ReadInput, skipped_rows

__all__ = ["ReadInput", "all_notes", "skipped_rows"]


def all_notes(result: Any, planned: Input) -> list[str]:
    return planned.notes
