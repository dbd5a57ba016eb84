"""What queries return."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

# Half the width of a normal variable's 95% interval, in standard deviations.
Z95 = 1.959963984540054


class Estimate(NamedTuple):
    """A value and its 95% interval. If `exact`, all three numbers are the true one."""

    value: float
    lower: float
    upper: float
    exact: bool

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """With a spec, as in f"{estimate:,.0f}", format the value alone."""
        return format(self.value, spec) if spec else str(self)


class HeavyHitter(NamedTuple):
    """An item, its frequency, and a 95% interval. `item` is None if its value was not kept."""

    item: Any
    count: int  # type: ignore[assignment]
    lower: int
    upper: int


class Overlap(NamedTuple):
    """What two streams have in common. The left one is the sketch that was asked.

    Attributes:
        shared: the distinct items that are in both.
        only_left: the distinct items that are in the left one alone.
        only_right: the distinct items that are in the right one alone.
        unmatched_left: the left rows whose item is not on the right.
        unmatched_right: the right rows whose item is not on the left.
    """

    shared: Estimate
    only_left: Estimate
    only_right: Estimate
    unmatched_left: Estimate
    unmatched_right: Estimate


def exactly(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value), True)


def between(value: float, lower: float, upper: float) -> Estimate:
    """Return an inexact estimate, its value moved into the interval."""
    lower, upper = float(lower), float(max(lower, upper))
    return Estimate(min(max(float(value), lower), upper), lower, upper, False)


def skew_of(size: int | Estimate, distinct: Estimate, self_join: Estimate) -> Estimate | None:
    """Return F0·F2/F1², or None if there are no items. `size` is F1: the count, if none deletes."""
    size = size if isinstance(size, Estimate) else exactly(size)
    if size.value <= 0:
        return None

    def ratio(f0: float, f2: float, f1: float) -> float:
        return max(f0 * f2 / f1**2, 1.0) if f1 > 0 else math.inf

    value = ratio(distinct.value, self_join.value, size.value)
    if size.exact and distinct.exact and self_join.exact:
        return exactly(value)
    lower = ratio(distinct.lower, self_join.lower, size.upper)
    return between(value, lower, ratio(distinct.upper, self_join.upper, size.lower))


def none_stands_out(
    hitters: Sequence[HeavyHitter], self_join: Estimate | None = None, epsilon: float = 0.0
) -> bool:
    """Whether a list of hot keys is noise, so that keys as heavy may be missing from it.

    It is if no key is surely above one that is known only roughly. It is too, given an inexact F2,
    if no key reaches half of ε·√F2, the size from which a sketch is built to find them.
    """
    sure = max((max(each.lower, -each.upper) for each in hitters), default=0)
    rough = (each for each in hitters if each.upper - each.lower > abs(each.count) / 2)
    if any(max(each.upper, -each.lower) >= sure for each in rough):
        return True
    if not hitters or self_join is None or self_join.exact:
        return False
    return sure < epsilon * math.sqrt(self_join.value) / 2
