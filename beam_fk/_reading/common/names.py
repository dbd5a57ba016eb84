"""Matching the column names that a user typed with those in a file."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence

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


class Names:
    """Names in their order, among which a user's is found quickly however many they are."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._exact, self._aliases = dict.fromkeys(names), aliases or {}
        self._loose: dict[str, list[str]] = {}
        self._indexed = 0

    def __contains__(self, name: str) -> bool:
        return name in self._exact

    def __iter__(self) -> Iterator[str]:
        return iter(self._exact)

    def __len__(self) -> int:
        return len(self._exact)

    def add(self, names: Iterable[str]) -> None:
        self._exact |= dict.fromkeys(names)

    def matches(self, typed: str) -> list[str]:
        """The names that the user may mean: the exact one, or else all that are loosely it."""
        for exact in (typed, typed.strip(), self._aliases.get(typed.strip())):
            if exact is not None and exact in self._exact:
                return [exact]
        if self._indexed < len(self):
            for name in itertools.islice(self, self._indexed, None):
                self._loose.setdefault(loose(name), []).append(name)
            self._indexed = len(self)
        return self._loose.get(wanted, []) if (wanted := loose(typed)) else []


def parts_of(typed: str, names: Names) -> list[str]:
    """`a,b` is two columns, unless one column has that name. The longest such name comes first."""
    pieces, parts = typed.split(","), []
    while pieces:
        joins = (
            length
            for length in range(len(pieces), 1, -1)
            if names.matches(",".join(pieces[:length]))
        )
        length = next(joins, 1)
        parts.append(",".join(pieces[:length]))
        pieces = pieces[length:]
    return parts


def has_all(wanted: Sequence[str], names: Iterable[str]) -> bool:
    known = Names(names)
    return all(known.matches(part) for typed in wanted for part in parts_of(typed, known))


def no_such_column(typed: str, source: Source, beside: Source | None = None) -> InputError:
    """`beside` is another file, which has the column."""
    file, typed, columns = source.file.name, typed.strip(), list(source.paths)
    if Names(source.lists).matches(typed):
        return InputError(
            f"in {file}, {typed!r} holds lists or maps, which cannot be counted as items; "
            + (f"its columns are {listed(columns)}" if columns else "unnest them into rows")
        )
    if fields := [name for name in columns if loose(name).startswith(loose(typed) + ".")]:
        return InputError(f"in {file}, {typed!r} holds records; name a field: {listed(fields)}")
    names = list(dict.fromkeys([*columns, *source.file.partitions]))
    close = difflib.get_close_matches(typed, [name for name in names if len(name) < 200], 1)
    hints = list(source.notes)
    if len(columns) == 1 and typed in re.split(r"\W+", columns[0]):
        hints.append("`delimiter=` names what separates the cells")
    if beside:
        hints.append(f"it shares no column with {beside.file.name}; a glob can leave it out")
    return InputError(
        f"{file} has no column {typed!r}"
        + (f" (did you mean {close[0]!r}?)" if close else "")
        + f"; its columns are {listed(names) or 'none'}"
        + "".join(f" ({hint})" for hint in hints)
    )
