"""The answers of `compare`."""

import contextlib
import math
from collections.abc import Iterable, Sequence

import numpy as np

from beam_fk.cli._answers import verdicts
from beam_fk.cli._answers.answers import Answers
from beam_fk.cli._answers.asking import ask, has_moment
from beam_fk.cli._answers.columns import Coded, Lists
from beam_fk.cli._settings import Figure, Questions, figures
from beam_fk.cli._sketches import Pair, restored
from beam_fk.sketches import Estimate, HeavyHitter
from beam_fk.sketches._groups import Estimates

_COUNTS, _MISSING, _DISTINCT = (
    (figure.of("left"), figure.of("right"))
    for figure in (figures.COUNT, figures.MISSING, figures.DISTINCT)
)
_SQUARED = figures.SELF_JOIN_SIZE  # Of the changes.
_LAYOUT = (
    (figures.DRIFT, figures.JOIN_SIZE, figures.L1_DISTANCE, figures.L2_DISTANCE),
    figures.OVERLAP,
    (*_COUNTS, *_MISSING, figures.MISSING_CHANGE),
)


def compare(pairs: Iterable[Pair], questions: Questions) -> Answers:
    """Give each pair a row, in their order."""
    required = verdicts.needed(questions.requirements)
    wanted = [*_COUNTS, *_MISSING, *required, *_DISTINCT * bool(required)]
    of_sides = [figure for figure in dict.fromkeys(wanted) if figure.side]
    labels, rows, changes = [], [], []
    for pair in pairs:
        try:
            row, changed = _row(pair, of_sides, questions.top)
        except (ValueError, TypeError) as error:
            raise ValueError(f"cannot compare {pair.description}: {error}") from error
        labels.append((pair.columns, pair.key, pair.left.internal.parameters))
        rows.append(row)
        changes.append(changed)
    estimates = {each: _estimates(rows, each) for each in (*figures.OF_COMPARISONS, *of_sides)}
    before, after = (
        verdicts.share(estimates[missing], [estimates[count], estimates[missing]]).value
        for count, missing in zip(_COUNTS, _MISSING, strict=True)
    )
    # Rounded, so that a change from 2% to 3% is 1%, and not 0.9999999999999998%.
    estimates[figures.MISSING_CHANGE] = Estimates.exactly((after - before).round(15))
    columns, keys, parameters = zip(*labels, strict=True)
    answers = Answers(
        columns=Coded.of(columns),
        keys=Coded.each(keys),
        windows=Coded.of([None] * len(rows)),
        parameters=Coded.of(parameters),
        figures=estimates,
        lists=Lists.of(changes).with_noise(_estimates(rows, _SQUARED), Coded.of(parameters)),
        signed=np.zeros(len(rows), bool),
        sizes=np.abs([estimates[count].value for count in _COUNTS]).sum(axis=0, dtype=float),
        comparing=True,
        layout=_LAYOUT,
    )
    return verdicts.judged(answers, questions.requirements, _DISTINCT) if required else answers


def _row(
    pair: Pair, of_sides: Sequence[Figure], top: int
) -> tuple[dict[Figure, Estimate | None], list[HeavyHitter] | None]:
    a, b = pair.left, pair.right
    change, can = b - a, a.internal.can
    l1, f2 = (change.moment(p) if has_moment(change, p) else None for p in (1, 2))
    if l1 is None and f2 is None:
        raise ValueError(
            f"sketches built for p = {change.p:g} give neither the L1 nor the L2 distance; "
            "profile with -p 1 or -p 2, or without --method"
        )
    row = {figure: ask(a if figure.side == "left" else b, figure) for figure in of_sides}
    row |= {figures.L1_DISTANCE: l1, figures.L2_DISTANCE: f2 and _root(f2), _SQUARED: f2}
    if can("join_size"):
        row[figures.JOIN_SIZE] = a.join_size(b)
    if can("overlap"):
        row |= zip(figures.OVERLAP, a.overlap(b), strict=True)
    if can("drift"):
        with contextlib.suppress(ValueError):  # A side is empty, or some frequency is negative.
            row[figures.DRIFT] = a.drift(b)
    if not can("heavy_hitters"):
        return row, None
    hitters = change.heavy_hitters(top)
    return row, [each._replace(item=restored(each.item, pair.booleans)) for each in hitters]


def _root(estimate: Estimate) -> Estimate:
    value, lower, upper = (math.sqrt(max(bound, 0)) for bound in estimate[:3])
    return Estimate(value, lower, upper, estimate.exact)


def _estimates(rows: list[dict[Figure, Estimate | None]], figure: Figure) -> Estimates:
    found = [row.get(figure) for row in rows]
    if figure.tallied:
        return Estimates.exactly(np.array([each.value for each in found if each], np.int64))
    return Estimates.of(found)
