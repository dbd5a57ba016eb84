"""Working out a table's delimiter, header and column names from its first lines."""

import collections
import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

from beam_fk._reading.common import (
    LINE_END,
    WINDOWS_NOTE,
    Block,
    File,
    has_all,
    index_names,
    is_utf8,
)
from beam_fk._reading.csv.cells import CsvCells, Dialect
from beam_fk._reading.csv.header import Opening, Row
from beam_fk._reading.settings import InputError, ReadOptions
from beam_fk._times import quoted

MAX_COLUMNS = 100_000

_DELIMITERS = ",;\t|\x01"
_BY_SUFFIX = {".tsv": "\t", ".tab": "\t", ".psv": "|"}
_EXCEL_HINT = re.compile(rb'"?sep=([^"\r\n\x80-\xff])"?[\r\n]', re.IGNORECASE)
_ROWS_JUDGED = 100


@dataclasses.dataclass(frozen=True)
class CsvLayout:
    dialect: Dialect
    names: list[str]
    spare: int = 0
    """How many empty cells a row may have after the last column."""
    header: bytes = b""
    """The header's first line, as written."""
    header_line: int = 0
    """Counted from 1. No row up to this line is data."""
    header_end: int = 0
    """No row before this byte is data."""
    aliases: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    regular: bool = True
    """Whether nearly all of the first rows have the header's width."""


LINES = CsvLayout(Dialect(None), ["line"])


class _Candidate(NamedTuple):
    """The first rows with one delimiter."""

    layout: CsvLayout
    rank: tuple[float, ...]
    rows: list[Row]
    opening: Opening
    header: int
    """Its place among the rows."""


def sniff(
    file: File, sample: Block, wanted: Sequence[str], options: ReadOptions
) -> CsvLayout | None:
    """The layout that fits the sample best. None if the file has no rows."""
    hint = _EXCEL_HINT.match(sample.text)
    usual = _BY_SUFFIX.get(file.suffix, ",")
    given = options.delimiter or (hint and hint[1].decode())
    present = [d for d in _DELIMITERS if d != usual and d.encode() in sample.text]
    skip = max((options.header or 1) - 1, 1 if hint else 0)
    ranked = []
    for delimiter in [given] if given else [usual, *present]:
        rows, dialect = _first_rows(file, sample, Dialect(delimiter, quoting=options.quoting), skip)
        if rows:
            ranked.append(_try(sample, rows, dialect, wanted, options.header, skip))
        elif not options.header and sample.last:
            return None
    if not ranked:
        if options.header and sample.text.strip():
            raise InputError(
                f"{file.name} has no column names where `header={options.header}` says"
            )
        if sample.last:
            return None
        raise InputError(f"{file.name} starts with more blank lines than a table does; remove them")
    expected = ranked[0]
    ranked.sort(key=lambda candidate: candidate.rank, reverse=True)
    best, *others = ranked
    if not wanted and best is not expected and (lone := _one_column(expected, best)):
        return lone
    rivals = [o.layout for o in others if o.rank == best.rank and len(o.layout.names) > 1]
    return _unrivalled(file, best.layout, rivals)


def _one_column(whole: _Candidate, split: _Candidate) -> CsvLayout | None:
    """A name above values such as `red;big` reads as well as a title above a table does."""
    first, at = whole.rows[0], split.header
    if whole.header or not at or any(len(row.cells) != 1 for row in whole.rows):
        return None
    if len(split.rows[0].cells) > 1 or first.is_comment or split.opening.is_clear_header(at):
        return None
    name = first.cells[0].strip()
    is_set_off = " " in name or split.rows[1].line > first.next_line
    is_table = split.layout.regular and not (split.opening.recurs(at) or split.opening.is_data(at))
    if is_table and is_set_off and not name[:1].islower():
        return None
    delimiter = split.layout.dialect.delimiter
    note = f"read as one column; if line {first.line + 1} is a title, say `delimiter={delimiter!r}`"
    return dataclasses.replace(whole.layout, notes=whole.layout.notes + (note,) * is_table)


def _unrivalled(file: File, best: CsvLayout, rivals: list[CsvLayout]) -> CsvLayout:
    if rivals and best.dialect.delimiter != _BY_SUFFIX.get(file.suffix):
        raise InputError(
            f"{file.name} could have its cells separated by {best.dialect.delimiter!r} or by "
            f"{rivals[0].dialect.delimiter!r}; say which with `delimiter=`"
        )
    return best


