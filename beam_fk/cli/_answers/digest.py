"""What a report shows: a section for each of the columns and keys that matter most."""

import contextlib
import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from beam_fk.cli._answers.answers import Answers, Verdicts
from beam_fk.cli._answers.profiles import profile
from beam_fk.cli._answers.ranks import Curve, rank_curve
from beam_fk.cli._settings import Questions, figures
from beam_fk.cli._sketches import Shelf
from beam_fk.sketches._store import Records, merged
from beam_fk.sketches._toolkit import Ints

# A browser is slow with many more plots than these bring, and nobody reads them all.
_MOST_SECTIONS = 40


class Section(NamedTuple):
    windows: Answers
    ranks: Curve


class Digest(NamedTuple):
    overall: Answers  # A row for each section.
    sections: list[Section]
    left_out: int


def digest_comparison(answers: Answers) -> Digest:
    chosen, left_out = _chosen(answers, np.arange(len(answers) + 1))
    sections = [Section(answers.take(rows), []) for rows in chosen]
    return Digest(answers.take(np.concatenate(chosen)), sections, left_out)


def digest_profile(answers: Answers, shelf: Shelf, questions: Questions) -> Digest:
    """Describe all the windows of a section together, or where they do not add up, the largest."""
    labels = zip(answers.columns.rows(), answers.keys.rows(), strict=True)
    lengths = (len(list(run)) for _, run in itertools.groupby(labels))
    chosen, left_out = _chosen(answers, np.cumsum([0, *lengths]))
    parts = [(shelf.records.take(rows.tolist()), answers.take(rows)) for rows in chosen]
    wholes = Records.concat(_whole(records, windows) for records, windows in parts)
    sections = [
        Section(windows, rank_curve(whole.sketch))
        for (_, windows), whole in zip(parts, wholes, strict=True)
    ]
    overall = profile(shelf._replace(records=wholes), questions, answers.key_name)
    layout = [list(dict.fromkeys([*overall.layout[0], figures.DUPLICATES]))]
    worst = [_worst(verdicts, chosen) for verdicts in answers.verdicts]
    return Digest(dataclasses.replace(overall, layout=layout, verdicts=worst), sections, left_out)


def _chosen(answers: Answers, offsets: Ints) -> tuple[list[Ints], int]:
    """Of some runs of rows, return those with the worst verdicts, and then the largest."""
    if not len(answers):
        return [], 0
    outcomes = np.max([np.zeros(len(answers)), *(each.outcomes for each in answers.verdicts)], 0)
    firsts = offsets[:-1]
    order = np.lexsort(
        (-np.add.reduceat(answers.sizes, firsts), -np.maximum.reduceat(outcomes, firsts))
    )
    shown = np.sort(order[:_MOST_SECTIONS])
    return [np.arange(offsets[run], offsets[run + 1]) for run in shown], len(order) - len(shown)


def _worst(verdicts: Verdicts, chosen: list[Ints]) -> Verdicts:
    """Of each run of rows keep one with its worst outcome, and the figure furthest that way."""
    found = verdicts.found.value * (-1 if verdicts.requirement.comparison[0] == ">" else 1)
    worst = [rows[np.lexsort((found[rows], verdicts.outcomes[rows]))[-1]] for rows in chosen]
    return verdicts.take(np.array(worst, np.int64))


def _whole(records: Records, windows: Answers) -> Records:
    pairs = itertools.pairwise(records.spans)
    if len(records) > 1 and all(a and b and a[1] <= b[0] for a, b in pairs):
        with contextlib.suppress(ValueError):  # The method, or the windows' settings, forbid it.
            return merged([dataclasses.replace(records, spans=[None] * len(records))])
    return records.take([int(windows.sizes.argmax())])
