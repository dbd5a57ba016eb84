"""Which figures a summary shows, and under which headings: the same in a terminal and a report."""

from collections.abc import Sequence

from beam_fk.cli._command.show import text
from beam_fk.cli._command.summaries import Summary
from beam_fk.sketches import HeavyHitter

Row = dict[str, str]
"""Cells by heading."""


def labels(summaries: Sequence[Summary], key_name: str | None) -> list[Row]:
    """For each summary, the cells that say what it describes."""
    keyed = key_name is not None or any(summary.key is not None for summary in summaries)
    windowed = any(summary.window_start for summary in summaries)
    rows = []
    for summary in summaries:
        row = {"column": text.column_text(summary.column)}
        if keyed:
            # The space keeps a key called "count" apart from the figure of that name.
            row[f"{text.item_text(key_name or 'key')} "] = text.key_text(summary.key)
        if windowed:
            row["window (UTC)"] = text.window_text(summary.window_start, summary.window_end)
        rows.append(row)
    return rows


def figures(summaries: Sequence[Summary]) -> list[Row]:
    """For each summary, its figures. One that no summary has gets no heading."""
    powers = dict.fromkeys(p for summary in summaries for p in summary.moments)
    rows = [
        {
            "count": f"{summary.count:,}",
            "missing": f"{summary.missing:,}",
            **{text.moment_name(p): text.estimate_text(summary.moments.get(p)) for p in powers},
            "skew": text.decimal_text(summary.skew, 2),
            "entropy": text.decimal_text(summary.entropy, 3),
        }
        for summary in summaries
    ]
    for heading in ("skew", "entropy"):
        if all(row[heading] == text.NO_ANSWER for row in rows):
            for row in rows:
                del row[heading]
    return rows


def share_text(hitter: HeavyHitter, summary: Summary) -> str:
    return text.percent_text(abs(hitter.count) / summary.mass) if summary.mass else text.NO_ANSWER


def notes(summaries: Sequence[Summary]) -> list[str]:
    """Why some answers are absent."""
    found = []
    if signed := dict.fromkeys(summary.column for summary in summaries if summary.signed):
        found.append(
            f"No entropy for {', '.join(map(text.column_text, signed))} where an item's weights "
            "add up to less than 0: a negative frequency is no probability. "
            "The other figures use absolute frequencies."
        )
    for method, summary in {summary.method: summary for summary in summaries}.items():
        absent = ["entropy"] * (summary.entropy is None and not summary.signed)
        absent += ["hot keys"] * (summary.heavy_hitters is None)
        if absent:
            found.append(f"This {method} sketch gives no {' and no '.join(absent)}.")
    return found


def legend(summaries: Sequence[Summary]) -> list[str]:
    """What a newcomer needs to read the figures."""
    lines = []
    if any(summary.skew for summary in summaries):
        lines.append("Skew is 1 when all keys are equally frequent.")
    if any(summary.entropy for summary in summaries):
        lines.append("Entropy is in bits.")
    return [*lines, accuracy(all(summary.exact for summary in summaries))]


def accuracy(exact: bool) -> str:
    return "Every figure is exact." if exact else "Ranges are 95% intervals."
