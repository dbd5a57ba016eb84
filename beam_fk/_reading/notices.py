"""What the readers noticed: guesses that could be wrong, and rows that were left out."""

import collections
import dataclasses
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from beam_fk._reading.piece import Piece
from beam_fk._reading.settings import printable

_EXAMPLES = 5
_MOST_REMARKS = 10


class Notice(NamedTuple):
    """A guess about a file, one bad row in it, or the rest of its bad rows."""

    file: str
    place: str | None
    """Where the bad row is, such as "line 50"."""
    message: str
    skipped_rows: int
    """The rows left out that this notice stands for. It is 0 for a guess."""


@dataclasses.dataclass
class Findings:
    """What reading some pieces turned up. Pieces go by their places in the plan."""

    notes: set[tuple[int, str]] = dataclasses.field(default_factory=set)
    skipped: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    examples: list[tuple[int, int, str]] = dataclasses.field(default_factory=list)
    """The first bad rows: the piece, the row's number in it, and the reason."""

    def add(self, piece: int, notes: Iterable[str], bad: dict[int, str]) -> None:
        self.notes.update((piece, note) for note in notes)
        if bad:
            self.skipped[piece] += len(bad)
            self._keep_first((piece, *row) for row in bad.items())

    @classmethod
    def merged(cls, parts: Iterable["Findings"]) -> "Findings":
        whole = cls()
        for part in parts:
            whole.notes |= part.notes
            whole.skipped.update(part.skipped)
            whole.examples = sorted(whole.examples + part.examples)[:_EXAMPLES]
        return whole

    def _keep_first(self, examples: Iterable[tuple[int, int, str]]) -> None:
        self.examples = sorted([*self.examples, *examples])[:_EXAMPLES]

    def notices(self, pieces: Sequence[Piece], planned: Iterable[tuple[str, str]]) -> list[Notice]:
        """With the notes made in planning. Finding a bad row's line may read its file again."""
        files = [piece.source.file.name for piece in pieces]
        notes = [*planned, *((files[piece], note) for piece, note in sorted(self.notes))]
        notices = [Notice(file, None, note, 0) for file, note in dict.fromkeys(notes)]
        rest: collections.Counter[str] = collections.Counter()
        for piece, count in sorted(self.skipped.items()):
            rest[files[piece]] += count
        for piece, number, reason in self.examples:
            notices.append(Notice(files[piece], pieces[piece].locate(number), reason, 1))
            rest[files[piece]] -= 1
        return notices + [
            Notice(file, None, f"{_bad_rows(count)} with no notice of their own", count)
            for file, count in rest.items()
            if count
        ]


def summary(notices: Iterable[Notice]) -> list[str]:
    """A few lines for a person, in one order. A guess that holds for many files is told once."""
    ordered = sorted(notices, key=_order)
    files = collections.defaultdict(list)
    for notice in ordered:
        if not notice.skipped_rows:
            files[notice.message].append(notice.file)
    lines = [
        first + (f" and {len(others):,} more" if others else "") + f": {message}"
        for message, (first, *others) in files.items()
    ]
    if len(lines) > _MOST_REMARKS:
        lines[_MOST_REMARKS:] = [f"and {len(lines) - _MOST_REMARKS:,} more remarks on the files"]
    if count := sum(notice.skipped_rows for notice in ordered):
        lines.append(f"skipped {_bad_rows(count)}, such as:")
        lines += [f"  {n.file}, {n.place}: {n.message}" for n in ordered if n.place]
    return list(map(printable, lines))


def _order(notice: Notice) -> tuple[str, int, str]:
    return notice.file, int(re.sub(r"\D", "", notice.place or "") or 0), notice.message


def _bad_rows(count: int) -> str:
    return f"{count:,} bad row{'s' * (count > 1)}"
