"""What the command says on standard error."""

from beam_fk.cli._messages.lines import UsageError, describe, tell

__all__ = ["UsageError", "describe", "tell"]
