"""Splitting text into rows and cells.

Arrow's CSV reader is not used because it lets a stray quote swallow the rows after it without a
word, and cannot tell on which line a row lies. Here a quoted cell counts only if its closing quote
ends the cell. Otherwise that one row is bad, and reading goes on at the next line.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_fk._reading.common import MAX_ROW_BYTES, decode
from beam_fk.sketches._toolkit import inline, kernel

_TAB, _LF, _CR, _END_OF_FILE, _SPACE, _QUOTE, _BACKSLASH = b'\t\n\r\x1a "\\'
_NO_DELIMITER = _LF
_OFTEN_UNQUOTED = ("\t", "|", "\x01")


@dataclasses.dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None reads each line as one cell, quotes and all."""
    padded: bool = False
    """Whether the spaces around a cell are layout, as in `a, b, c`."""
    quoting: str | None = None
    """Either "csv" or "none". None leaves it to the delimiter, and to each cell."""
    width: int = 0
    """The table's columns, once they are known."""
    is_quoted: bool = False
    """Whether the header is in quotes, which shows that the writer knows them."""
    keeps_blanks: bool = False
    """Whether a blank line is a row, as it is in a table of one column."""


class _Rules(NamedTuple):
    """A dialect as the kernel takes it."""

    delimiter: int
    padded: bool
    has_quotes: bool
    doubts_quotes: bool
    """Many files with tabs know no quoting, so there a quote may be just text."""
    is_quoted: bool
    width: int
    keeps_blanks: bool


class CsvCells:
    """The rows in some text that ends with a line end, without the blank ones.

    Unless the text is the `last`, a row whose quote is still open is left for the next text.
    """

    def __init__(self, text: bytes, dialect: Dialect, last: bool) -> None:
        self._text = np.frombuffer(text, np.uint8)
        self._cells = _scratch(len(text) + 1)
        rows = _scratch(len(text) // (1 if dialect.keeps_blanks else 2) + 2)
        rules = _Rules(
            ord(dialect.delimiter) if dialect.delimiter else _NO_DELIMITER,
            dialect.padded,
            bool(dialect.delimiter) and dialect.quoting != "none",
            dialect.delimiter in _OFTEN_UNQUOTED and not dialect.quoting,
            dialect.is_quoted,
            dialect.width,
            dialect.keeps_blanks,
        )
        count, self.last_empty, self.last_doubt = _split(self._text, rules, last, self._cells, rows)
        """The last line with only empty cells, and with a quote in doubt; or -1."""
        self.first, self.lines, self.starts = (rows[:count, i] for i in range(3))
        """For each row: its first cell, and the lines and the bytes before it."""
        self.widths = np.diff(rows[: count + 1, 0])
        """The cells in each row. A row with a stray quote has none."""
        self.lines_used, self.bytes_used = map(int, rows[count, 1:])

    def __len__(self) -> int:
        return len(self.widths)

    def are_empty(self, cells: np.ndarray) -> np.ndarray:
        return self._cells[cells, 0] == self._cells[cells, 1]

    def take(self, cells: np.ndarray) -> tuple[pa.Array, bool]:
        """These cells as a binary array with nulls for the empty ones, and whether it is ASCII."""
        offsets = np.empty(len(cells) + 1, np.int32)
        data, is_ascii = _join(self._text, self._cells, cells.astype(np.int32, copy=False), offsets)
        filled = offsets[1:] != offsets[:-1]
        valid = None if filled.all() else pa.py_buffer(np.packbits(filled, bitorder="little"))
        buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(data)]
        return pa.Array.from_buffers(pa.binary(), len(cells), buffers), is_ascii

    def row(self, row: int) -> list[str]:
        cells, _ = self.take(self.first[row] + np.arange(self.widths[row]))
        return [decode(cell or b"") for cell in cells.to_pylist()]


def _scratch(length: int) -> np.ndarray:
    """Room for the worst case. Arrow's pool hands out the same pages again, and few are touched."""
    return np.frombuffer(pa.allocate_buffer(12 * length), np.int32).reshape(length, 3)


@inline
def _at(text: np.ndarray, index: int) -> int:
    return text[np.uint64(index)]  # Unsigned, which spares the test for a negative index.


@inline
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == _LF) | (byte == _CR)


@inline
def _closing_quote(text: np.ndarray, at: int, stop: int) -> tuple[int, int, int]:
    """Where a cell with doubled quotes closes (or -1), its line breaks, and its escape or 0."""
    breaks, escape = 0, 0
    while at < stop:
        byte = _at(text, at)
        if byte <= _QUOTE:
            if byte == _QUOTE:
                if _at(text, at + 1) != _QUOTE:
                    return at, breaks, escape
                escape = _QUOTE
                at += 1
            elif byte == _CR or (byte == _LF and _at(text, at - 1) != _CR):
                breaks += 1
        at += 1
    return -1, 0, 0


@inline
def _closing_quote_after_backslashes(text: np.ndarray, at: int) -> int:
    """Where a cell closes on this line (or -1) if its quotes are escaped as Spark and MySQL do."""
    while not _ends_cell(_at(text, at), _QUOTE):
        escapes = _at(text, at) == _BACKSLASH and not _ends_cell(_at(text, at + 1), _LF)
        at += 2 if escapes else 1
    return at if _at(text, at) == _QUOTE else -1


