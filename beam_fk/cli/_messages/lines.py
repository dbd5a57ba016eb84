"""Any failure as one line, and notes for the user. Both go to standard error."""

import re
import sys

from beam_fk._reading import input_error_in, printable, with_flags

_LONGEST_LINE = 4000
# These carry a message that was written for the user. Any other error is shown with its type.
_EXPECTED = (ValueError, TypeError, OverflowError, OSError)
_STEP = re.compile(r" \[while running '.*")
# The line that ends a Python traceback. A runner in another process sends only such text.
_RAISED = re.compile(r"^([\w.]*(?:Error|Exception)): (.+)$", re.MULTILINE)

# The library's messages name its Python arguments, and the command's user has flags.
_ARGUMENT = re.compile(r"""\b(shuffle)=True|\b(method|seed)=['"]([\w-]+)['"]""")


class UsageError(ValueError):
    """The command line makes no sense. Nothing was read or written."""


def describe(error: BaseException) -> str:
    """The cause of a failure, without what Beam and the runner wrapped around it."""
    text = str(error)
    if found := input_error_in(error):
        return found
    if "Traceback (most recent call last)" in text:
        # Python's is the worker's own; a Java runner's exceptions have dotted names.
        raised = [m for m in _RAISED.findall(text) if not m[0].startswith(("java.", "org."))]
        kind, text = raised[-1] if raised else (type(error).__name__, text)
        expected = any(kind == known.__name__ for known in _EXPECTED)
    elif isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        kind, expected = type(error).__name__, isinstance(error, _EXPECTED)
    text = _ARGUMENT.sub(_flag, with_flags(" ".join(_STEP.sub("", text).split())))
    return text if expected and text else f"{kind}: {text} (--verbose shows more)"


def _flag(argument: re.Match[str]) -> str:
    return "--" + " ".join(filter(None, argument.groups()))


def tell(message: str) -> None:
    """Print one line on standard error."""
    line = printable(message)
    if len(line) > _LONGEST_LINE:
        line = f"{line[:_LONGEST_LINE]}…"
    print(f"beam-fk: {line}", file=sys.stderr)
