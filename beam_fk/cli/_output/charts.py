"""The pictures of one section of a report."""

import itertools
from collections.abc import Iterator

from beam_fk.cli._answers import Answers, Section
from beam_fk.cli._output import cells, markup, plots, text
from beam_fk.cli._output.cells import Cells
from beam_fk.cli._settings import Figure, figures
from beam_fk.sketches import Estimate
from beam_fk.sketches._groups import Estimates

_ITEM_WIDTH = 32
_OVER_TIME = {
    figures.COUNT: "Count",
    figures.MISSING: "Missing",
    figures.DISTINCT: "Distinct items",
    figures.ENTROPY: "Entropy (bits)",
    figures.SKEW: "Skew",
}


def of_profile(overall: Answers, section: Section) -> Iterator[str]:
    if overall.lists.offsets[-1]:
        meaning = "the most frequent values, and their share of the rows that have a value"
        yield markup.figure("Hot keys", meaning, _listed(overall, cells.listed_shares(overall)))
    if section.ranks:
        points = [
            plots.Point(rank, frequency, f"rank {rank:,}: {text.estimate_text(frequency)}")
            for rank, frequency in section.ranks
        ]
        title, meaning = "Frequency by rank", "each value's count, from the most frequent down"
        yield markup.figure(title, meaning, plots.log_log(title, "rank", points))
    if len(section.windows) > 1:
        for figure, title in _OVER_TIME.items():
            if runs := _runs(section.windows, figure):
                yield markup.figure(title, figure.meaning, plots.over_time(title, runs))


def of_comparison(one: Answers) -> Iterator[str]:
    shared, only_left, only_right = figures.OVERLAP[:3]
    if one.figures[shared].known.all():
        parts = (only_left, shared, only_right)
        sizes = Estimates.of([one.figures[part].at(0) for part in parts])
        columns = [
            Cells("values", [part.heading for part in parts], True),
            _bars(sizes),
            Cells("distinct", cells.spelled_estimates(sizes, text.estimate_text)),
        ]
        meaning = "how many distinct values were lost, kept and gained from A to B"
        yield markup.figure("Overlap", meaning, markup.table(columns))
    if one.lists.offsets[-1]:
        meaning = "the values whose counts differ most, as B minus A"
        yield markup.figure("Changed most", meaning, _listed(one))


def _listed(one: Answers, *more: Cells) -> str:
    items = cells.spelled(one.lists.items, lambda item: text.item_text(item, _ITEM_WIDTH))
    names, *numbers = map(
        markup.escaped, (Cells("item", items, True), cells.listed_counts(one), *more)
    )
    return markup.table([names, _bars(one.lists.counts), *numbers])


def _bars(sizes: Estimates) -> Cells:
    largest = abs(sizes.value).max() or 1
    reach = max(-sizes.lower.min(), sizes.upper.max())
    full = max(largest, min(reach, 2 * largest))
    return Cells("", cells.spelled_estimates(sizes, lambda size: _bar(size, full) if size else ""))


def _bar(size: Estimate, full: float) -> str:
    def length(count: float) -> str:
        along = -count if size.value < 0 else count
        return f"{min(max(along / full, 0), 1):.1%}"

    colour = ' class="negative"' if size.value < 0 else ""
    parts = f'<rect{colour} width="{length(size.value)}" height="12"/>'
    if size.lower != size.upper:
        parts += f'<line x1="{length(size.lower)}" x2="{length(size.upper)}" y1="6" y2="6"/>'
    return f'<svg aria-hidden="true">{parts}</svg>'


def _runs(answers: Answers, figure: Figure) -> list[list[plots.Point]]:
    """Return a figure's points over time, divided wherever a window or an answer is absent."""
    runs: list[list[plots.Point]] = [[]]
    spell = cells.spelling(figure)
    for row, (previous, window) in enumerate(itertools.pairwise([None, *answers.windows.rows()])):
        estimate = answers.figures[figure].at(row)
        if estimate is None or not (previous and window and previous[1] == window[0]):
            runs.append([])
        if estimate is not None and window:
            tooltip = f"{text.window_text(window)}: {spell(estimate)}"
            seconds = window[0] / 1e6
            runs[-1].append(plots.Point(seconds, estimate, tooltip))
    return [run for run in runs if run]
