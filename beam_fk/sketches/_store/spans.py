"""The stretch of time that a sketch covers, and when two of them hold the same rows."""

import datetime as dt
import itertools
from collections.abc import Iterable

Span = tuple[int, int]
"""A window's start and end, in microseconds since 1970."""

MICROSECOND = dt.timedelta(microseconds=1)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def instant(micros: int) -> dt.datetime:
    return _EPOCH + micros * MICROSECOND


def micros_of(moment: dt.datetime) -> int:
    return (moment - _EPOCH) // MICROSECOND


def span_text(span: Span) -> str:
    return " to ".join(instant(bound).isoformat().replace("+00:00", "Z") for bound in span)


def overlapping(spans: Iterable[Span]) -> tuple[Span, Span] | None:
    """Find two windows that share some time without being the same window.

    Sliding windows, or days beside their own weekly roll-up, hold the same rows. Sketches of one
    window do not: they are its panes, or come from different jobs.
    """
    pairs = itertools.pairwise(sorted(set(spans)))
    return next(((first, second) for first, second in pairs if second[0] < first[1]), None)
