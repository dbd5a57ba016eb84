"""Finding a row's start in the middle of a file, where a line break may lie inside quotes.

Inside a quoted cell, quotes come in pairs. So a line break is inside one only if the last odd run
of quotes before it could open a cell, and the first one after it could close one, within the limit
on a row. A break that fails either test ends a row for certain, whatever came earlier in the file.
"""

import re
from typing import IO

from beam_fk._reading.common import LINE_END, MAX_ROW_BYTES, SAMPLE_BYTES

_QUOTES = re.compile(rb'"+')


def row_start(raw: IO[bytes], line_start: int, delimiter: str) -> int:
    """The first line start, from this one on, that is certainly a row's start; or the end."""
    # A space may be padding, which leaves the question open.
    borders = b"\r\n " + delimiter.encode()
    position = raw.seek(line_start)
    candidate: int | None = line_start
    may_be_open, before = True, ord("\n")
    while text := _next_lines(raw):
        at = 0
        while True:
            quote = text.find(b'"', at)
            stop = len(text) if quote < 0 else quote
            if candidate is None and (found := LINE_END.search(text, at, stop)):
                candidate = position + found.end()
            if candidate is not None and (
                not may_be_open or position + stop - candidate > MAX_ROW_BYTES
            ):
                return candidate
            if not (run := _QUOTES.match(text, stop)):
                break
            at = run.end()
            if (at - quote) % 2:
                if candidate is not None and text[at : at + 1] not in borders:
                    return candidate
                candidate, may_be_open = None, (text[quote - 1] if quote else before) in borders
        position, before = position + len(text), text[-1]
    return position if candidate is None else candidate


def _next_lines(raw: IO[bytes]) -> bytes:
    """Some more of the file, never ending within a run of quotes or between CR and LF."""
    parts = [raw.read(SAMPLE_BYTES)]
    while parts[-1].endswith((b'"', b"\r")):
        parts.append(raw.read(64))
    return b"".join(parts)
