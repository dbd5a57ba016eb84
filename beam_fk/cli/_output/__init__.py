"""Answers in, something to read out: a table, JSON lines, an HTML report and a sketch file."""

from beam_fk.cli._output.files import check_outputs, save, write_report
from beam_fk.cli._output.printing import show
from beam_fk.cli._output.report import page

__all__ = ["check_outputs", "page", "save", "show", "write_report"]
