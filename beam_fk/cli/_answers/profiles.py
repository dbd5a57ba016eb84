"""The answers of `profile` and `query`."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from beam_fk.cli._answers import verdicts
from beam_fk.cli._answers.answers import Answers
from beam_fk.cli._answers.asking import ask, can_give
from beam_fk.cli._answers.columns import Coded, Lists, integers
from beam_fk.cli._messages import UsageError
from beam_fk.cli._settings import Figure, Questions, figures
from beam_fk.cli._sketches import Asked, Shelf, restored
from beam_fk.sketches import Sketch
from beam_fk.sketches._core import DEFAULT_MOMENTS, Body, Parameters
from beam_fk.sketches._groups import Estimates, Groups, GroupTable, figures_of
from beam_fk.sketches._store import Booleans


def check_answerable(empty: Sketch, questions: Questions) -> None:
    """Refuse, before any data is read, what sketches like this one can never answer."""
    try:
        _powers([empty.internal.parameters], questions)
    except ValueError as error:
        raise UsageError(str(error)) from error
    for requirement in questions.requirements:
        if not all(can_give(empty, figure) for figure in verdicts.needed([requirement])):
            raise UsageError(
                f"--method {empty.method} cannot decide {requirement.text!r}; leave out --method"
            )


def profile(shelf: Shelf, questions: Questions, key_name: str | None = None) -> Answers:
    """Give each sketch a row, in their order."""
    parts = [rows_of(questions, table) for table in shelf.records.tables()]
    return _finished(_joined(parts, questions), shelf.booleans, questions, key_name)


def profile_asked(asked: Asked[Answers], questions: Questions, key_name: str | None) -> Answers:
    """As `profile`, where `rows_of` has been applied already."""
    answers = _joined(asked.replies, questions).take(asked.order)
    return _finished(answers, asked.shelf.booleans, questions, key_name)


def _joined(parts: Sequence[Answers], questions: Questions) -> Answers:
    nothing = np.empty(0, object)
    empty = GroupTable(nothing, nothing, None, None, Groups.of([]))
    return Answers.concat(parts or [rows_of(questions, empty)])


def _finished(
    answers: Answers, booleans: Booleans, questions: Questions, key_name: str | None
) -> Answers:
    lists = _with_booleans(answers.lists, answers.columns, booleans)
    moments = map(figures.moment, answers.powers)
    layout = [[figures.COUNT, figures.MISSING, *moments, figures.SKEW, figures.ENTROPY]]
    answers = dataclasses.replace(answers, lists=lists, key_name=key_name, layout=layout)
    return verdicts.judged(answers, questions.requirements, [figures.DISTINCT])


def _powers(parameters: Sequence[Parameters], questions: Questions) -> list[float]:
    """Return the moments that were asked for, or else those that suit the sketches."""
    suited: list[float] = []
    for each in parameters:
        if each.method.default_p is None:
            suited += map(float, DEFAULT_MOMENTS)
            continue
        suited.append(each.own_p)
        for p in questions.powers:
            Sketch(Body(each)).moment(p)  # It says why it cannot.
    return list(dict.fromkeys(questions.powers or suited))


def rows_of(questions: Questions, table: GroupTable) -> Answers:
    """Ask some sketches. The rows have no layout or verdicts yet, and show booleans as numbers."""
    groups, parameters = table.groups, Coded(*table.groups.parameter_codes())
    powers = _powers(parameters.values, questions)
    required = verdicts.needed(questions.requirements)
    more = [each.argument for each in required if each.verb == "moment" and each.argument]
    found = figures_of(groups, list(dict.fromkeys([*powers, *more, 2.0])), questions.top)
    estimates = {
        figures.COUNT: integers(*[found.count] * 3),
        figures.MISSING: integers(*[found.missing] * 3),
        figures.DISTINCT: found.distinct,
        figures.DUPLICATES: found.duplicates,
        figures.SKEW: found.skew,
        figures.ENTROPY: found.entropy,
        **{figures.moment(p): each for p, each in found.moments.items()},
    }
    estimates |= {each: _one_by_one(groups, each) for each in required if each not in estimates}
    names = Coded.of(table.columns.tolist())
    lists = Lists.of_hitters(found.hitters, found.ranked).with_noise(found.moments[2], parameters)
    return Answers(
        columns=names._replace(values=[(name,) for name in names.values]),
        keys=Coded.each(table.keys.tolist()),
        windows=_windows(table),
        parameters=parameters,
        figures=estimates,
        lists=lists,
        signed=found.signed & ~estimates[figures.ENTROPY].known & found.ranked,
        sizes=found.size,
        powers=powers,
    )


def _one_by_one(groups: Groups, figure: Figure) -> Estimates:
    return Estimates.of([ask(groups.sketch(row), figure) for row in range(len(groups))])


def _windows(table: GroupTable) -> Coded:
    if table.starts is None or table.ends is None:
        return Coded(np.zeros(len(table.groups), np.int64), [None])
    return Coded.of(zip(table.starts.tolist(), table.ends.tolist(), strict=True))


def _with_booleans(lists: Lists, names: Coded, booleans: Booleans) -> Lists:
    """Give the columns that held booleans values of their own, which no number shares."""
    places = Coded.of(frozenset(booleans.get(name, ())) for (name,) in names.values)
    if not any(places.values):
        return lists
    codes, values = lists.items.codes.copy(), list(lists.items.values)
    owners = np.repeat(places.codes[names.codes], np.diff(lists.offsets))
    for code, where in enumerate(places.values):
        if where:
            own = lists.items.take(rows := np.flatnonzero(owners == code))
            codes[rows] = len(values) + own.codes
            values += [restored(item, where) for item in own.values]
    return lists._replace(items=Coded(codes, values))
