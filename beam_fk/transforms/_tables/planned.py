"""Reading the pieces of a plan in a pipeline."""

from collections.abc import Iterator
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import PBegin, TaggedOutput
from apache_beam.typehints.decorators import IOTypeHints

from beam_fk._reading import Findings, Input, Notice, Piece, ReadProgress, read_piece
from beam_fk.transforms._common import LeanDoFn

_FINDINGS = "findings"


class TablesAndNotices(NamedTuple):
    tables: beam.PCollection
    notices: beam.PCollection


class ReadPlanned(beam.PTransform):
    """Gives the tables with the columns that `planned` names, and what the readers noticed."""

    def __init__(self, planned: Input) -> None:
        super().__init__()
        self._pieces, self._notes = planned.pieces, planned.notes
        self._read = _ReadPiece(planned.progress, planned.skip_bad_rows)

    def default_type_hints(self) -> IOTypeHints:
        """None, since Beam warns of a hint for two outputs."""
        return IOTypeHints.empty()

    def expand(self, begin: PBegin) -> TablesAndNotices:
        pieces = begin | beam.Impulse() | "Pieces" >> beam.ParDo(_Pieces(self._pieces))
        if len(self._pieces) > 1:
            pieces |= "Spread" >> beam.Reshuffle()
        read = pieces | "Read" >> beam.ParDo(self._read).with_outputs(_FINDINGS, main="tables")
        notices = (
            read[_FINDINGS]
            | "Gather" >> beam.CombineGlobally(Findings.merged).without_defaults()
            | "Notices" >> beam.ParDo(_Notices(self._pieces, self._notes))
        )
        return TablesAndNotices(read.tables, notices)


class _Pieces(LeanDoFn):
    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces = pieces

    def process(self, _: bytes) -> Iterator[tuple[int, Piece]]:
        yield from enumerate(self._pieces)


class _ReadPiece(LeanDoFn):
    def __init__(self, progress: ReadProgress, skip_bad_rows: bool) -> None:
        self._progress, self._skip_bad_rows = progress, skip_bad_rows

    def process(self, numbered: tuple[int, Piece]) -> Iterator[pa.Table]:
        findings = Findings()
        yield from read_piece(*numbered, findings, self._progress, self._skip_bad_rows)
        yield TaggedOutput(_FINDINGS, findings)


class _Notices(LeanDoFn):
    def __init__(self, pieces: list[Piece], notes: list[tuple[str, str]]) -> None:
        self._pieces, self._notes = pieces, notes

    def process(self, findings: Findings) -> Iterator[Notice]:
        yield from findings.notices(self._pieces, self._notes)
