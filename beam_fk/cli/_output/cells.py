"""Answers as columns of text, the same in a terminal and in a report.

Each distinct value is spelled once, however many rows have it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from beam_fk.cli._answers import Answers, Coded, Outcome, Verdicts
from beam_fk.cli._output import text
from beam_fk.cli._settings import Figure, figures
from beam_fk.sketches import Estimate
from beam_fk.sketches._groups import Estimates

_OUTCOMES = {Outcome.HOLDS: "holds", Outcome.UNDECIDED: "undecided", Outcome.FAILS: "FAILS"}

Spelling = Callable[[Estimate | None], str]


class Cells(NamedTuple):
    """A column of a table."""

    heading: str
    texts: list[str]
    flush_left: bool = False
    meaning: str = ""


def spelled(coded: Coded, spell: Callable[[Any], str]) -> list[str]:
    return _objects(list(map(spell, coded.values)))[coded.codes].tolist()


def spelled_estimates(estimates: Estimates, spell: Spelling) -> list[str]:
    texts = np.empty(len(estimates.value), object)
    known = estimates.known
    exact = known & estimates.exact
    values, codes = np.unique(estimates.value[exact], return_inverse=True)
    texts[exact] = _objects([spell(Estimate(v, v, v, True)) for v in values.tolist()])[codes]
    inexact = known & ~exact
    rows = zip(*(field[inexact].tolist() for field in estimates), strict=True)
    texts[inexact] = _objects([spell(Estimate(*row)) for row in rows])
    if not known.all():
        texts[~known] = spell(None)
    return texts.tolist()


def _objects(texts: list[str]) -> np.ndarray:
    return np.fromiter(texts, object, len(texts))


def labels(answers: Answers) -> list[Cells]:
    """Return the columns that say what each row describes."""
    found = [Cells("column", spelled(answers.columns, _names_text), True)]
    if answers.key_name is not None or any(key is not None for key in answers.keys.values):
        heading = text.item_text(answers.key_name or "key")
        # The space keeps a key called "count" apart from the figure of that name.
        heading += " " * (not answers.comparing)
        found.append(Cells(heading, spelled(answers.keys, text.key_text), True))
    if any(answers.windows.values):
        found.append(Cells("window (UTC)", spelled(answers.windows, text.window_text), True))
    return found


def titles(answers: Answers) -> list[str]:
    return list(map(", ".join, zip(*(label.texts for label in labels(answers)), strict=True)))


def _names_text(names: tuple[str | None, ...]) -> str:
    return " / ".join(map(text.column_text, dict.fromkeys(names)))


def figure_cells(answers: Answers, figure: Figure) -> Cells:
    texts = spelled_estimates(answers.figures[figure], spelling(figure))
    return Cells(figure.heading, texts, meaning=figure.meaning)


def spelling(figure: Figure) -> Spelling:
    if figure.tallied:
        return text.count_text
    if figure == figures.MISSING_CHANGE:
        return functools.partial(text.share_text, sign="+")
    if figure.places is not None:
        return functools.partial(text.decimal_text, places=figure.places)
    return text.estimate_text


def verdict_cells(verdicts: Verdicts) -> Cells:
    """Where the limit is a share, the share found is shown too: no other column has it."""
    texts = spelled(Coded(verdicts.outcomes, sorted(Outcome)), _OUTCOMES.__getitem__)
    if verdicts.requirement.relative:
        shares = spelled_estimates(verdicts.found, text.share_text)
        texts = [f"{outcome}: {share}" for outcome, share in zip(texts, shares, strict=True)]
    return Cells(verdicts.requirement.label, texts, True)


def listed_counts(answers: Answers) -> Cells:
    """Return the counts of all the rows' listed items."""
    spell = functools.partial(text.count_text, sign="+" * answers.comparing)
    heading = "B - A" if answers.comparing else "count"
    return Cells(heading, spelled_estimates(answers.lists.counts, spell))


def listed_shares(answers: Answers) -> Cells:
    sizes = np.repeat(answers.sizes, np.diff(answers.lists.offsets))
    shares = np.abs(answers.lists.counts.value) / np.where(sizes, sizes, np.nan)
    texts = spelled_estimates(
        Estimates.exactly(shares),
        lambda share: text.percent_text(share.value) if share else text.NO_ANSWER,
    )
    return Cells("share", texts)
