"""The subcommands."""

from beam_fk.cli._command.arguments import parse
from beam_fk.cli._command.messages import UsageError, describe, tell

__all__ = ["UsageError", "describe", "parse", "tell"]
