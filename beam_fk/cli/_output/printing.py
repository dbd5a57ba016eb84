"""Answers to standard output, and what must not be missed to standard error."""

import shutil
import sys

from beam_fk.cli._answers import Answers, Outcome
from beam_fk.cli._messages import tell
from beam_fk.cli._output import json_lines, remarks, table
from beam_fk.cli._settings import CommandSettings

# With more rows than this, lists of hot keys would push the table off the screen.
_MOST_LISTS = 12


def show(answers: Answers, settings: CommandSettings) -> None:
    width = None
    if not len(answers):
        tell("the input has no rows")
    elif settings.outputs.json:
        for note in remarks.notes(answers):
            tell(note)
        sys.stdout.writelines(json_lines.blocks(answers))
    else:
        width = terminal_width()
        asked = answers.comparing or settings.questions.asked_top is not None
        lines = table.lines(answers, asked or len(answers) <= _MOST_LISTS, width)
        sys.stdout.writelines(f"{line}\n" for line in lines)
    if width is None:  # A scheduler's log should say why the job stopped.
        sys.stdout.flush()
        for verdicts in answers.verdicts:
            if verdicts.worst != Outcome.HOLDS:
                tell(remarks.verdict(answers, verdicts))


def terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None
