"""Reading the planned pieces in a pipeline, and what its workers report back through metrics."""

import json
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics, MetricsFilter

from beam_fk._reading.input import Input
from beam_fk._reading.piece import Piece
from beam_fk._reading.progress import Progress
from beam_fk._reading.settings import InputError, printable, with_flags

_NAMESPACE = "beam_fk.read"
_EXAMPLES = 5


class ReadInput(beam.PTransform):
    """Gives Arrow tables with the columns that `planned` names."""

    def __init__(self, planned: Input) -> None:
        super().__init__()
        self._pieces = list(enumerate(planned.pieces))
        self._read = _ReadPiece(planned.skip_bad_rows, planned.progress)

    def expand(self, begin: Any) -> beam.PCollection:
        pieces = begin | beam.Impulse() | "Pieces" >> beam.FlatMap(_each, self._pieces)
        if len(self._pieces) > 1:
            pieces |= "Spread" >> beam.Reshuffle()
        return pieces | "Read" >> beam.ParDo(self._read)


def _each(_: bytes, pieces: list[Any]) -> Iterator[Any]:
    yield from pieces


class _ReadPiece(beam.DoFn):
    def __init__(self, skip_bad_rows: bool, progress: Progress) -> None:
        self._skip_bad_rows, self._progress = skip_bad_rows, progress

    def process(self, numbered: Any) -> Iterator[pa.Table]:
        piece: Piece
        index, piece = numbered
        read = skipped = 0
        for table, rows in piece.tables():
            if rows.bad and not self._skip_bad_rows:
                problem = piece.describe(*min(rows.bad.items()))
                raise InputError(f"{problem}; `skip_bad_rows=True` leaves such rows out")
            for example in sorted(rows.bad.items())[: max(0, _EXAMPLES - skipped)]:
                _report("examples", index, *example)
            for note in rows.notes:
                _report("notes", index, note)
            read, skipped = read + len(table), skipped + len(rows.bad)
            self._progress.record(index, round(rows.done * piece.size), read)
            if len(table):
                yield table
        Metrics.counter(_NAMESPACE, "rows").inc(read)
        Metrics.counter(_NAMESPACE, "skipped_rows").inc(skipped)
        Metrics.counter(_NAMESPACE, "pieces").inc()


def skipped_rows(result: Any, planned: Input) -> tuple[int, list[str]]:
    """How many rows a finished pipeline left out, and the place and reason of the first few."""
    if not planned.skip_bad_rows:
        return 0, []
    examples = sorted(_reported(result, "examples"))[:_EXAMPLES]
    return _counted(result, "skipped_rows"), [
        with_flags(printable(planned.pieces[index].describe(number, reason)))
        for index, number, reason in examples
    ]


def all_notes(result: Any, planned: Input) -> list[str]:
    """The guesses made in planning and in reading. One that holds for many files is told once."""
    late = sorted(_reported(result, "notes"))
    files: dict[str, dict[str, None]] = {}
    for name, note in planned.notes + [(planned.pieces[i].source.file.name, n) for i, n in late]:
        files.setdefault(note, {})[name] = None
    notes = [
        printable(first + (f" and {len(others):,} more" if others else "") + f": {note}")
        for note, (first, *others) in files.items()
    ]
    if len(notes) > 2 * _EXAMPLES:
        notes[2 * _EXAMPLES :] = [f"and {len(notes) - 2 * _EXAMPLES:,} more remarks on the files"]
    if planned.skip_bad_rows and not _counted(result, "pieces"):
        notes.append("the runner gave no metrics, so the number of skipped rows is unknown")
    return list(map(with_flags, notes))


def _report(topic: str, piece: int, *facts: object) -> None:
    # A set for each piece, since FnApiRunner keeps only one worker's share of a common one.
    Metrics.string_set(_NAMESPACE, f"{topic}_{piece}").add(json.dumps([piece, *facts]))


def _reported(result: Any, topic: str) -> list[Any]:
    return [json.loads(text) for texts in _metrics(result, "string_sets", topic) for text in texts]


def _counted(result: Any, name: str) -> int:
    return sum(_metrics(result, "counters", name))


def _metrics(result: Any, kind: str, prefix: str) -> list[Any]:
    try:
        found = result.metrics().query(MetricsFilter().with_namespace(_NAMESPACE))
    except NotImplementedError:
        return []
    return [one.result for one in found.get(kind, []) if one.key.metric.name.startswith(prefix)]
