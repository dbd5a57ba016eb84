"""Answers as JSON Lines that any strict parser reads."""

import base64
import datetime
import json
import math
from collections.abc import Sequence
from typing import Any

from beam_fk.cli._command.show.text import p_text, time_text
from beam_fk.cli._command.summaries import Comparison, Summary
from beam_fk.sketches import Estimate, HeavyHitter


def summary_line(summary: Summary) -> str:
    return _line(
        column=summary.column,
        key=_value(summary.key),
        window_start=_value(summary.window_start),
        window_end=_value(summary.window_end),
        count=summary.count,
        missing=summary.missing,
        moments={p_text(p): _estimate(moment) for p, moment in summary.moments.items()},
        entropy=_estimate(summary.entropy),
        heavy_hitters=_hitters(summary.heavy_hitters),
    )


def comparison_line(comparison: Comparison) -> str:
    return _line(
        column=comparison.column,
        other_column=comparison.other_column,
        key=_value(comparison.key),
        join_size=_estimate(comparison.join_size),
        l1_distance=_estimate(comparison.l1_distance),
        l2_distance=_estimate(comparison.l2_distance),
        changes=_hitters(comparison.changes),
    )


def _line(**fields: Any) -> str:
    return json.dumps(fields, allow_nan=False)


def _estimate(estimate: Estimate | None) -> dict[str, Any] | None:
    return None if estimate is None else _record(estimate)


def _hitters(hitters: Sequence[HeavyHitter] | None) -> list[dict[str, Any]] | None:
    return None if hitters is None else [_record(hitter) for hitter in hitters]


def _record(fields: Estimate | HeavyHitter) -> dict[str, Any]:
    return {name: _value(value) for name, value in fields._asdict().items()}


def _value(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)  # The string "Infinity": JSON has no such number.
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, tuple):
        return [_value(part) for part in value]
    if isinstance(value, bytes):
        return {"base64": base64.b64encode(value).decode()}
    if isinstance(value, datetime.datetime):
        return time_text(value)
    return str(value)
