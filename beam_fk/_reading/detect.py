"""Which format a file has: its first bytes count most, then its name, then what its lines hold."""

import re
from collections.abc import Sequence

from beam_fk._reading.common import File, Source, encoding_of, has_all, transcoder
from beam_fk._reading.csv import LINES, CsvSource, sniff
from beam_fk._reading.finding import Spool
from beam_fk._reading.settings import InputError, ReadOptions

_HEAD_BYTES = 4096
_BY_MAGIC = {
    rb"PAR[1E][\0-\x1f]": "parquet",
    rb"Obj\x01": "avro",
    rb"ARROW1\0|FEA1\0|(?s:\xff{4}...\0)": "arrow",
    rb"ORC(?s:.{0,40})[\0-\x08]": "orc",
}
_BINARY = ("parquet", "avro", "arrow", "orc")
_BY_SUFFIX = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".psv"), "csv"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    ".json": "json",
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    ".avro": "avro",
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), "arrow"),
    ".orc": "orc",
    **dict.fromkeys((".txt", ".log"), "text"),
}
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*("([^"\\\n]|\\.)*"\s*:|\})')
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another office document; save it as CSV",
    rb"%PDF-": "a PDF document; export its table as CSV",
    rb"SQLite format 3\0": "an SQLite database; export a table as CSV",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|\?xml)": "a web page or XML, not a table "
    "(`format='text'` reads its lines)",
}
# Without those that text does hold: white space, escape, DOS's end mark, and field separators.
_CONTROL = re.compile(rb"[\0\x02-\x08\x0e-\x19\x1c\x1d]")


def open_source(
    file: File, wanted: Sequence[str], options: ReadOptions, spool: Spool
) -> Source | None:
    """Learn how a file is written. None if it is empty, without even a header."""
    if file.membership:
        return _binary_source(file, "delta", spool)
    file = file.inspected()
    head = file.head(_HEAD_BYTES)
    by_magic = next((kind for magic, kind in _BY_MAGIC.items() if re.match(magic, head)), None)
    kind = options.format or by_magic or _BY_SUFFIX.get(file.suffix)
    if kind in _BINARY:
        return _binary_source(file, kind, spool)

    encoding = encoding_of(head, options.encoding)
    text = transcoder(encoding)(head)
    if not options.format:
        _refuse_foreign(file, head, text)
    lines_will_do = (
        has_all(wanted, LINES.names) and not options.delimiter and options.header is None
    )
    looks_like_json = not options.format and _JSON.match(text)
    if kind in ("json", "jsonl") or (looks_like_json and not (kind == "text" and lines_will_do)):
        from beam_fk._reading.json import json_source

        if not text.strip() and len(head) < _HEAD_BYTES:
            return None
        return json_source(file, encoding, text, wanted, options.format)
    source = CsvSource(file, encoding)
    if options.format == "text":
        return source
    if kind != "csv" and lines_will_do:
        return _lines_or_table(source, wanted, options, prefer_lines=kind == "text")
    layout = sniff(file, source.sample(), wanted, options)
    if layout is None:
        return None
    # If plain lines lack the column asked for, the message should not offer the first as a name.
    if kind == "csv" or len(layout.names) > 1 or has_all(wanted, layout.names):
        source.use(layout)
    return source


def is_binary(file: File) -> bool:
    """Whether its name promises a format in which even a table without rows has some bytes."""
    return _BY_SUFFIX.get(file.suffix) in _BINARY


def _lines_or_table(
    source: CsvSource, wanted: Sequence[str], options: ReadOptions, prefer_lines: bool
) -> Source:
    sample = source.sample()
    try:
        layout = sniff(source.file, sample, wanted, options)
    except InputError:
        if not prefer_lines:
            raise
        return source
    if layout is None:
        return source
    is_table = len(layout.names) > 1 and layout.regular
    if is_table and has_all(wanted, layout.names) and (wanted or not prefer_lines):
        source.use(layout)
    elif not wanted and (is_table or not prefer_lines):
        source.notes.append("each line was read as one item; `format='csv'` reads it as a table")
    return source


def _binary_source(file: File, kind: str, spool: Spool) -> Source:
    """Each reader is imported only if needed, which shortens the start."""
    if file.compression:  # These formats need to seek.
        with file.open() as (stream, _):
            file = spool.copy(stream, file.name)
    if kind == "avro":
        from beam_fk._reading.avro import AvroSource

        return AvroSource(file)
    from beam_fk._reading.columnar import SOURCES

    return SOURCES[kind](file)


def _refuse_foreign(file: File, head: bytes, text: bytes) -> None:
    for magic, what in _FOREIGN.items():
        if re.match(magic, head):
            raise InputError(f"{file.name} is {what}")
    if len(_CONTROL.findall(text)) > max(3, len(text) // 25):
        raise InputError(
            f"{file.name} holds binary data that is not Parquet, Avro, Arrow or ORC; "
            "if it is text, give `encoding=` or `format=`"
        )
