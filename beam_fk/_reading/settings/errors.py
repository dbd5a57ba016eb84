"""The one error that reading raises, and its message as the command's user should see it.

Messages name Python's arguments between backticks, as in `header=0`.
"""

import re

_ARGUMENT = re.compile(r"`([a-z_]+)=([^`]*)`")
_WRAPPED = re.compile(r"\b(?:Input|LongRow)Error: (.*?)(?: \[while running '.*)?$", re.MULTILINE)


class InputError(ValueError):
    """Input that cannot be read. The message is one line that names the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def printable(text: str) -> str:
    """The text with its line breaks and control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def with_flags(message: str) -> str:
    """The message with the command's flags in the place of Python's arguments."""

    def flag(argument: re.Match[str]) -> str:
        name = "column" if argument[1] == "columns" else argument[1].replace("_", "-")
        value = argument[2].replace("'", "")
        return f"--{name}" if value in ("", "True") else f"--{name} {value}"

    return _ARGUMENT.sub(flag, message)


def input_error_in(error: BaseException) -> str | None:
    """The message, with flags, of the InputError behind a failure. None for any other failure."""
    # A worker in another process sends back only the text of its traceback.
    found = _WRAPPED.findall(f"{type(error).__name__}: {error}")
    if found:
        return with_flags(found[-1])
    cause = error.__cause__ or error.__context__
    return input_error_in(cause) if cause else None
