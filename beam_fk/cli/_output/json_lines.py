"""Answers as JSON Lines that any strict parser reads.

The text is put together column by column: `json.dumps` would need a dict for each number.
"""

import base64
import datetime
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from json.encoder import encode_basestring_ascii
from typing import Any

import numpy as np

from beam_fk.cli._answers import Answers, Coded, Outcome, Verdicts
from beam_fk.cli._output.cells import spelled, spelled_estimates
from beam_fk.cli._output.text import time_text
from beam_fk.cli._settings import Figure, figures
from beam_fk.sketches import Estimate

# Lines are given out in blocks of this many, so that their text is never all in memory.
_BLOCK = 4096
_COMPARED = (
    *figures.OF_COMPARISONS,
    *(each.of(side) for each in (figures.COUNT, figures.MISSING) for side in ("left", "right")),
)

_Fields = dict[str, list[str]]


def blocks(answers: Answers) -> Iterator[str]:
    """Yield the lines, many at a time."""
    fields = _comparison_fields(answers) if answers.comparing else _profile_fields(answers)
    lists = _lists(answers)
    names = [*fields, "changes" if answers.comparing else "heavy_hitters"]
    columns: list[Iterable[str]] = [*fields.values(), lists]
    if answers.verdicts:
        names.append("requirements")
        columns.append(map(_array, zip(*map(_verdicts, answers.verdicts), strict=True)))
    lines = map(f"{_template(names)}\n".__mod__, zip(*columns, strict=True))
    while block := "".join(itertools.islice(lines, _BLOCK)):
        yield block


def _profile_fields(answers: Answers) -> _Fields:
    return {
        "column": spelled(answers.columns, lambda names: _json(names[0])),
        "key": spelled(answers.keys, _json),
        "window_start": _bounds(answers.windows, 0),
        "window_end": _bounds(answers.windows, 1),
        "count": _figure(answers, figures.COUNT),
        "missing": _figure(answers, figures.MISSING),
        "moments": _moments(answers),
        "entropy": _figure(answers, figures.ENTROPY),
    }


def _comparison_fields(answers: Answers) -> _Fields:
    return {
        "column": spelled(answers.columns, lambda names: _json(names[0])),
        "other_column": spelled(answers.columns, lambda names: _json(names[1])),
        "key": spelled(answers.keys, _json),
        **{figure.name: _figure(answers, figure) for figure in _COMPARED},
    }


def _bounds(windows: Coded, end: int) -> list[str]:
    moments = np.array([span and span[end] for span in windows.values], "datetime64[us]")
    texts = np.datetime_as_string(moments, "us").tolist()
    return spelled(
        Coded(windows.codes, texts),
        lambda text: "null" if text == "NaT" else f'"{text.removesuffix(".000000")}Z"',
    )


def _figure(answers: Answers, figure: Figure) -> list[str]:
    estimates = answers.figures[figure]
    if figure.tallied:
        return list(map(str, estimates.value.tolist()))
    return spelled_estimates(estimates, _estimate)


def _moments(answers: Answers) -> list[str]:
    """A row leaves out the moments that its sketch is not built for."""

    def members(p: float) -> list[str]:
        name = f'"{figures.power_text(p)}": '
        estimates = answers.figures[figures.moment(p)]
        return spelled_estimates(estimates, lambda each: name + _estimate(each) if each else "")

    rows = zip(*map(members, answers.powers), strict=True)
    return [f"{{{', '.join(filter(None, row))}}}" for row in rows]


def _lists(answers: Answers) -> Iterator[str]:
    def bounds(count: Estimate | None) -> str:
        assert count is not None
        return f', "count": {count.value}, "lower": {count.lower}, "upper": {count.upper}}}'

    lists = answers.lists
    items = spelled(lists.items, lambda item: '{"item": ' + _json(item))
    counts = spelled_estimates(lists.counts, bounds)
    spans = itertools.pairwise(lists.offsets.tolist())
    for given, (start, stop) in zip(lists.given.tolist(), spans, strict=True):
        yield _array(map(str.__add__, items[start:stop], counts[start:stop])) if given else "null"


def _verdicts(verdicts: Verdicts) -> Iterator[str]:
    rule = _json(verdicts.requirement.text)
    outcomes = spelled(Coded(verdicts.outcomes, sorted(Outcome)), lambda it: _json(it.name.lower()))
    found = spelled_estimates(verdicts.found, _estimate)
    epsilons = ("null" if math.isnan(each) else repr(each) for each in verdicts.epsilons.tolist())
    template = _template(["require", "verdict", "found", "epsilon"])
    return (template % (rule, *row) for row in zip(outcomes, found, epsilons, strict=True))


def _template(names: Iterable[str]) -> str:
    return "{" + ", ".join(f'"{name}": %s' for name in names) + "}"


def _array(members: Iterable[str]) -> str:
    return f"[{', '.join(members)}]"


def _estimate(estimate: Estimate | None) -> str:
    if estimate is None:
        return "null"
    value = lower = upper = _json(estimate.value)
    if not estimate.exact:
        lower, upper = _json(estimate.lower), _json(estimate.upper)
    exact = "true" if estimate.exact else "false"
    return f'{{"value": {value}, "lower": {lower}, "upper": {upper}, "exact": {exact}}}'


def _json(value: Any) -> str:
    if isinstance(value, str):
        return encode_basestring_ascii(value)
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)
    if isinstance(value, float) and not math.isfinite(value):
        return f'"{json.dumps(value)}"'  # The string "Infinity": JSON has no such number.
    if value is None or isinstance(value, int | float):
        return json.dumps(value)
    if isinstance(value, tuple):
        return _array(map(_json, value))
    if isinstance(value, bytes):
        return f'{{"base64": "{base64.b64encode(value).decode()}"}}'
    return _json(time_text(value) if isinstance(value, datetime.datetime) else str(value))
