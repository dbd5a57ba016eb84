"""What a user says about the files: where they are, and whatever their contents leave open."""

import codecs
import dataclasses
import os
from collections.abc import Iterable

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

FORMATS = ("csv", "jsonl", "json", "parquet", "avro", "arrow", "orc", "text")
QUOTINGS = ("csv", "none")
DECIMAL_MARKS = ("point", "comma")
_CHOICES = {"format": FORMATS, "quoting": QUOTINGS, "decimal": DECIMAL_MARKS}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def patterns_in(paths: Paths) -> list[str]:
    """One path or several, as a list of text."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    given: list[object] = list(paths) if isinstance(paths, Iterable) and several else [paths]
    patterns = [os.fspath(path) for path in given if isinstance(path, str | os.PathLike)]
    if len(patterns) < len(given):
        raise TypeError(f"paths must be a path or a list of paths, not {paths!r}")
    if not patterns:
        raise ValueError("paths is empty; name a file, a folder or a glob")
    return patterns


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """None leaves the choice to the files' contents. `ReadTables` describes each option.

    Raises:
        ValueError: an option has a value that means nothing.
    """

    format: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: int | None = None
    time_format: str | None = None
    decimal: str | None = None
    skip_bad_rows: bool = False
    quoting: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise ValueError(f"`{name}={value!r}` is none of {', '.join(choices)}")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise ValueError(
                f"`header={self.header!r}` is no line number: give 1, 2... or 0 for none"
            )
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _delimiter(self.delimiter))
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _encoding(self.encoding))
        if self.time_format is not None:
            from beam_fk._times import check_format  # It loads Arrow.

            check_format(self.time_format)


def _delimiter(given: object) -> str:
    delimiter = _DELIMITER_NAMES.get(given.lower(), given) if isinstance(given, str) else ""
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise ValueError(
            f"`delimiter={given!r}` cannot separate cells: "
            "give one ASCII character, or the word tab"
        )
    return delimiter


def _encoding(given: str) -> str:
    try:
        b"text".decode(given, "replace")
    except (LookupError, ValueError, TypeError):
        raise ValueError(
            f"`encoding={given!r}` is no text encoding: "
            "try utf-8, utf-16, cp1252 or another of Python's names"
        ) from None
    return codecs.lookup(given).name
