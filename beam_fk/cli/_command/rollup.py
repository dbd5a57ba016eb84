"""Reading sketch files, and rolling their windows up into longer ones."""

import collections
import datetime
import itertools
import os
from collections.abc import Sequence

from beam_fk.cli._command.arguments import ALL_TIME
from beam_fk.cli._command.booleans import from_text
from beam_fk.cli._command.shelf import Shelf, Slot
from beam_fk.cli._command.show import time_text
from beam_fk.transforms._storing import (
    Record,
    SketchFileError,
    match_files,
    read_booleans,
    read_file,
)

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)

_Span = tuple[datetime.datetime, datetime.datetime]
# For each slot, the stored windows that went into it, and their files.
_Spans = dict[Slot, dict[_Span, str]]
_Window = datetime.timedelta | str | None


def roll_up(paths: Sequence[str], window: _Window) -> Shelf:
    """Merge the files' sketches into windows of a given length, into one, or (None) as stored."""
    shelf = Shelf()
    spans: _Spans = collections.defaultdict(dict)
    for path in paths:
        try:
            _add_file(shelf, spans, path, window)
        except SketchFileError:
            raise
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"{path}: {error}") from error
    for merged in spans.values():
        _refuse_overlap(merged)
    return shelf


def _add_file(shelf: Shelf, spans: _Spans, path: str, window: _Window) -> None:
    columns = set()
    for record in read_file(path):
        shelf.add(moved := _moved(record, window))
        columns.add(record.column)
        if record.window_start and record.window_end:
            spans[moved[:4]][record.window_start, record.window_end] = path
    booleans = from_text(read_booleans(path))
    for column in columns:
        places = booleans.get(column, set())
        shelf.booleans[column] = places & shelf.booleans.get(column, places)


def sketch_files(patterns: Sequence[str]) -> list[str]:
    """The files that the patterns name. One that is named twice must not count twice."""
    paths = (path for pattern in patterns for path in match_files(pattern))
    return list({os.path.realpath(path): path for path in paths}.values())


def _moved(record: Record, window: _Window) -> Record:
    if window == ALL_TIME:
        return record._replace(window_start=None, window_end=None)
    if not isinstance(window, datetime.timedelta):
        return record
    if record.window_start is None or record.window_end is None:
        raise ValueError(
            "it was saved without windows, so it cannot be divided into them; "
            "leave out --window, or profile again with --time and --window"
        )
    start = record.window_start - (record.window_start - _EPOCH) % window
    if record.window_end > start + window:
        raise ValueError(
            f"its window {_span_text((record.window_start, record.window_end))} would have to be "
            "cut in two; give a --window that is a multiple of the stored ones, or all"
        )
    return record._replace(window_start=start, window_end=start + window)


def _refuse_overlap(spans: dict[_Span, str]) -> None:
    """Sliding windows, or days beside their own weekly roll-up, hold the same rows."""
    for first, second in itertools.pairwise(sorted(spans)):
        if second[0] < first[1]:
            raise ValueError(
                f"the windows {_span_text(first)} in {spans[first]} and {_span_text(second)} in "
                f"{spans[second]} overlap, so merging them could count rows twice; if their rows "
                "differ, first roll each file up to the same windows with query --window --save"
            )


def _span_text(span: _Span) -> str:
    return " to ".join(map(time_text, span))
