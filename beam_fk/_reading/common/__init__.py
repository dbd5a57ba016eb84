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
from beam_fk._reading.common.fields import Path, bracketed, dotted, field_names, index_names
from beam_fk._reading.common.file import File, Membership, TableField
from beam_fk._reading.common.lines import (
    LINE_END,
    MAX_ROW_BYTES,
    SAMPLE_BYTES,
    Block,
    LineSource,
    LongRowError,
    Parser,
    count_lines,
)
from beam_fk._reading.common.names import Names, has_all, listed, loose, no_such_column, parts_of
from beam_fk._reading.common.source import BLOCK_BYTES, Rows, Source, even_ranges
from beam_fk._reading.common.storage import (
    WAITING_THREADS,
    create_path,
    delete_path,
    is_remote,
    remote_matches,
)
from beam_fk._reading.common.values import EXACT_IN_FLOAT, to_arrow

__all__ = [
    "BLOCK_BYTES",
    "EXACT_IN_FLOAT",
    "LINE_END",
    "MAX_ROW_BYTES",
    "SAMPLE_BYTES",
    "WAITING_THREADS",
    "WINDOWS_NOTE",
    "Block",
    "File",
    "LineSource",
    "LongRowError",
    "Membership",
    "Names",
    "Parser",
    "Path",
    "Rows",
    "Source",
    "TableField",
    "bracketed",
    "count_lines",
    "create_path",
    "decode",
    "delete_path",
    "dotted",
    "encoding_of",
    "even_ranges",
    "field_names",
    "has_all",
    "index_names",
    "is_remote",
    "is_utf8",
    "listed",
    "loose",
    "no_such_column",
    "parts_of",
    "remote_matches",
    "repair",
    "to_arrow",
    "transcoder",
    "undecodable",
]
