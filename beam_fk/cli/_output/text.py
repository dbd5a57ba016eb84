"""Items, numbers and times as short text that is safe on a terminal and in a page."""

import datetime
import math
from typing import Any

from beam_fk._reading import printable
from beam_fk._times import DAY, SECOND
from beam_fk.sketches import Estimate
from beam_fk.sketches._store import Span, instant

ITEM_WIDTH = 40
UNKNOWN_ITEM = "(value not kept)"
MISSING_KEY = "(missing)"
NO_ANSWER = "–"

# Past this, "value ± margin" hides too much of an interval's shape, and its ends are shown.
_WIDEST_MARGIN = 0.5
_NARROWEST_MARGIN = 0.0001
_MINUTE = 60 * SECOND


def item_text(item: Any, width: int = ITEM_WIDTH) -> str:
    """One line for an item. A long one keeps its two ends and says how long it is."""
    if item is None:
        return UNKNOWN_ITEM
    text = _spell(item)
    if len(text) <= width:
        return text
    length = f" ({len(item) if isinstance(item, str | bytes) else len(text):,} long)"
    kept = width - len(length) - 1
    tail = kept // 3
    return f"{text[: kept - tail]}…{text[-tail:]}{length}"


def column_text(column: str | None) -> str:
    return "(unnamed)" if column is None else item_text(column)


def key_text(key: Any) -> str:
    return MISSING_KEY if key is None else item_text(key)


def _spell(item: Any) -> str:
    if item is None:
        return MISSING_KEY
    if isinstance(item, bool):
        return str(item).lower()
    if isinstance(item, str):
        return printable(item) if item and item == item.strip() else f'"{printable(item)}"'
    if isinstance(item, tuple):
        return f"({', '.join(map(_spell, item))})"
    return str(item)


def number_text(value: float, digits: int = 6) -> str:
    """A number with thousands separators, rounded to `digits` significant ones if not whole."""
    if math.isinf(value) or math.isnan(value):
        return str(value)
    if abs(value) >= 1e15:
        return f"{value:.{digits - 1}e}".replace("e+", "e")
    if value == int(value) or abs(value) >= 10 ** (digits - 1):
        return f"{round(value):,}"
    return f"{value:,.{digits}g}"


def estimate_text(estimate: Estimate | None) -> str:
    """An exact value in full; any other rounded, with its interval as a percentage."""
    if estimate is None:
        return NO_ANSWER
    value, lower, upper, exact = estimate
    if exact or lower == math.inf:
        return number_text(value)
    margin = max(upper - value, value - lower)
    if value and math.isfinite(value) and margin <= _WIDEST_MARGIN * abs(value):
        relative = max(margin / abs(value), _NARROWEST_MARGIN)
        # Four digits would be off by more than a narrow margin.
        return f"{_rounded(value, 4 if relative >= 0.002 else 6)} ±{percent_text(relative)}"
    return f"{_rounded(value)} ({_rounded(lower)} to {_rounded(upper)})"


def decimal_text(estimate: Estimate | None, places: int) -> str:
    """A small quantity, such as entropy, to fixed places and with an absolute margin."""
    if estimate is None:
        return NO_ANSWER
    value, lower, upper, exact = estimate
    margin = max(upper - value, value - lower)
    if exact:
        return f"{value:,.{places}f}"
    if margin <= _WIDEST_MARGIN * max(value, 1):
        return f"{value:,.{places}f} ±{max(margin, 10**-places):,.{places}f}"
    return f"{value:,.{places}f} ({lower:,.{places}f} to {upper:,.{places}f})"


def count_text(estimate: Estimate | None, sign: str = "") -> str:
    """A whole number in full, with an absolute margin."""
    if estimate is None:
        return NO_ANSWER
    value, lower, upper, _ = estimate
    count = f"{value:{sign},}"
    margin = max(upper - value, value - lower)
    if not margin:
        return count
    if min(upper - value, value - lower) >= margin / 2:
        return f"{count} ±{number_text(margin)}"
    return f"{count} ({number_text(lower)} to {number_text(upper)})"


def share_text(share: Estimate | None, sign: str = "") -> str:
    if share is None:
        return NO_ANSWER
    value, lower, upper = (
        ("-" if each < 0 else sign) + percent_text(abs(each)) if each else "0%"
        for each in share[:3]
    )
    return value if lower == upper else f"{value} ({lower} to {upper})"


def percent_text(fraction: float) -> str:
    if 0 < fraction < 0.0001:
        return "<0.01%"
    return f"{fraction:.2%}" if fraction < 0.00995 else f"{fraction:.1%}"


def _rounded(value: float, digits: int = 4) -> str:
    if math.isfinite(value) and abs(value) >= 1e12:
        return f"{value:.{digits - 1}e}".replace("e+", "e")
    return number_text(float(f"{value:.{digits}g}"))


def time_text(moment: datetime.datetime) -> str:
    """ISO 8601 in UTC."""
    return moment.isoformat().replace("+00:00", "Z")


def window_text(window: Span | None) -> str:
    """A window by its start, as briefly as its bounds allow."""
    if window is None:
        return "all"
    (start, end), text = window, instant(window[0]).isoformat(" ").removesuffix("+00:00")
    if start % DAY == end % DAY == 0:
        return text.partition(" ")[0]
    return text.removesuffix(":00") if start % _MINUTE == end % _MINUTE == 0 else text
