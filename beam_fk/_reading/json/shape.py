"""Telling how a JSON file holds its rows."""

import re
from collections.abc import Sequence

from beam_fk._reading.common import (
    WINDOWS_NOTE,
    Block,
    File,
    LongRowError,
    Source,
    dotted,
    has_all,
    is_utf8,
    listed,
)
from beam_fk._reading.json.fields import fields_in
from beam_fk._reading.json.frames import FrameSource, frame_in, whole_text
from beam_fk._reading.json.lines import JsonLinesSource
from beam_fk._reading.json.records import Record, record_in, records_in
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
    is_single = may_be_frame and sample.last and len(sample.text.strip().splitlines()) == 1
    if is_single and (table := _small_frame(source, sample, wanted, says_lines)):
        return table
    records = source.start_with(sample)
    if is_single and not says_lines and (arrays := _arrays_of_objects(records[0])):
        source.notes.append(
            f"its one object was read as one row; if the rows are in {listed(arrays)}, "
            "save that array as a file of its own"
        )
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


def _small_frame(
    row: JsonLinesSource, sample: Block, wanted: Sequence[str], says_lines: bool
) -> Source | None:
    records, _, _ = records_in([sample.text], row.encoding)
    frame = frame_in(records[0]) if records else None
    if frame is None or (says_lines and not frame.is_certain):
        return None
    table = FrameSource(row.file, row.encoding, frame)
    as_row = (dotted(p) for p, value in fields_in(records[0]) if type(value) not in (dict, list))
    if not has_all(wanted, table.paths) and has_all(wanted, as_row):
        return None
    if says_lines or not frame.is_certain:
        table.notes.append("its one object was read as a table; `format='jsonl'` makes it a row")
    if not is_utf8(sample.text):
        table.notes.append(WINDOWS_NOTE)
    return table


def _arrays_of_objects(record: Record) -> list[str]:
    return [key for key, v in record.items() if type(v) is list and v and type(v[0]) is dict]