def _first_rows(file: File, sample: Block, plain: Dialect, skip: int) -> tuple[list[Row], Dialect]:
    def split(dialect: Dialect) -> list[Row]:
        cells = CsvCells(sample.text, dialect, sample.last)
        if len(cells) < 2 and cells.bytes_used < _ROWS_JUDGED:  # A title with an open quote.
            cells = CsvCells(sample.text, dialect, True)
        if len(cells) and cells.widths[0] > MAX_COLUMNS:
            raise InputError(f"{file.name} has more columns than the limit of {MAX_COLUMNS:,}")
        chosen = ((cells.lines >= skip) & (cells.widths <= MAX_COLUMNS)).nonzero()[0]
        return [
            Row(cells.row(row), int(cells.lines[row]), int(cells.starts[row]))
            for row in chosen[:_ROWS_JUDGED]
        ]

    rows, delimiter = split(plain), plain.delimiter or ""
    # A cell with the delimiter in it was quoted, which says nothing of the space before it.
    later = [cell for row in rows for cell in row.cells[1:] if cell and delimiter not in cell]
    spaced = [cell.startswith(" ") for cell in later]
    if delimiter == " " or (spaced and sum(spaced) >= 0.9 * len(spaced)):
        padded = dataclasses.replace(plain, padded=True)
        return split(padded), padded
    return rows, plain


def _try(
    sample: Block,
    rows: list[Row],
    dialect: Dialect,
    wanted: Sequence[str],
    header: int | None,
    skip: int,
) -> _Candidate:
    opening = Opening(rows)
    notes = []
    if header == 0:
        at, cells = 0, [""] * opening.used
        layout = CsvLayout(dialect, [], opening.usual - opening.used, header_line=rows[0].line)
    else:
        at = 0 if header else opening.find_header(wanted)
        row = rows[at]
        fits = opening.fits(row)
        width = max(row.filled, opening.used if fits else len(row.cells), 1)
        cells = (row.cells + [""] * width)[:width]
        spare = max(len(row.cells), opening.usual) - width if fits else 0
        text = LINE_END.split(sample.text[row.start :], 1)[0]
        layout = CsvLayout(dialect, [], spare, text, row.line + 1, row.start + len(text))
        if not is_utf8(text):
            notes.append(WINDOWS_NOTE)
        if header is None:
            notes += opening.doubts(at, named=bool(wanted) and has_all(wanted, cells))
    aliases = _index_aliases(cells)
    names, renamed = _distinct_names([aliases.get(str(n), c) for n, c in enumerate(cells, 1)])
    if renamed:
        notes.append(f"a column name is repeated, so the later column is called {renamed}")
    width = len(names)
    share = sum(width <= len(r.cells) <= width + layout.spare for r in rows[at:]) / len(rows[at:])
    rank = (has_all(wanted, names), width > 1, header == 0 or not opening.is_data(at), share, -at)
    layout = dataclasses.replace(
        layout,
        names=names,
        aliases=tuple(aliases.items()),
        notes=tuple(notes),
        regular=share >= 0.9,
    )
    return _Candidate(_settled(layout, sample, skip), rank, rows, opening, at)


def _settled(layout: CsvLayout, sample: Block, skip: int) -> CsvLayout:
    """The layout with what its width and its header say about blank lines and quotes."""
    dialect, width = layout.dialect, len(layout.names)
    # Python's csv module ends lines so on Windows, if the file was opened in the wrong way.
    keeps_blanks = width == 1 and b"\r\r\n" not in sample.text
    is_quoted = layout.header.startswith(b'"') and layout.header.endswith(b'"')
    dialect = dataclasses.replace(
        dialect, width=width, keeps_blanks=keeps_blanks, is_quoted=is_quoted
    )
    first_line = skip if keeps_blanks and not layout.header_end else layout.header_line
    return dataclasses.replace(layout, dialect=dialect, header_line=first_line)


def _index_aliases(cells: list[str]) -> dict[str, str]:
    """Names, by position, for the unnamed columns that pandas and R put first."""
    named = [at for at, cell in enumerate(cells) if cell.replace("\ufeff", "").strip()]
    names = index_names(named[0] if named else 0, cells)
    return {str(position): name for position, name in enumerate(names, 1)}


def _distinct_names(cells: list[str]) -> tuple[list[str], str | None]:
    """Names for all columns, and the first that had to be changed."""
    names: dict[str, None] = {}
    copies: collections.Counter[str] = collections.Counter()
    renamed = None
    for position, cell in enumerate(cells, 1):
        name = written = " ".join(cell.replace("\ufeff", "").split()) or str(position)
        while name in names:
            copies[written] += 1
            name = f"{written} ({copies[written] + 1})"
            renamed = renamed or quoted(name)
        names[name] = None
    return list(names), renamed
