"""A planned input, and reading it."""

import contextlib
import dataclasses
from collections.abc import Iterator

import pyarrow as pa

from beam_fk._reading.notices import Findings, Notice
from beam_fk._reading.piece import Piece
from beam_fk._reading.progress import ReadProgress
from beam_fk._reading.settings import InputError


@dataclasses.dataclass(frozen=True)
class Input:
    """What will be read. `columns`, `by`, `weight` and `time` are names in the tables."""

    paths: list[str]
    columns: list[str]
    by: str | None
    weight: str | None
    time: str | None
    notes: list[tuple[str, str]]
    """Each with its file's name."""
    pieces: list[Piece]
    skip_bad_rows: bool
    progress: ReadProgress
    held: contextlib.ExitStack
    """The copies of pipes, and the counts of progress."""
    findings: Findings = dataclasses.field(default_factory=Findings)
    """What `tables` has turned up."""

    def __enter__(self) -> "Input":
        return self

    def __exit__(self, *_: object) -> None:
        self.held.close()

    @property
    def size(self) -> int:
        """The stored bytes."""
        return sum(piece.size for piece in self.pieces)

    def tables(self) -> Iterator[pa.Table]:
        """Read all pieces in this process, once."""
        for index, piece in enumerate(self.pieces):
            yield from read_piece(index, piece, self.findings, self.progress, self.skip_bad_rows)

    def notices(self) -> list[Notice]:
        """What planning noticed, and `tables` so far."""
        return self.findings.notices(self.pieces, self.notes)


def read_piece(
    index: int, piece: Piece, findings: Findings, progress: ReadProgress, skip_bad_rows: bool
) -> Iterator[pa.Table]:
    """The tables, none of them empty, of the piece with this place in the plan."""
    read = 0
    for table, rows in piece.tables():
        if rows.bad and not skip_bad_rows:
            number, reason = min(rows.bad.items())
            raise InputError(
                f"{piece.source.file.name}, {piece.locate(number)}: {reason}; "
                "`skip_bad_rows=True` leaves such rows out"
            )
        findings.add(index, rows.notes, rows.bad)
        read += len(table)
        progress.record(index, round(rows.done * piece.size), read)
        if len(table):
            yield table
