"""Each subcommand as a straight line: settings, sketches, answers, output."""

from beam_fk.cli._command.subcommands import run

__all__ = ["run"]