@inline
def _end_after_quote(text: np.ndarray, quote: int, delimiter: int) -> int:
    """Where the cell ends, if only spaces follow this quote in it. Otherwise -1."""
    if quote < 0:
        return -1
    at = quote + 1
    while _at(text, at) == _SPACE and delimiter != _SPACE:
        at += 1
    return at if _ends_cell(_at(text, at), delimiter) else -1


@inline
def _are_blank(text: np.ndarray, cells: np.ndarray, first: int, stop: int) -> bool:
    for cell in range(first, stop):
        for at in range(cells[cell, 0], cells[cell, 1]):
            byte = _at(text, at)
            if byte != _SPACE and byte != _TAB and byte != _END_OF_FILE:
                return False
    return True


@kernel
def _spans_cells(text: np.ndarray, opening: int, closing: int, delimiter: int, width: int) -> bool:
    """Whether the lines that these quotes touch are whole rows, if the quotes are just text.

    They are if the first has the table's width, and so do most of the others.
    """
    spans = False
    for at in range(opening + 1, closing):
        if _at(text, at) == _QUOTE:  # Only a writer that quotes would have escaped it.
            return False
        spans |= _ends_cell(_at(text, at), delimiter)
    if not spans:
        return False
    at, lead, first = opening, 0, True
    while at and not _ends_cell(_at(text, at - 1), _LF):
        at -= 1
    while at <= closing:
        start, cells = at, 1
        while not _ends_cell(_at(text, at), _LF):
            cells += _at(text, at) == delimiter
            at += 1
        if first and cells != width:
            return False
        if not first and at > start:  # A line that starts with a tab is more likely indented text.
            lead += 1 if cells == width and _at(text, start) != delimiter else -1
        first = False
        at += 1
        if at > closing and start <= opening:
            return True
    return lead > 0


@kernel
def _split(
    text: np.ndarray, rules: _Rules, last: bool, cells: np.ndarray, rows: np.ndarray
) -> tuple[int, int, int]:
    """Fill `cells` with (begin, end, escape) and `rows` with (first cell, line, byte).

    Returns the number of rows, `last_empty` and `last_doubt`. One more entry in `rows` tells where
    the next would start.
    """
    size, delimiter, padded = len(text), rules.delimiter, rules.padded
    empty = doubt = -1
    at = line = cell = row = 0
    while True:
        first, start = cell, at
        rows[row, 0], rows[row, 1], rows[row, 2] = first, line, start
        if at == size:
            return row, empty, doubt
        stray = quoted = False
        while True:
            while padded and _at(text, at) == _SPACE:
                at += 1
            begin, end, escape, quoted = at, at, 0, False
            if _at(text, at) == _QUOTE and rules.has_quotes:
                limit = start + MAX_ROW_BYTES
                end, breaks, escape = _closing_quote(text, at + 1, min(size, limit))
                if end < 0 and size < limit and not last:
                    return row, empty, doubt
                after = _end_after_quote(text, end, delimiter)
                if after < 0:
                    end = _closing_quote_after_backslashes(text, at + 1)
                    after, breaks, escape = _end_after_quote(text, end, delimiter), 0, _BACKSLASH
                if (
                    after >= 0
                    and rules.doubts_quotes
                    and not rules.is_quoted
                    and _spans_cells(text, at, end, delimiter, rules.width)
                ):
                    after, doubt = -1, line if breaks else doubt
                if after >= 0:
                    begin, at, line, quoted = at + 1, after, line + breaks, True
                else:
                    stray, escape = not rules.doubts_quotes, 0
            if not quoted:
                stop_at = _LF if stray else delimiter
                while not _ends_cell(_at(text, at), stop_at):
                    at += 1
                end = at
                while padded and end > begin and _at(text, end - 1) == _SPACE:
                    end -= 1
            entry = np.uint64(cell)
            cells[entry, 0], cells[entry, 1], cells[entry, 2] = begin, end, escape
            cell += 1
            byte = _at(text, at)
            at += 1
            if _ends_cell(byte, _LF):
                break
        if byte == _CR and at < size and _at(text, at) == _LF:
            at += 1
        line += 1
        # A lone "" is how pandas writes a missing value in a file of one column.
        blank = not (quoted and cell == first + 1) and _are_blank(text, cells, first, cell)
        if blank and rules.keeps_blanks:
            blank = cell > first + 1 or _at(text, start) == _END_OF_FILE
            empty = line - 1 if _ends_cell(_at(text, start), _LF) else empty
        elif blank and cell - first == rules.width > 1:
            empty = line - 1
        if stray or blank:
            cell = first
        if stray or not blank:
            row += 1


@kernel
def _join(
    text: np.ndarray, cells: np.ndarray, chosen: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The chosen cells end to end and unescaped, and whether they are all ASCII."""
    size = 0
    for cell in chosen:
        size += cells[cell, 1] - cells[cell, 0]
    data = np.empty(size, np.uint8)
    size = bits = offsets[0] = 0
    for place, cell in enumerate(chosen):
        at, end, escape = cells[cell, 0], cells[cell, 1], cells[cell, 2]
        while at < end:
            byte = _at(text, at)
            at += 1
            if escape and byte == escape and (text[at] == _QUOTE or text[at] == escape):
                byte = _at(text, at)
                at += 1
            data[np.uint64(size)] = byte
            bits |= byte
            size += 1
        offsets[place + 1] = size
    return data[:size], bits < 128
