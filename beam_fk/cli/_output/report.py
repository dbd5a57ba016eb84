"""Answers as one HTML page that needs no script, no network and no other file."""

import dataclasses
import importlib.resources
import os
from collections.abc import Sequence
from html import escape

import numpy as np

from beam_fk._reading import printable
from beam_fk.cli._answers import Answers, Digest, Outcome, Verdicts
from beam_fk.cli._output import cells, charts, markup, remarks
from beam_fk.cli._output.cells import Cells

# Longer tables are folded away, so that the plots stay in sight.
_LONGEST_OPEN_TABLE = 30


def page(files: Sequence[str], answers: Answers, digest: Digest) -> str:
    title = escape(printable(_title(files, answers.comparing)))
    style = importlib.resources.files(__package__).joinpath("report.css").read_text("utf-8")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; style-src 'unsafe-inline'\">",
            f"<title>{title} – beam-fk</title>",
            f"<style>{style}</style></head><body>",
            f"<h1>{title}</h1>",
            *(_verdict(answers, verdicts) for verdicts in answers.verdicts),
            *(_body(answers, digest) if len(answers) else ["<p>The input has no rows.</p>"]),
            "</body></html>\n",
        ]
    )


def _title(files: Sequence[str], comparing: bool) -> str:
    names = [os.path.basename(file.rstrip("/")) for file in files[:2]]
    if comparing:
        names = names if names[0] != names[1] else list(files)
        return f"{names[0]} (A) and {names[1]} (B)"
    first = "standard input" if files[0] == "-" else names[0]
    return first if len(files) == 1 else f"{first} and {len(files) - 1:,} more"


def _verdict(answers: Answers, verdicts: Verdicts) -> str:
    sentence = escape(remarks.verdict(answers, verdicts))
    return f'<p class="verdict {verdicts.worst.name.lower()}">{sentence}</p>'


def _body(answers: Answers, digest: Digest) -> list[str]:
    overall = digest.overall
    sentences = [remarks.accuracy(answers.exact and overall.exact)]
    if digest.left_out:
        first = "those that fail a requirement, then " * (answers.outcome != Outcome.HOLDS)
        sentences.append(f"These are {first}the largest; {digest.left_out:,} more are left out.")
    body = [markup.paragraph(" ".join(sentences))]
    labels = cells.labels(overall)
    if len(overall) > 1:
        for index, group in enumerate(overall.groups):
            verdicts = () if index else overall.verdicts
            part = dataclasses.replace(overall, layout=[group], verdicts=verdicts)
            body.append(_table(labels, part, linked=True))
    for row, section in enumerate(digest.sections):
        one = overall.take(np.array([row]))
        names = (f"{label.heading.strip()} {label.texts[row]}" for label in labels)
        body.append(f'<h2 id="s{row}">{escape(", ".join(names).removeprefix("column "))}</h2>')
        body += map(markup.paragraph, _notes(one, section.windows))
        body.append(_cards(one))
        plots = charts.of_comparison(one) if answers.comparing else charts.of_profile(one, section)
        body.append(f'<div class="plots">{"".join(plots)}</div>')
        if len(section.windows) > 1:
            body.append(_table(cells.labels(section.windows)[-1:], section.windows))
    return body


def _notes(overall: Answers, windows: Answers) -> list[str]:
    notes = list(dict.fromkeys([*remarks.notes(overall), *remarks.notes(windows)]))
    if len(windows) > 1 and any(overall.windows.rows()):
        notes.append("These windows cannot be merged, so this is the largest of them.")
    elif len(windows) > 1:
        judged = " A verdict is that of the worst one." * bool(windows.verdicts)
        notes.append(f"All {len(windows):,} windows together.{judged}")
    return notes


def _columns(answers: Answers) -> list[Cells]:
    verdicts = map(cells.verdict_cells, answers.verdicts)
    return [*verdicts, *(cells.figure_cells(answers, figure) for figure in answers.shown)]


def _cards(one: Answers) -> str:
    """Show each figure of one row with its meaning. Unlike a table, these fit any screen."""
    cards = []
    for column, tone in zip(_columns(one), _tones(one), strict=True):
        meaning = f'<dd class="meaning">{escape(column.meaning)}</dd>' * bool(column.meaning)
        cards.append(
            f'<div class="{tone[0] if tone else "figure"}"><dt>{escape(column.heading)}</dt>'
            f"<dd>{escape(column.texts[0])}</dd>{meaning}</div>"
        )
    return f"<dl>{''.join(cards)}</dl>"


def _tones(answers: Answers) -> list[list[str]]:
    """Return, for each of the `_columns`, the class that colours each of its cells."""
    names = [outcome.name.lower() for outcome in sorted(Outcome)]
    verdicts = [[names[each] for each in verdicts.outcomes] for verdicts in answers.verdicts]
    return verdicts + [[]] * len(answers.shown)


def _table(labels: Sequence[Cells], answers: Answers, linked: bool = False) -> str:
    columns = list(map(markup.escaped, labels))
    if linked:
        links = [f'<a href="#s{row}">{name}</a>' for row, name in enumerate(columns[0].texts)]
        columns[0] = columns[0]._replace(texts=links)
    for column, tones in zip(map(markup.escaped, _columns(answers)), _tones(answers), strict=True):
        toned = zip(tones, column.texts, strict=False)
        texts = [f'<span class="{tone}">{cell}</span>' for tone, cell in toned]
        columns.append(column._replace(texts=texts or column.texts))
    table = markup.table(columns)
    if len(answers) <= _LONGEST_OPEN_TABLE:
        return table
    return f"<details><summary>The figures, in {len(answers):,} rows</summary>{table}</details>"
