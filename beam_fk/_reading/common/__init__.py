"""What the formats share: files, encodings, lines, names, and the `Source` that each one is."""

from beam_fk._reading.common.encodings import (
    WINDOWS_NOTE,
    decode,
    encoding_of,
    is_utf8,
    repair,
    transcoder,
    undecodable,
)
from beam_fk._reading.common.file import File
from beam_fk._reading.common.lines import (
    LINE_END,
    MAX_ROW_BYTES,
    SAMPLE_BYTES,
    Block,
    LineSource,
    Parser,
    count_lines,
)
from beam_fk._reading.common.names import (
    has_all,
    listed,
    loose,
    matches,
    no_such_column,
    parts_of,
    resolve,
)
from beam_fk._reading.common.source import BLOCK_BYTES, Rows, Source, even_ranges
from beam_fk._reading.common.storage import create_path, delete_path, is_remote, remote_matches
from beam_fk._reading.common.values import EXACT_IN_FLOAT, Path, escaped, to_arrow, values_at

__all__ = [
    "BLOCK_BYTES",
    "EXACT_IN_FLOAT",
    "LINE_END",
    "MAX_ROW_BYTES",
    "SAMPLE_BYTES",
    "WINDOWS_NOTE",
    "Block",
    "File",
    "LineSource",
    "Parser",
    "Path",
    "Rows",
    "Source",
    "count_lines",
    "create_path",
    "decode",
    "delete_path",
    "encoding_of",
    "escaped",
    "even_ranges",
    "has_all",
    "is_remote",
    "is_utf8",
    "listed",
    "loose",
    "matches",
    "no_such_column",
    "parts_of",
    "remote_matches",
    "repair",
    "resolve",
    "to_arrow",
    "transcoder",
    "undecodable",
    "values_at",
]
