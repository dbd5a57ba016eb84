"""The one error that reading raises, and how to find it again after a runner has wrapped it."""

import re
from collections.abc import Sequence

_SHOWN_CHARACTERS = 60
_SHOWN_NAMES = 40
_WRAPPED = re.compile(r"\bInputError: (.*?)(?: \[while running '.*)?$", re.MULTILINE)


class InputError(ValueError):
    """Input that cannot be read. The message is one line that names the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def printable(text: str) -> str:
    """The text with its line breaks and control characters spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def input_error_in(error: BaseException) -> str | None:
    """The message of the InputError behind a failed pipeline, or None if it failed otherwise."""
    # A worker in another process sends back only the text of its traceback.
    found = _WRAPPED.findall(f"{type(error).__name__}: {error}")
    if found:
        return found[-1]
    cause = error.__cause__ or error.__context__
    return input_error_in(cause) if cause else None


def quoted(value: object) -> str:
    """A value from a file, made short and harmless enough for a one-line message."""
    if isinstance(value, str | bytes) and len(value) > _SHOWN_CHARACTERS:
        return f"{value[:_SHOWN_CHARACTERS]!r}…"
    return repr(value) if isinstance(value, str | bytes) else str(value)[:_SHOWN_CHARACTERS]


def listed(names: Sequence[str]) -> str:
    """Names from a file, few and short enough for a one-line message."""
    shown = [name if len(name) <= _SHOWN_CHARACTERS else quoted(name) for name in names]
    more = len(names) - _SHOWN_NAMES
    return ", ".join(shown[:_SHOWN_NAMES]) + (f" and {more:,} more" if more > 0 else "")
