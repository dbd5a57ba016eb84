"""Answers as one HTML page that needs no script, no network and no other file."""

import dataclasses
import importlib.resources
import itertools
from collections.abc import Callable, Collection, Sequence
from html import escape

from beam_fk.cli._command.messages import printable
from beam_fk.cli._command.show import figures as figures_module
from beam_fk.cli._command.show import plots as plots_module
from beam_fk.cli._command.show import text as text_module
from beam_fk.cli._command.show.figures import Row
from beam_fk.cli._command.summaries import Summary
from beam_fk.sketches import Estimate, HeavyHitter

# Longer tables are folded away, so that the plots stay in sight.
_LONGEST_OPEN_TABLE = 30
_ITEM_WIDTH = 32
_OVER_TIME: dict[str, Callable[[Summary], Estimate | None]] = {
    "Count": lambda summary: Estimate(summary.count, summary.count, summary.count, True),
    "Distinct items": lambda summary: summary.distinct,
    "Entropy (bits)": lambda summary: summary.entropy,
    "Skew": lambda summary: summary.skew,
}


@dataclasses.dataclass(frozen=True)
class Section:
    """One column and key: its windows, and one summary to draw the hot keys and ranks from."""

    overall: Summary
    ranks: list[tuple[int, Estimate]]
    windows: list[Summary]


def page(title: str, sections: Sequence[Section], key_name: str | None, left_out: int) -> str:
    """The report. `left_out` counts the columns and keys that were too many to get a section."""
    overalls = [section.overall for section in sections]
    body = [f"<h1>{escape(printable(title))}</h1>"]
    if sections:
        labels = figures_module.labels(overalls, key_name)
        everything = [*overalls, *(window for section in sections for window in section.windows)]
        body.append(f"<p>{escape(' '.join(figures_module.legend(everything)))}</p>")
        body.append(_figure_table(labels, overalls, linked=True))
    else:
        body.append("<p>The input has no rows.</p>")
    if left_out:
        body.append(f"<p>These are the largest by count; {left_out:,} more are left out.</p>")
    for index, section in enumerate(sections):
        names = (f"{heading.strip()} {cell}" for heading, cell in labels[index].items())
        body.append(f'<h2 id="s{index}">{escape(", ".join(names).removeprefix("column "))}</h2>')
        body.append(_section(section))
    style = importlib.resources.files(__package__).joinpath("report.css").read_text("utf-8")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; style-src 'unsafe-inline'\">",
            f"<title>{escape(printable(title))} – beam-fk</title>",
            f"<style>{style}</style></head><body>",
            *body,
            "</body></html>\n",
        ]
    )


def _section(section: Section) -> str:
    plots = [_hot_keys(section.overall), _rank_curve(section.ranks)]
    table = ""
    if len(section.windows) > 1:
        plots += [_over_time(name, pick, section.windows) for name, pick in _OVER_TIME.items()]
        labels = [{"window (UTC)": _window(window)} for window in section.windows]
        table = _figure_table(labels, section.windows)
    notes = figures_module.notes([section.overall, *section.windows])
    if len(section.windows) > 1 and section.overall.window_start:
        notes.append(
            "These windows cannot be merged, so the hot keys and ranks are those of the largest, "
            f"{_window(section.overall)}."
        )
    text = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f'{text}<div class="plots">{"".join(plots)}</div>{table}'


def _figure_table(labels: list[Row], summaries: Sequence[Summary], linked: bool = False) -> str:
    rows = []
    for index, figures in enumerate(figures_module.figures(summaries)):
        row = {heading: escape(cell) for heading, cell in (labels[index] | figures).items()}
        if linked:
            row["column"] = f'<a href="#s{index}">{row["column"]}</a>'
        rows.append(row)
    table = _table(rows, labels[0])
    if len(rows) <= _LONGEST_OPEN_TABLE:
        return table
    return f"<details><summary>The figures, in {len(rows):,} rows</summary>{table}</details>"


def _table(rows: list[Row], names: Collection[str]) -> str:
    """A table of cells that are HTML already. The column without a heading holds bars."""
    classes = dict.fromkeys(names, ' class="name"') | {"": ' class="bar"'}
    head = "".join(f"<th{classes.get(heading, '')}>{escape(heading)}</th>" for heading in rows[0])
    lines = (
        "".join(f"<td{classes.get(heading, '')}>{cell}</td>" for heading, cell in row.items())
        for row in rows
    )
    body = "".join(f"<tr>{line}</tr>\n" for line in lines)
    return f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>'


def _hot_keys(summary: Summary) -> str:
    if not summary.heavy_hitters:
        return ""
    largest = abs(summary.heavy_hitters[0].count) or 1
    reach = max(max(-hitter.lower, hitter.upper) for hitter in summary.heavy_hitters)
    full = max(largest, min(reach, 2 * largest))
    rows = [
        {
            "item": escape(text_module.item_text(hitter.item, _ITEM_WIDTH)),
            "": _bar(hitter, full),
            "count": text_module.count_text(hitter),
            "share": escape(figures_module.share_text(hitter, summary)),
        }
        for hitter in summary.heavy_hitters
    ]
    return f"<figure><figcaption>Hot keys</figcaption>{_table(rows, ['item'])}</figure>"


def _bar(hitter: HeavyHitter, full: float) -> str:
    def length(count: float) -> str:
        along = -count if hitter.count < 0 else count
        return f"{min(max(along / full, 0), 1):.1%}"

    colour = ' class="negative"' if hitter.count < 0 else ""
    parts = f'<rect{colour} width="{length(hitter.count)}" height="12"/>'
    if hitter.lower != hitter.upper:
        parts += f'<line x1="{length(hitter.lower)}" x2="{length(hitter.upper)}" y1="6" y2="6"/>'
    return f'<svg aria-hidden="true">{parts}</svg>'


def _rank_curve(ranks: list[tuple[int, Estimate]]) -> str:
    if not ranks:
        return ""
    points = [
        plots_module.Point(
            rank, frequency, f"rank {rank:,}: {text_module.estimate_text(frequency)}"
        )
        for rank, frequency in ranks
    ]
    return plots_module.log_log("Frequency by rank", "rank", points)


def _over_time(
    title: str, pick: Callable[[Summary], Estimate | None], windows: list[Summary]
) -> str:
    runs: list[list[plots_module.Point]] = [[]]
    for previous, window in itertools.pairwise([windows[0], *windows]):
        estimate = pick(window)
        if estimate is None or previous.window_end != window.window_start:
            runs.append([])
        if estimate is not None and window.window_start:
            tooltip = f"{_window(window)}: {text_module.estimate_text(estimate)}"
            runs[-1].append(plots_module.Point(window.window_start.timestamp(), estimate, tooltip))
    return plots_module.over_time(title, [run for run in runs if run]) if any(runs) else ""


def _window(summary: Summary) -> str:
    return text_module.window_text(summary.window_start, summary.window_end)
