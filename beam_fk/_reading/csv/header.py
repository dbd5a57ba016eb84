"""Telling a table's header from the titles and remarks above it, and from the data below.

The first row is the header unless there is a reason to think otherwise, and any other choice is
told to the user.
"""

import collections
import dataclasses
import functools
import itertools
import re
from collections.abc import Sequence

from beam_fk._reading.common import has_all

_MOST_TITLES = 50
_FIGURE = re.compile(r"\s*[-+(]?[$€£]?\.?\d[-+\d\s.,:/%)TZ]*")
_PLACEHOLDERS = {"", "-", "?", "na", "n/a", "nan", "null", "none", "\\n"}


@dataclasses.dataclass(frozen=True)
class Row:
    cells: list[str]
    line: int
    start: int

    @functools.cached_property
    def filled(self) -> int:
        """The width without the empty cells at the end."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    @functools.cached_property
    def next_line(self) -> int:
        return self.line + 1 + sum(cell.count("\n") for cell in self.cells)

    @property
    def is_comment(self) -> bool:
        return bool(self.cells) and self.cells[0].startswith(("#", "//"))


def _is_figure(cell: str) -> bool:
    """Whether the cell is a number, a date or a time."""
    return _FIGURE.fullmatch(cell) is not None


def _is_placeholder(cell: str) -> bool:
    return cell.strip().lower() in _PLACEHOLDERS


class Opening:
    """The first rows of a file, of which there is at least one."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        table = [row for row in rows if not row.is_comment] or rows
        widths = collections.Counter(len(row.cells) for row in table)
        self.usual = max(1, max(widths, key=lambda width: (widths[width], width)))
        """The commonest width."""
        filled = (row.filled for row in rows if len(row.cells) == self.usual)
        self.used = max(1, max(filled, default=1))
        """The commonest width without the columns at the end that are always empty."""
        gaps = [
            at
            for at, (above, row) in enumerate(itertools.pairwise(rows), 1)
            if row.line > above.next_line or above.cells == [""]
        ]
        # Blank lines mean nothing in a file that has one after every row.
        self._after_gaps = gaps if len(gaps) <= max(1, len(rows) // 2) else []

    def fits(self, row: Row) -> bool:
        return row.filled <= self.usual and len(row.cells) >= self.used

    def find_header(self, wanted: Sequence[str]) -> int:
        """The place of the header among the rows."""
        places = range(min(len(self._rows), _MOST_TITLES))
        guess = next((at for at in places if not self._is_title(at)), 0)
        if not wanted or has_all(wanted, self._rows[guess].cells):
            return guess
        named = (at for at in places if has_all(wanted, self._rows[at].cells))
        return next((at for at in named if self._may_be_header(at)), guess)

    def doubts(self, at: int, named: bool) -> list[str]:
        """What to tell the user of this choice. `named` is whether it has the names asked for."""
        line = self._rows[at].line + 1
        if at:
            return [f"the header was taken from line {line}; `header=` names another line"]
        if len(self._rows) > 2 and self._is_second_header():
            return [f"line {self._rows[1].line + 1} looks like units or names, but was counted"]
        if named:
            return []
        if self.is_data(0) or self.recurs(0):
            return [f"line {line} was taken as the header but looks like data; if so, `header=0`"]
        early = ([1], [2]) if self.used > 1 else ([1],)  # In one column a gap is a missing value.
        if self._after_gaps[:1] in early or self._rows[0].is_comment:
            return [f"line {line} was taken as the header; `header=` names another line"]
        return []

    def is_data(self, at: int) -> bool:
        """Whether the row has figures, and has them wherever the rows below do."""
        cells = self._rows[at].cells
        return any(map(_is_figure, cells)) and not self._heads_figures(at)

    def _is_title(self, at: int) -> bool:
        row = self._rows[at]
        below = range(at + 1, min(len(self._rows), _MOST_TITLES))
        table = next((i for i in below if self._spans_table(i)), None)
        if table is None:
            return False
        gap = any(at < i <= table for i in self._after_gaps)
        if not self.fits(row) or row.filled <= 1 < self.used:
            if gap or self.is_clear_header(table):
                return True
            alone = row.filled <= 1 or row.is_comment
            return alone and self._is_regular(table) and not self.is_data(table)
        if row.cells[0].startswith("# ") and not self.is_data(table) and self._is_full(table):
            return True
        # Details such as "Exported,2024-01-31" are a table too, but the shorter one.
        gaps = (i for i in self._after_gaps if i in below and 2 * i + 1 < len(self._rows))
        later = filter(self.is_clear_header, gaps)
        if any(self._rows[i].cells[1:] != row.cells[1:] for i in later):
            return not self.is_clear_header(at)
        enough = len(self._rows) > table + 2
        return enough and not self._is_full(at) and self.is_clear_header(table)

    def _may_be_header(self, at: int) -> bool:
        """Whether the row is anything but plainly one of the data."""
        above = self._rows[:at]
        return (
            at in self._after_gaps
            or self.is_clear_header(at)
            or all(not self.fits(r) or r.is_comment or r.filled < self.used for r in above)
        )

    def _spans_table(self, at: int) -> bool:
        row = self._rows[at]
        return self.fits(row) and row.filled >= min(2, self.used) and not row.is_comment

    def _is_regular(self, at: int) -> bool:
        rows = self._rows[at:]
        return sum(map(self.fits, rows)) >= 0.8 * len(rows)

    def _is_full(self, at: int) -> bool:
        """Whether the row names every column, except perhaps an index in the first."""
        row = self._rows[at]
        cells = row.cells[min(1, self.used - 1) : self.used]
        return self.fits(row) and not row.is_comment and not any(map(_is_placeholder, cells))

    def is_clear_header(self, at: int) -> bool:
        cells = self._rows[at].cells
        return self._is_full(at) and not any(map(_is_figure, cells)) and self._heads_figures(at)

    def _heads_figures(self, at: int) -> bool:
        """Whether a word in the row stands over a column of figures."""
        below = [row.cells for row in self._rows[at + 1 :] if len(row.cells) == self.usual]
        for column, cell in enumerate(self._rows[at].cells[: self.usual]):
            if not _is_figure(cell) and not _is_placeholder(cell):
                values = (cells[column] for cells in below if not _is_placeholder(cells[column]))
                if _is_figure(next(values, "")) and all(map(_is_figure, values)):
                    return True
        return False

    def _is_second_header(self) -> bool:
        row = self._rows[1]
        return self.fits(row) and not any(map(_is_figure, row.cells)) and self._heads_figures(1)

    def recurs(self, at: int) -> bool:
        """Whether a cell of the row comes again in its column."""
        first, *others = self._rows[at:]
        return any(
            a == b != "" for row in others for a, b in zip(first.cells, row.cells, strict=False)
        )
