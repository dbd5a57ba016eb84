"""Telling how a JSON file holds its rows."""

import re
from collections.abc import Sequence

from beam_fk._reading.common import File, LongRowError, Source, has_all, listed
from beam_fk._reading.json.frames import FrameSource, frame_in, whole_text
from beam_fk._reading.json.lines import JsonLinesSource
from beam_fk._reading.json.records import Record, record_in
from beam_fk._reading.settings import InputError

_START = rb"(\xef\xbb\xbf)?\s*"
_ARRAY = re.compile(_START + rb"\[\s*(\{|\]\s*$|$)")
_ANY_ARRAY = re.compile(_START + rb"\[")
# The brace is alone on its line, or the line ends with a comma and the next goes on with a key.
_SPREAD = re.compile(_START + rb'\{([ \t]*[\r\n]|[^\r\n]*[,{\[][ \t]*[\r\n]\s*")')
_MAY_BE_FRAME = re.compile(_START + rb'\{\s*"(-?\d|([^"\\]|\\.)*"\s*:\s*[{\[])')
_LINES_SUFFIXES = (".jsonl", ".ndjson")


def json_source(
    file: File, encoding: str | None, head: bytes, wanted: Sequence[str], format: str | None
) -> Source:
    """`head` is the file's start in UTF-8, and `format` what the user said."""
    says_lines = format == "jsonl" or (not format and file.suffix in _LINES_SUFFIXES)
    in_array = bool((_ARRAY if says_lines else _ANY_ARRAY).match(head))
    source = JsonLinesSource(file, encoding)
    if in_array or _SPREAD.match(head):
        from beam_fk._reading.json.sequence import JsonSequenceSource  # It loads numba.

        source = JsonSequenceSource(file, encoding, in_array)
    may_be_frame = not in_array and format != "jsonl"
    try:
        sample = source.sample()
    except LongRowError:
        if may_be_frame and _MAY_BE_FRAME.match(head) and (large := _large_frame(file, encoding)):
            return large
        raise
    records = source.start_with(sample)
    if may_be_frame and sample.last and len(records) == len(sample.text.strip().splitlines()) == 1:
        return _row_or_frame(source, records[0], wanted, says_lines)
    return source


def _large_frame(file: File, encoding: str | None) -> Source | None:
    try:
        frame = frame_in(record_in(whole_text(file, encoding), encoding))
    except InputError:
        raise
    except ValueError as error:
        if "Extra data" in str(error):
            return None
        raise InputError(f"{file.name}: {error}") from None
    return frame and FrameSource(file, encoding, frame)


def _row_or_frame(
    row: JsonLinesSource, record: Record, wanted: Sequence[str], says_lines: bool
) -> Source:
    frame = frame_in(record)
    names_fields = bool(wanted) and has_all(wanted, row.paths)
    if frame and not names_fields and (frame.is_certain or not says_lines):
        table = FrameSource(row.file, row.encoding, frame)
        table.notes += row.notes
        if says_lines or not frame.is_certain:
            table.notes.append(
                "its one object was read as a table; `format='jsonl'` makes it a row"
            )
        return table
    tables = [key for key, v in record.items() if type(v) is list and v and type(v[0]) is dict]
    if tables and not says_lines:
        row.notes.append(
            f"its one object was read as one row; if the rows are in {listed(tables)}, "
            "save that array as a file of its own"
        )
    return row
