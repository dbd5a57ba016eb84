"""Answers in, something to read out: a table, JSON lines or an HTML report."""

from beam_fk.cli._command.show import figures, json, report, table
from beam_fk.cli._command.show.report import Section
from beam_fk.cli._command.show.text import column_text, time_text

__all__ = ["Section", "column_text", "figures", "json", "report", "table", "time_text"]
