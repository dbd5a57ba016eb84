"""What a sketch's marks say. They lie in runners' saved state, so their bytes must not change."""

import hashlib
import struct
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, Self

from beam_fk.sketches._store import Span

REVISES = 1  # A later pane of the same source and window holds all these rows, and more.
ON_TIME = 2
LAST = 4
MERGES = 8  # The window may yet grow.
SLIDES = 16  # The source's other windows may share rows with this one.
STORED = 32  # As may those in other files.
UNNAMED = 64  # The sketch came without a mark, so its source is only the key that it has now.

ALL_OF_TIME: Span = (-(2**63), 2**63 - 1)

# A mark's first byte says what it is. A sketch that is one pane less another has the empty mark.
DIFFERENCE, _STAMP, _COLUMN = b"", b"s", b"c"
_LAYOUT = struct.Struct("<cB12sqqqqq")


class Stamp(NamedTuple):
    """Whose rows a sketch holds: those of one source, a step and key, in one window."""

    flags: int
    source: bytes
    start: int
    end: int
    # The mass orders revisions even where a restarted runner numbers its panes anew.
    mass: int = 0
    pane: int = 0
    panes_seen: int = 1

    @classmethod
    def of(cls, mark: bytes) -> Self:
        return cls._make(_LAYOUT.unpack(mark)[1:])

    def to_mark(self) -> bytes:
        return _LAYOUT.pack(_STAMP, *self)

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def revises(self) -> bool:
        return bool(self.flags & REVISES)

    @property
    def named(self) -> bool:
        return not self.flags & UNNAMED

    @property
    def may_overlap(self) -> bool:
        return bool(self.flags & (SLIDES | STORED))

    @property
    def slides(self) -> bool:
        return bool(self.flags & SLIDES)

    def as_window(self) -> "Stamp":
        """Keep only what says which rows these are."""
        return Stamp(self.flags & (SLIDES | STORED | UNNAMED), self.source, self.start, self.end)

    def within(self, span: Span | None) -> bool:
        return span is None or (span[0] <= self.start and self.end <= span[1])


def stamps_in(marks: Iterable[bytes]) -> list[Stamp]:
    return [Stamp.of(mark) for mark in marks if mark.startswith(_STAMP)]


def source_of(step: str, key: bytes) -> bytes:
    return hashlib.blake2b(step.encode() + b"\0" + key, digest_size=12).digest()


def stored(column: str | None, key: bytes, span: Span) -> bytes:
    """Return the mark of a record that was read from a file."""
    return Stamp(STORED, source_of(f"stored {column}", key), *span).to_mark()


def column_mark(column: str) -> bytes:
    """Return the mark that says: the key `(column, key)` names a column, and is no compound key."""
    return _COLUMN + column.encode()


def is_of_column(key: Any, marks: Collection[bytes]) -> bool:
    is_pair = bool(marks) and isinstance(key, tuple) and len(key) == 2
    return is_pair and isinstance(key[0], str) and column_mark(key[0]) in marks
