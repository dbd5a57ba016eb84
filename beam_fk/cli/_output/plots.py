"""Line plots with intervals, as inline SVG that the report's style sheet colours."""

import dataclasses
import datetime
import html
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from beam_fk.sketches import Estimate

_WIDTH, _HEIGHT = 480, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 452, 12, 208
_MOST_TICKS = 6
# With more points than this, dots would hide the line.
_MOST_DOTS = 60
# An axis covers at least this share of its values, so that a steady figure looks steady.
_LEAST_SPAN = 0.1
_TIME_STEPS = (1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 86400, 2 * 86400)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 600, 1200, 6000, 24000)
_DAY = 86400
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


class Point(NamedTuple):
    x: float
    y: Estimate
    tooltip: str


@dataclasses.dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    ticks: dict[float, str]
    logarithmic: bool = False

    def place(self, value: float, start: float, end: float) -> float:
        """The coordinate of a value. One off the axis, such as an infinite bound, is at its end."""
        scale = math.log if self.logarithmic else float
        value = min(max(value, self.low), self.high)
        share = (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return round(start + share * (end - start), 1)


def over_time(title: str, runs: Sequence[Sequence[Point]]) -> str:
    """Points at seconds since 1970. Each run is one line, so that a gap shows as a gap."""
    points = list(itertools.chain(*runs))
    x = _time_axis(points[0].x, points[-1].x)
    return _draw(title, runs, x, _linear_axis(_extent(points)), "start of the window (UTC)")


def log_log(title: str, x_name: str, points: Sequence[Point]) -> str:
    x = _log_axis([point.x for point in points])
    return _draw(title, [points], x, _log_axis(_extent(points)), x_name)


def _extent(points: Sequence[Point]) -> list[float]:
    return [bound for point in points for bound in point.y[:3] if math.isfinite(bound)] or [0]


def _linear_axis(values: Sequence[float]) -> _Axis:
    low, high = min(values), max(values)
    least_span = _LEAST_SPAN * max(abs(low), abs(high), 1)
    if high - low < least_span:
        low, high = max(low - least_span / 2, min(low, 0)), high + least_span / 2
    decade = 10 ** math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(m * decade for m in (1, 2, 5, 10, 20) if (high - low) / (m * decade) < _MOST_TICKS)
    ticks = [i * step for i in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return _Axis(ticks[0], ticks[-1], {tick: _short(tick) for tick in ticks})


def _log_axis(values: Sequence[float]) -> _Axis:
    positive = [value for value in values if value > 0] or [1]
    first = math.floor(math.log10(min(positive)))
    last = max(math.ceil(math.log10(max(positive))), first + 1)
    powers = range(first, last + 1, math.ceil((last - first) / _MOST_TICKS))
    return _Axis(10**first, 10**last, {10**n: _short(10**n) for n in powers}, logarithmic=True)


def _time_axis(first: float, last: float) -> _Axis:
    """Ticks at round times of day, at whole weeks or at the starts of months."""
    span = max(last - first, 1)
    step = next((s for s in (*_TIME_STEPS, 7 * _DAY, 14 * _DAY) if span / s < _MOST_TICKS), None)
    if step:
        seconds = range(math.ceil(first / step) * step, math.floor(last) + 1, step)
        times = [_time(second) for second in seconds]
        clock = "%H:%M:%S" if step < 60 else "%H:%M"
        labels = [t.strftime(clock if t.timestamp() % _DAY else "%Y-%m-%d") for t in times]
    else:
        stride = next(s for s in _MONTH_STEPS if span / (s * 31 * _DAY) < _MOST_TICKS)
        start, end = (_time(x).year * 12 + _time(x).month - 1 for x in (first, last))
        months = (divmod(month, 12) for month in range(start, end + 1) if month % stride == 0)
        times = [_EPOCH.replace(year=year, month=month + 1) for year, month in months]
        labels = [t.strftime("%Y-%m" if stride < 12 else "%Y") for t in times]
    ticks = {t.timestamp(): label for t, label in zip(times, labels, strict=True)}
    return _Axis(first, first + span, {x: label for x, label in ticks.items() if x >= first})


def _time(seconds: float) -> datetime.datetime:
    return _EPOCH + datetime.timedelta(seconds=seconds)


def _short(value: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e15:
            return f"{value / size:.7g}{suffix}"
    return f"{value:.7g}"


def _draw(title: str, runs: Sequence[Sequence[Point]], x: _Axis, y: _Axis, x_name: str) -> str:
    def across(value: float) -> float:
        return x.place(value, _LEFT, _RIGHT)

    def up(value: float) -> float:
        return y.place(value, _BOTTOM, _TOP)

    parts = []
    for tick, label in y.ticks.items():
        parts.append(f'<path class="grid" d="M{_LEFT} {up(tick)}H{_RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 8}" y="{up(tick) + 4}">{label}</text>')
    for tick, label in x.ticks.items():
        parts.append(f'<path class="grid" d="M{across(tick)} {_TOP}V{_BOTTOM + 4}"/>')
        parts.append(f'<text x="{across(tick)}" y="{_BOTTOM + 18}">{label}</text>')
    parts.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}">{html.escape(x_name)}</text>')
    few = sum(map(len, runs)) <= _MOST_DOTS
    for run in runs:
        if not all(point.y.exact for point in run):
            edge = [f"{across(point.x)},{up(point.y.upper)}" for point in run]
            edge += [f"{across(point.x)},{up(point.y.lower)}" for point in reversed(run)]
            parts.append(f'<polygon class="band" points="{" ".join(edge)}"/>')
        line = " ".join(f"{across(point.x)},{up(point.y.value)}" for point in run)
        parts.append(f'<polyline points="{line}"/>')
        shown = ' class="dot"' if few or len(run) == 1 else ""
        parts += [
            f'<circle{shown} cx="{across(point.x)}" cy="{up(point.y.value)}" r="3">'
            f"<title>{html.escape(point.tooltip)}</title></circle>"
            for point in run
        ]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{html.escape(title)}">'
        f"{''.join(parts)}</svg>"
    )
