"""Answers as aligned text.

The layout is done here, on plain strings: nothing in an item is ever read as markup, no figure is
cut to fit, and a hundred thousand rows print in a moment.
"""

import itertools
import textwrap
from collections.abc import Collection, Iterator, Sequence

from rich.cells import cell_len

from beam_fk.cli._command.show import figures as figures_module
from beam_fk.cli._command.show import text
from beam_fk.cli._command.show.figures import Row
from beam_fk.cli._command.summaries import Comparison, Summary

_GAP = "  "
_BLOCK_GAP = "    "
# The width that lists are arranged in when the output is no terminal.
_PAGE_WIDTH = 100
_HOTTEST = "hottest key"


def summary_lines(
    summaries: Sequence[Summary], key_name: str | None, list_hot_keys: bool, width: int | None
) -> Iterator[str]:
    """A row for each summary, with its hottest key beside it or all its hot keys below."""
    labels = figures_module.labels(summaries, key_name)
    figures = figures_module.figures(summaries)
    if not list_hot_keys and any(summary.heavy_hitters for summary in summaries):
        for summary, row in zip(summaries, figures, strict=True):
            row |= _hottest(summary)
    yield from _overview(labels, figures, width)
    if list_hot_keys:
        lists = [
            _hot_keys(summary, ", ".join(label.values()))
            for summary, label in zip(summaries, labels, strict=True)
            if summary.heavy_hitters
        ]
        yield from _side_by_side(lists, width)
    paragraphs = [*figures_module.notes(summaries), " ".join(figures_module.legend(summaries))]
    if _HOTTEST in figures[0]:
        paragraphs.append("--top N lists each row's N hottest keys.")
    yield from _footer(paragraphs, width)


def comparison_lines(comparisons: Sequence[Comparison], width: int | None) -> Iterator[str]:
    keyed = any(comparison.key is not None for comparison in comparisons)
    labels, figures, lists = [], [], []
    for comparison in comparisons:
        names = dict.fromkeys((comparison.column, comparison.other_column))
        label = {"column": " / ".join(map(text.column_text, names))}
        if keyed:
            label["key"] = text.key_text(comparison.key)
        labels.append(label)
        figures.append(
            {
                "join size": text.estimate_text(comparison.join_size),
                "L1 distance": text.estimate_text(comparison.l1_distance),
                "L2 distance": text.estimate_text(comparison.l2_distance),
            }
        )
        if comparison.changes:
            title = f"{', '.join(label.values())}: changed most"
            rows = [
                {title: text.item_text(change.item), "B - A": text.count_text(change, "+")}
                for change in comparison.changes
            ]
            lists.append(_align(rows, {title}))
    yield from _overview(labels, figures, width)
    yield from _side_by_side(lists, width)
    yield from _footer([figures_module.accuracy(all(each.exact for each in comparisons))], width)


def _hottest(summary: Summary) -> Row:
    if not summary.heavy_hitters:
        return dict.fromkeys((_HOTTEST, "share"), text.NO_ANSWER)
    hitter = summary.heavy_hitters[0]
    return {
        _HOTTEST: text.item_text(hitter.item),
        "share": figures_module.share_text(hitter, summary),
    }


def _hot_keys(summary: Summary, label: str) -> list[str]:
    title = f"hot in {label}"
    rows = [
        {
            title: text.item_text(hitter.item),
            "count": text.count_text(hitter),
            "share": figures_module.share_text(hitter, summary),
        }
        for hitter in summary.heavy_hitters or ()
    ]
    return _align(rows, {title})


def _overview(labels: list[Row], figures: list[Row], width: int | None) -> Iterator[str]:
    """One table, or where it is too wide, several that each repeat the labels."""
    label_width = sum(size + len(_GAP) for size in _widths(labels).values())
    parts: list[list[str]] = []
    used = 0
    for heading, size in _widths(figures).items():
        if not parts or (width and used + size > width):
            parts.append([])
            used = label_width
        parts[-1].append(heading)
        used += size + len(_GAP)
    for index, headings in enumerate(parts):
        if index:
            yield ""
        rows = [
            label | {heading: row[heading] for heading in headings}
            for label, row in zip(labels, figures, strict=True)
        ]
        yield from _align(rows, {*labels[0], _HOTTEST})


def _widths(rows: list[Row]) -> dict[str, int]:
    return {
        heading: max(cell_len(heading), *(cell_len(row[heading]) for row in rows))
        for heading in rows[0]
    }


def _align(rows: list[Row], flush_left: Collection[str]) -> list[str]:
    """Headings, a rule and the rows, as lines of one width."""
    widths = _widths(rows)

    def line(row: Row) -> str:
        cells = []
        for heading, size in widths.items():
            padding = " " * (size - cell_len(row[heading]))
            cells.append(
                row[heading] + padding if heading in flush_left else padding + row[heading]
            )
        return _GAP.join(cells)

    rule = {heading: "-" * size for heading, size in widths.items()}
    return [line({heading: heading for heading in widths}), line(rule), *map(line, rows)]


def _side_by_side(blocks: list[list[str]], width: int | None) -> Iterator[str]:
    shelves: list[list[list[str]]] = []
    used = 0
    for block in blocks:
        size = cell_len(block[0])
        if not shelves or used + size > (width or _PAGE_WIDTH):
            shelves.append([])
            used = 0
        shelves[-1].append(block)
        used += size + len(_BLOCK_GAP)
    for shelf in shelves:
        yield ""
        blanks = [" " * cell_len(block[0]) for block in shelf]
        for lines in itertools.zip_longest(*shelf):
            padded = (line or blank for line, blank in zip(lines, blanks, strict=True))
            yield _BLOCK_GAP.join(padded).rstrip()


def _footer(paragraphs: list[str], width: int | None) -> Iterator[str]:
    yield ""
    for paragraph in paragraphs:
        yield from textwrap.wrap(paragraph, min(width or _PAGE_WIDTH, _PAGE_WIDTH))
