"""Matching the column names that a user typed with those in a file."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from beam_fk._reading.common.source import Source
from beam_fk._reading.settings import InputError
from beam_fk._times import quoted

_IGNORED = re.compile(r"^#|[\s_\ufeff\u200b]+")
_SHOWN_NAMES = 40
_LONG_NAME = 60


def listed(names: Sequence[str]) -> str:
    """Names from a file, few and short enough for a one-line message."""
    shown = [name if len(name) <= _LONG_NAME else quoted(name) for name in names[:_SHOWN_NAMES]]
    more = len(names) - _SHOWN_NAMES
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def loose(name: str) -> str:
    """The name without its letter case, spaces and underscores, or a comment's mark before it."""
    return _IGNORED.sub("", unicodedata.normalize("NFKC", name).casefold())


def matches(typed: str, names: Sequence[str]) -> list[str]:
    """The names that the user may mean: the exact one, or else all that are loosely the same."""
    for exact in (typed, typed.strip()):
        if exact in names:
            return [exact]
    wanted = loose(typed)
    return [name for name in names if wanted and loose(name) == wanted]


def parts_of(typed: str, names: Sequence[str]) -> list[str]:
    """`a,b` is two columns, unless one column has that name."""
    return [typed] if matches(typed, names) else typed.split(",")


def has_all(wanted: Sequence[str], names: Sequence[str]) -> bool:
    return all(matches(part, names) for typed in wanted for part in parts_of(typed, names))


def resolve(typed: str, source: Source) -> str | None:
    """The name that the file has for this column, if any."""
    found = matches(typed, source.columns) or matches(typed, list(source.file.partitions))
    if len(found) > 1:
        raise InputError(
            f"in {source.file.name}, the column {typed!r} could be "
            f"{' or '.join(map(quoted, found[:5]))}; spell it exactly"
        )
    return found[0] if found else None


def no_such_column(typed: str, source: Source) -> InputError:
    file, typed = source.file.name, typed.strip()
    if matches(typed, source.lists):
        return InputError(
            f"in {file}, {typed!r} holds lists or maps, which cannot be counted as items; "
            f"its columns are {listed(source.columns)}"
        )
    if fields := [name for name in source.columns if loose(name).startswith(loose(typed) + ".")]:
        return InputError(f"in {file}, {typed!r} holds records; name a field: {listed(fields)}")
    names = [*source.columns, *source.file.partitions]
    close = difflib.get_close_matches(typed, [name for name in names if len(name) < 200], 1)
    hints = list(source.notes)
    if len(source.columns) == 1 and typed in re.split(r"\W+", source.columns[0]):
        hints.append("`delimiter=` names what separates the cells")
    return InputError(
        f"{file} has no column {typed!r}"
        + (f" (did you mean {close[0]!r}?)" if close else "")
        + f"; its columns are {listed(names) or 'none'}"
        + "".join(f" ({hint})" for hint in hints)
    )
