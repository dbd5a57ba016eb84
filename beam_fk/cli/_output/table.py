"""Answers as aligned text.

The layout is done here, on plain strings: nothing in an item is ever read as markup, no figure is
cut to fit, and a hundred thousand rows print in a moment.
"""

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from rich.cells import cell_len

from beam_fk.cli._answers import Answers
from beam_fk.cli._output import cells, remarks, text
from beam_fk.cli._output.cells import Cells

_GAP = "  "
_BLOCK_GAP = "    "
# The width that lists are arranged in when the output is no terminal.
_PAGE_WIDTH = 100


def lines(answers: Answers, with_lists: bool, width: int | None) -> Iterator[str]:
    """A row for each answer, with its hottest key beside it or its whole list below."""
    tables = [[cells.figure_cells(answers, each) for each in group] for group in answers.groups]
    paragraphs = [*remarks.notes(answers), remarks.legend(answers)]
    if not with_lists and answers.lists.offsets[-1]:
        tables[0] += _hottest(answers)
        paragraphs.append("--top N lists each row's N hottest keys.")
    if answers.verdicts:
        tables.append(list(map(cells.verdict_cells, answers.verdicts)))
        paragraphs += ["", *(remarks.verdict(answers, each) for each in answers.verdicts)]
    labels = cells.labels(answers)
    for table in tables:
        for part in _parts(labels, table, width):
            yield from _aligned([*labels, *part])
            yield ""
    if with_lists:
        yield from _side_by_side(_lists(answers), width)
    for paragraph in paragraphs:
        page = min(width or _PAGE_WIDTH, _PAGE_WIDTH)
        yield from textwrap.wrap(paragraph, page, break_on_hyphens=False) or [""]


def _hottest(answers: Answers) -> list[Cells]:
    firsts = answers.with_lists_cut(1)
    items = cells.spelled(firsts.lists.items, text.item_text)
    places = np.where(np.diff(firsts.lists.offsets), firsts.lists.offsets[:-1], -1).tolist()
    return [
        column._replace(texts=list(map([*column.texts, text.NO_ANSWER].__getitem__, places)))
        for column in (Cells("hottest key", items, True), cells.listed_shares(firsts))
    ]


def _lists(answers: Answers) -> Iterator[list[str]]:
    items = cells.spelled(answers.lists.items, text.item_text)
    columns = [cells.listed_counts(answers)]
    if not answers.comparing:
        columns.append(cells.listed_shares(answers))
    spans = itertools.pairwise(answers.lists.offsets.tolist())
    for title, (start, stop) in zip(cells.titles(answers), spans, strict=True):
        if start < stop:
            heading = f"{title}: changed most" if answers.comparing else f"hot in {title}"
            counts = (Cells(column.heading, column.texts[start:stop]) for column in columns)
            yield _aligned([Cells(heading, items[start:stop], True), *counts], trimmed=False)


def _parts(labels: list[Cells], columns: list[Cells], width: int | None) -> list[list[Cells]]:
    """Divide a table that is too wide into several, which will each repeat the labels."""
    if not width:
        return [columns]
    label_width = sum(_width(label) + len(_GAP) for label in labels)
    parts: list[list[Cells]] = []
    used = 0
    for column in columns:
        size = _width(column)
        if not parts or used + size > width:
            parts.append([])
            used = label_width
        parts[-1].append(column)
        used += size + len(_GAP)
    return parts


def _width(column: Cells) -> int:
    return max(map(_length, {column.heading, *column.texts}))


def _length(cell: str) -> int:
    return len(cell) if cell.isascii() else cell_len(cell)


def _aligned(columns: Sequence[Cells], trimmed: bool = True) -> list[str]:
    """Return headings, a rule and the rows. Unless trimmed, the lines have one width."""
    rows = map(_GAP.join, zip(*map(_padded, columns), strict=True))
    return list(map(str.rstrip, rows) if trimmed else rows)


def _padded(column: Cells) -> list[str]:
    pad = str.ljust if column.flush_left else str.rjust
    texts = [column.heading, "", *column.texts]
    if "".join(texts).isascii():
        size = max(map(len, texts))
        texts = list(map(pad, texts, itertools.repeat(size)))
    else:
        size = _width(column)
        texts = [pad(cell, size + len(cell) - _length(cell)) for cell in texts]
    texts[1] = "-" * size
    return texts


def _side_by_side(blocks: Iterable[list[str]], width: int | None) -> Iterator[str]:
    shelf: list[list[str]] = []
    used = 0
    for block in blocks:
        size = _length(block[0])
        if shelf and used + size > (width or _PAGE_WIDTH):
            yield from _joined(shelf)
            shelf, used = [], 0
        shelf.append(block)
        used += size + len(_BLOCK_GAP)
    if shelf:
        yield from _joined(shelf)


def _joined(shelf: list[list[str]]) -> Iterator[str]:
    height = max(map(len, shelf))
    full = (block + [" " * _length(block[0])] * (height - len(block)) for block in shelf)
    yield from map(str.rstrip, map(_BLOCK_GAP.join, zip(*full, strict=True)))
    yield ""
