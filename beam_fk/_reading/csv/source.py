"""Reading delimited text whose layout is known."""

import codecs
import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_fk._reading.common import (
    MAX_ROW_BYTES,
    WINDOWS_NOTE,
    Block,
    File,
    LineSource,
    Parser,
    Rows,
    count_lines,
    repair,
    undecodable,
)
from beam_fk._reading.csv.cells import CsvCells
from beam_fk._reading.csv.cuts import row_start
from beam_fk._reading.csv.layout import LINES, CsvLayout
from beam_fk._times import quoted

_TOTALS = re.compile(r"\W*(grand |sub)?(totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
_STRAY_QUOTE = (
    f"a quote opens a cell and no quote closes it at its end, within {MAX_ROW_BYTES >> 20} MiB "
    '(inside quotes, write a quote as ""; '
    "`quoting='none'` reads quotes as text)"
)
_EMPTY_LINES = "it has one column, so its empty lines were counted as missing values"
_EMPTY_ROWS = "rows whose cells are all empty were taken for blank lines, and not counted"
_QUOTES_AS_TEXT = (
    "a quote at a cell's start was read as text, since the lines after it are whole rows; "
    "`quoting='csv'` makes them one cell"
)


class CsvSource(LineSource):
    """Until it is given a layout, it reads each line as one item."""

    all_text = True

    def __init__(self, file: File, encoding: str | None) -> None:
        super().__init__(file, encoding)
        self.use(LINES)

    def use(self, layout: CsvLayout) -> None:
        self.layout, self.notes, self.aliases = layout, list(layout.notes), dict(layout.aliases)
        self.paths = {name: (name,) for name in layout.names}

    def parser(self, names: Sequence[str], start: int) -> Parser:
        return _CsvParser(self, names, start)

    def cut(self, raw: IO[bytes], offset: int) -> int:
        line_start = super().cut(raw, max(offset, self.layout.header_end + len(codecs.BOM_UTF8)))
        dialect = self.layout.dialect
        if not dialect.delimiter or dialect.quoting == "none":
            return line_start
        return row_start(raw, line_start, dialect.delimiter)


class _CsvParser(Parser):
    def __init__(self, source: CsvSource, names: Sequence[str], start: int) -> None:
        self._layout, self._encoding = source.layout, source.encoding
        positions = {name: position for position, name in enumerate(source.layout.names)}
        self._positions = {name: positions[name] for name in names}
        self._first_data_line = 0 if start else self._layout.header_line
        self._open_row, self._open_row_line = b"", 0

    def parse(self, block: Block) -> Iterator[Rows]:
        text = self._open_row + block.text
        cells = CsvCells(text, self._layout.dialect, block.last)
        lines = cells.lines.astype(np.int64) + self._open_row_line
        empty = _EMPTY_LINES if self._layout.dialect.keeps_blanks else _EMPTY_ROWS
        notes = [
            note
            for note, line in ((empty, cells.last_empty), (_QUOTES_AS_TEXT, cells.last_doubt))
            if line >= 0 and line + self._open_row_line >= self._first_data_line
        ]
        self._open_row = text[cells.bytes_used :]
        self._open_row_line += cells.lines_used
        self.line = self._open_row_line + count_lines(self._open_row)

        is_data = lines >= self._first_data_line
        fits = self._fit(cells)
        bad = {
            int(lines[row]): self._misfit(int(cells.widths[row]))
            for row in np.flatnonzero(is_data & ~fits)
        }
        for row in self._repeated_headers(text, cells):
            if is_data[row]:
                bad[int(lines[row])], fits[row] = "the row repeats the header", False
        keep = is_data & fits
        rows = Rows({}, lines[keep], block.done, bad, notes)
        first = cells.first[keep]
        for name, position in self._positions.items():
            rows.columns[name] = self._text(*cells.take(first + position), rows)
        if block.last and len(first) and self._layout.header:
            rows.notes += _totals(cells.row(np.flatnonzero(keep)[-1]))
        yield rows

    def _fit(self, cells: CsvCells) -> np.ndarray:
        width = len(self._layout.names)
        fits = (cells.widths >= width) & (cells.widths <= width + self._layout.spare)
        for extra in range(width, width + self._layout.spare):
            longer = np.flatnonzero(fits & (cells.widths > extra))
            fits[longer] = cells.are_empty(cells.first[longer] + extra)
        return fits

    def _misfit(self, found: int) -> str:
        if not found:
            return _STRAY_QUOTE
        layout = self._layout
        model = f"the header on line {layout.header_line}" if layout.header else "the table"
        doubt = not layout.regular or len(layout.names) == 1
        return (
            f"the row has {found} cell{'s' * (found != 1)} where {model} has {len(layout.names)}"
            + " (if the file was misjudged, give `header=` or `delimiter=`)" * doubt
        )

    def _repeated_headers(self, text: bytes, cells: CsvCells) -> list[int]:
        """Rows that are the header again, as where files were joined with `cat`."""
        header = self._layout.header
        if len(self._layout.names) == 1 or not header:  # A lone name may well be a value too.
            return []
        raw = np.frombuffer(text, np.uint8)
        found: list[int] = []
        for written in (header, codecs.BOM_UTF8 + header):
            rows = np.flatnonzero(raw[cells.starts] == written[0])
            rows = rows[cells.starts[rows] + len(written) < len(raw)]
            for at in range(1, len(written)):
                if not len(rows):
                    break
                rows = rows[raw[cells.starts[rows] + at] == written[at]]
            found += (row for row in rows if raw[cells.starts[row] + len(written)] in b"\r\n")
        return found

    def _text(self, cells: pa.Array, is_ascii: bool, rows: Rows) -> pa.Array:
        try:
            return cells.view(pa.string()) if is_ascii else cells.cast(pa.string())
        except pa.ArrowInvalid:
            text, invalid = repair(cells)
        if self._encoding:
            places = pc.indices_nonzero(invalid).to_pylist()
            rows.reject(dict.fromkeys(places, undecodable(self._encoding)))
        else:
            rows.notes.append(WINDOWS_NOTE)
        return text


def _totals(cells: list[str]) -> list[str]:
    label = next((cell for cell in cells if cell.strip()), "")
    if len(cells) == 1 or not _TOTALS.fullmatch(label):
        return []
    return [f"the row {quoted(label)} looks like a totals row, and was counted like any other"]
