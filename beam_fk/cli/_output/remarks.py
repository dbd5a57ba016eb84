"""The sentences that go with the figures."""

import numpy as np

from beam_fk.cli._answers import Answers, Outcome, Verdicts
from beam_fk.cli._output import cells, text
from beam_fk.cli._settings import figures
from beam_fk.sketches._toolkit import Bools, Floats

_NAMED_ROWS = 3


def notes(answers: Answers) -> list[str]:
    """Say why some answers are absent, and which lists mean nothing."""
    found = _comparison_notes(answers) if answers.comparing else _profile_notes(answers)
    if answers.lists.noise.any():
        what = "change" if answers.comparing else "key"
        found.append(
            f"No {what} stands out in {_rows(answers, answers.lists.noise)}: "
            "others may be as large as those listed."
        )
    return found


def _profile_notes(answers: Answers) -> list[str]:
    found = []
    has_entropy = answers.figures[figures.ENTROPY].known
    if answers.signed.any():
        columns = dict.fromkeys(answers.columns.take(np.flatnonzero(answers.signed)).values)
        names = ", ".join(text.column_text(name) for (name,) in columns)
        found.append(
            f"No entropy for {names} where an item's weights add up to less than 0: a negative "
            "frequency is no probability. The other figures use absolute frequencies."
        )
    lacking = {"entropy": ~(has_entropy | answers.signed), "hot keys": ~answers.lists.given}
    methods = {what: _methods(answers, rows) for what, rows in lacking.items()}
    for method in dict.fromkeys(name for names in methods.values() for name in names):
        absent = (what for what, names in methods.items() if method in names)
        found.append(f"This {method} sketch gives no {' and no '.join(absent)}.")
    return found


def _comparison_notes(answers: Answers) -> list[str]:
    found = []
    has_overlap = answers.figures[figures.OVERLAP[0]].known
    if (no_drift := has_overlap & ~answers.figures[figures.DRIFT].known).any():
        found.append(
            f"No drift for {_rows(answers, no_drift)}: "
            "a side is empty, or has an item whose weights add up to less than 0."
        )
    for method in _methods(answers, ~has_overlap):
        found.append(f"These {method} sketches give no overlap, drift or join size.")
    return found


def _methods(answers: Answers, chosen: Bools) -> list[str]:
    parameters = answers.parameters.take(np.flatnonzero(chosen)).values
    return list(dict.fromkeys(each.method.name for each in parameters))


def legend(answers: Answers) -> str:
    """Say what a newcomer needs in order to read a table."""
    hints = {
        figures.SKEW: "Skew is 1 when all keys are equally frequent.",
        figures.ENTROPY: "Entropy is in bits.",
        figures.DRIFT: "Drift is from 0 to 1.",
        figures.OVERLAP[0]: "Shared and only count distinct items, and unmatched counts rows.",
    }
    shown = answers.shown
    return " ".join([*(hints[each] for each in hints if each in shown), accuracy(answers.exact)])


def accuracy(exact: bool) -> str:
    return "Every figure is exact." if exact else "Ranges are 95% intervals."


def verdict(answers: Answers, verdicts: Verdicts) -> str:
    """Sum up one requirement over all rows."""
    rule = verdicts.requirement.label
    if not len(answers):
        return f"{rule} cannot be decided: there are no rows."
    fails, undecided = (verdicts.outcomes == each for each in (Outcome.FAILS, Outcome.UNDECIDED))
    no_answer = undecided & ~verdicts.found.known
    unsure = undecided & ~no_answer
    parts = []
    if fails.any():
        parts.append(f"fails for {_rows(answers, fails)}")
    if no_answer.any():
        parts.append(f"cannot be decided for {_rows(answers, no_answer)}, with no such figure")
    if unsure.any():
        parts.append(
            f"cannot be decided for {_rows(answers, unsure)}, where the limit is within the "
            f"interval; {_advice(verdicts.epsilons[unsure])}"
        )
    return f"{rule} {'. It '.join(parts) or 'holds'}."


def _advice(epsilons: Floats) -> str:
    if np.isnan(epsilons).all():
        return "no --epsilon is likely to decide it, so leave more room in the limit"
    what = "some of them" if np.isnan(epsilons).any() else "it"
    return f"a profile with --epsilon {np.nanmin(epsilons):g} might decide {what}"


def _rows(answers: Answers, chosen: Bools) -> str:
    """Name the first few of some rows."""
    rows = np.flatnonzero(chosen)
    titles = cells.titles(answers.take(rows[:_NAMED_ROWS]))
    more = len(rows) - len(titles)
    names = ("; " if any("," in title for title in titles) else ", ").join(titles)
    return f"{names} and {more:,} more" if more else names
