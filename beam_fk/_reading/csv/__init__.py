"""Delimited text, and plain lines as the case with no delimiter."""

from beam_fk._reading.csv.layout import LINES, sniff
from beam_fk._reading.csv.source import CsvSource

__all__ = ["LINES", "CsvSource", "sniff"]
